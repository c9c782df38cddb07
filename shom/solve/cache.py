"""Compile each model once, and keep it for the next case that has the same structure."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from shom.basin.stepped import SteppedBasin
from shom.model import build_model
from shom.model.layout import Layout, layout_of
from shom.model.parameters import Numbers, numbers_of, outline
from shom.solve.compiled import CompiledProgram
from shom.solve.listing import Listing
from shom.solve.program import Program

_MOST_KEPT = 12
_compiled: OrderedDict[Hashable, CompiledProgram] = OrderedDict()


def compiled_for(basin: SteppedBasin, numbers: Numbers | None = None) -> CompiledProgram:
    return compiled_once(build_model, layout_of(basin), numbers or numbers_of(basin))


def compiled_once(build: Callable[[Layout, Numbers], Any], layout: Layout, numbers: Numbers) -> CompiledProgram:
    structure = (build, layout, outline(numbers))
    compiled = _compiled.pop(structure, None) or CompiledProgram(Program(Listing(build(layout, numbers))))
    _compiled[structure] = compiled
    if len(_compiled) > _MOST_KEPT:
        _compiled.popitem(last=False)
    return compiled
