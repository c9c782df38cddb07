"""Prepare a user's extra for a study: pickle it for workers that lack the user's files, and hash it for the store."""

import hashlib
import io
import marshal
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from shom.basin.basin import Basin
from shom.basin.stepped import step_through
from shom.errors import ShomError, refusal
from shom.solve.extra import Extra, is_users_file

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, Path)


class PackedExtra(NamedTuple):
    name: str
    pickled: bytes
    digest: str
    """A hash of the extra's code, the values that it uses, the basin, and its edits to the basin's own model."""
    notes: tuple[str, ...] = ()
    """What a reader must know of its edits to that model."""

    @classmethod
    def of(cls, extra: Extra, basin: Basin) -> "PackedExtra":
        """Raises InputError if the extra cannot be sent to another process."""
        contents, file = _Contents(), io.BytesIO()
        try:
            parts = list(contents.of(extra.function))
            with ExitStack() as undo:
                for module in contents.users_modules():
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
                _Pickler(file).dump(extra.function)
        except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
            remedy = "Open files and connections inside the function, or let it use only plain data"
            raise refusal(extra.name, f"it cannot be sent to a study's workers ({error})", remedy) from error
        packed = cls(extra.name, file.getvalue(), "")
        statements, notes = _effects(packed.unpacked(), basin)
        text = "\n".join([*parts, *_inputs(basin), *statements])
        return packed._replace(digest=hashlib.sha256(text.encode(errors="replace")).hexdigest(), notes=notes)

    def unpacked(self) -> Extra:
        """Return a fresh copy, so that what the function remembers of one case cannot reach another."""
        try:
            return Extra(pickle.loads(self.pickled), self.name)
        except ImportError as error:
            remedy = "Install what it imports on every worker, and start them again"
            raise refusal(self.name, f"a worker could not load it ({error})", remedy) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file name of each function, which cloudpickle drops, so that an error on a worker can name it."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _inputs(basin: Basin) -> Iterator[str]:
    """Yield all that an extra can read of the basin, which includes records and notes that the model does not use."""
    yield from (repr((row, row.source, row.note)) for row in replace(basin, scenarios=(), studies=()).rows())
    for series in basin.series:
        yield repr((series.name, series.unit, series.edges.tobytes(), series.values.tobytes()))


def _effects(extra: Extra, basin: Basin) -> tuple[list[str], tuple[str, ...]]:
    """Return the edits that the extra makes to the workbook's own model, and the notes on them.

    The edits show a change in a file that it reads. There are none if it cannot run on that model, as when it names a
    dam that only a scenario switches on.
    """
    from shom.methods.calibration import calibrated  # other studies have no need of Pyomo in the driver
    from shom.solve.edited import EditedModel

    with suppress(ShomError):
        edited = EditedModel(step_through(calibrated(basin)), extra)
        return list(edited.statements()), tuple(edited.edits.notes(extra.name, wants_bound=False))
    return [], ()


class _Contents:
    """Describes a function and all that it refers to, for hashing. Pickled bytes would differ between processes."""

    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}
        self._modules: set[str] = set()

    def users_modules(self) -> list[ModuleType]:
        """Return the user's own modules that were met, which a worker may be unable to import."""
        names = self._modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
        return [sys.modules[name] for name in sorted(names) if name in sys.modules]

    def of(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield repr(sorted("\n".join(self.of(member)) for member in value))
        elif isinstance(value, tuple):
            yield f"tuple {len(value)}"
            yield from (part for member in value for part in self.of(member))
        elif id(value) in self._seen:
            yield f"again {list(self._seen).index(id(value))}"
        else:
            self._seen[id(value)] = value
            yield type(value).__name__
            yield from self.of(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, list):
            return tuple(value)
        if isinstance(value, dict):
            return tuple(value.items())
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, partial):
            return value.func, value.args, value.keywords
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod | property):
            return (value.fget if isinstance(value, property) else value.__func__,)
        if isinstance(value, ModuleType):
            return (value.__name__, _without_dunders(vars(value)) if self._is_users(value.__name__) else None)
        if isinstance(value, type):
            is_users = self._is_users(value.__module__)
            return (value.__qualname__, *((value.__bases__, _methods_and_values(value)) if is_users else ()))
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if hasattr(value, "__wrapped__"):
            return (value.__wrapped__,)
        if hasattr(value, "__dict__") and self._is_users(type(value).__module__):
            return type(value), vars(value)
        if hasattr(value, "tolist") and hasattr(value, "dtype") and not hasattr(value, "index"):
            return (repr(value.tolist()),)
        if hasattr(value, "to_csv"):
            return (value.to_csv(),)
        return (hashlib.sha256(cloudpickle.dumps(value)).hexdigest(),)

    def _parts_of_function(self, function: FunctionType) -> tuple[Any, ...]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The cell is empty.
                cells.append(cell.cell_contents)
        if not is_users_file(function.__code__.co_filename):
            return function.__module__, function.__qualname__, *cells
        self._is_users(function.__module__)
        used = {
            name: function.__globals__[name] for name in _names_in(function.__code__) if name in function.__globals__
        }
        return function.__code__, function.__defaults__, function.__kwdefaults__, tuple(cells), used

    def _is_users(self, module_name: str) -> bool:
        """Return whether a module is the user's own, and remember it if so."""
        file = getattr(sys.modules.get(module_name), "__file__", None)
        is_users = module_name == "__main__" or module_name not in sys.modules or bool(file and is_users_file(file))
        if is_users:
            self._modules.add(module_name)
        return is_users


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _without_dunders(members: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in members.items() if not name.startswith(("__", "@"))}


def _methods_and_values(kind: type) -> dict[str, Any]:
    methods = {name: value for name, value in vars(kind).items() if isinstance(value, FunctionType)}
    return methods | {name: value for name, value in _without_dunders(vars(kind)).items() if name != "_abc_impl"}
