"""The dict of a Result's figures, in which only the bound on the NPV has to be waited for."""

from collections.abc import Iterator
from typing import Any

BOUND = "npv_upper_bound"


def _after_bound(method: Any) -> Any:
    """Return a method of dict that may read every value, and so needs the bound first."""

    def waiting(figures: "Figures", /, *arguments: Any) -> Any:
        figures.get(BOUND)
        return method(figures, *arguments)

    return waiting


class Figures(dict[str, Any]):
    """A dict whose `npv_upper_bound` is computed when it is first read. Until then, that key holds a function.

    Reading any other key does not wait. Whatever reads all the values does, such as `json.dumps`, `dict` or `print`.
    """

    def without_bound(self) -> dict[str, Any]:
        """Return a plain dict of all the other keys, at once."""
        return {name: self[name] for name in self if name != BOUND}

    def __getitem__(self, name: str) -> Any:
        if name == BOUND and callable(find := super().__getitem__(name)):
            self[name] = find()
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        # Python copies a dict's values as they are stored, unless its class defines this.
        return super().__iter__()

    def __eq__(self, other: object) -> bool:
        return dict(self) == other

    def __ne__(self, other: object) -> bool:
        return dict(self) != other

    def __reduce__(self) -> tuple[Any, ...]:
        return Figures, (dict(self),)

    items, values, __repr__ = map(_after_bound, (dict.items, dict.values, dict.__repr__))
    pop, popitem, setdefault = map(_after_bound, (dict.pop, dict.popitem, dict.setdefault))
