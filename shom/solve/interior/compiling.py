"""Compile the solver's functions with Numba, once for each computer.

A function marked `compiled` is loaded from the cache when its module is imported, or compiled then if it is not there.
Its annotations give the types of its arguments. A function marked `inner` is called only from compiled code.
"""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.misc.appdirs import user_cache_dir
from numpy.typing import NDArray

from shom.process import interruptible

Floats = NDArray[np.float64]
Indexes = NDArray[np.uint32]
"""Indexes have no sign, which saves a test for a negative index at every use."""
if TYPE_CHECKING:  # One such index. Python's own types stand for it in checks, as `range` yields them.
    Index = int
else:
    Index = np.uint64

_Function = TypeVar("_Function", bound=Callable[..., Any])
_TYPES: dict[Any, Any] = {
    Floats: numba.float64[::1],
    Indexes: numba.uint32[::1],
    int: numba.int64,
    float: numba.float64,
}
_OPTIONS = {"error_model": "numpy"}  # A division by 0 gives infinity, which the solver tests for.
_TEMPORARY_FOLDER = "SHOM_TEMPORARY_CACHE"
"""The environment variable by which workers find a cache that lasts only as long as the process that started them."""


def indexes(values: Any) -> Indexes:
    return np.ascontiguousarray(values, dtype=np.uint32)


def inner(function: _Function, **options: bool) -> _Function:
    lazy: _Function = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    return lazy


def inlined(function: _Function) -> _Function:
    """Mark an inner function that does so little that a call would take longer."""
    return inner(function, forceinline=True)


def compiled(function: _Function) -> _Function:
    arguments = tuple(_type_of(hint) for name, hint in get_type_hints(function).items() if name != "return")
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())
    try:
        with interruptible(), event.install_listener("numba:compile", _Notice()):
            ready: _Function = numba.njit([arguments], cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(
                function
            )
    finally:
        numba.config.CACHE_DIR = usual
    return ready


def returning_arrays() -> AbstractContextManager[None]:
    """Use this around a compiled function that returns arrays. Numba crashes if Ctrl-C comes as it returns them."""
    return interruptible(at_once=False)


def _type_of(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return numba.types.BaseTuple.from_types([_type_of(field) for field in get_type_hints(hint).values()], hint)


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user of the wait, once in a process."""

    is_given = False

    def on_start(self, _: object) -> None:
        if not _Notice.is_given and sys.stderr:
            is_kept = _TEMPORARY_FOLDER not in os.environ
            when = "is done only once" if is_kept else "is done each time, as there is no folder in which to keep it"
            print(f"shom is compiling its solver. This takes about 15 seconds, and {when}.", file=sys.stderr)
        _Notice.is_given = True

    def on_end(self, _: object) -> None:
        pass


@cache
def _cache_folder() -> Path:
    """Return a folder that can be written to, named after the source.

    Numba alone would miss a change to a function in one file that a function in another file calls.
    """
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(source).hexdigest()[:12]
    for parent in _possible_parents():
        with suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
            return parent / name
    raise ImportError("No folder can hold the compiled solver.")


def _possible_parents() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield Path(__file__).with_name("__pycache__")
    yield Path(user_cache_dir("shom", appauthor=False))
    if _TEMPORARY_FOLDER not in os.environ:
        os.environ[_TEMPORARY_FOLDER] = tempfile.mkdtemp(prefix="shom-")
        atexit.register(shutil.rmtree, os.environ[_TEMPORARY_FOLDER], ignore_errors=True)
    yield Path(os.environ[_TEMPORARY_FOLDER])
