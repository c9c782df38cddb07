"""Write the tables of the model's reference page from the model itself: `python -m shom.model.reference`."""

import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pyomo.core as pyo

from shom import examples
from shom.basin.limits import all_limits
from shom.basin.stepped import step_through
from shom.core.registry import hooks
from shom.model import build_model
from shom.model.layout import layout_of
from shom.model.parameters import numbers_of
from shom.workbook import read

MARK = "<!-- The tables from here on are written by `python -m shom.model.reference`. -->\n"


def refreshed(page: str) -> str:
    """Return the page with its tables written afresh. A model has every component, even those that are empty."""
    basin = step_through(read(examples.folder("minimal")))
    model, limits = build_model(layout_of(basin), numbers_of(basin)), {limit.name: limit for limit in all_limits()}

    def described(each: Any) -> list[str]:
        index = _index_of(each, limits[each.name].modelled if each.name in limits else None)
        return [f"`{each.name}[{index}]`" if index else f"`{each.name}`", each.doc or ""]

    def of_kind(kind: type) -> list[Any]:
        return [each for each in model.component_objects(kind) if each.name not in limits]

    of_limits = ([*described(model.component(name)), f"`{limit.parameter}`"] for name, limit in limits.items())
    sections = [
        _table("Objective", ["Name", "What it is"], map(described, of_kind(pyo.Objective))),
        _table("Variables", ["Name", "What it is"], map(described, of_kind(pyo.Var))),
        _table("Expressions", ["Name", "What it is"], map(described, of_kind(pyo.Expression))),
        _table("Limits", ["Constraint", "What it says", "Parameter"], of_limits),
        _table("Other constraints", ["Constraint", "What it says"], map(described, of_kind(pyo.Constraint))),
    ]
    return page.partition(MARK)[0] + MARK + "".join(sections)


def _index_of(component: Any, rule: Callable[..., Any] | None) -> str:
    """Return the names of the parts of a component's index, as its rule calls them."""
    if not component.is_indexed():
        return ""
    if component.ctype is pyo.Var or component.name.endswith("_squared"):
        # A variable has no rule to read its index from, so each component lists those of its own.
        indexes = {name: index for own in hooks("model", "INDEXES") for name, index in own.items()}
        return str(({"spill_mcm": "node, step"} | indexes).get(component.name.removesuffix("_squared"), "..."))
    arguments = inspect.signature(rule or component._rule._fcn).parameters
    return (
        ", ".join(name for name in arguments if name not in ("m", "layout"))
        .replace("_", "name")
        .replace("when", "step")
    )


def _table(heading: str, titles: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (titles, *rows)]
    return "\n".join([f"\n## {heading}\n", lines[0], "|---" * len(titles) + "|", *lines[1:], ""])


if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "docs/model_reference.md")
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
