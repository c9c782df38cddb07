"""Settings for a process that is shom's own, a command or a worker. A script that imports shom is left as it is."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_thread() -> None:
    """The matrices are too small to gain from more. Call it before NumPy or Ipopt loads."""
    for variable in THREAD_LIMITS:
        os.environ.setdefault(variable, "1")


def collect_garbage_seldom(*, is_one_run: bool = False) -> None:
    """Imports and models make many objects that last, and looking them over is wasted. One run makes little else."""
    gc.set_threshold(2_000_000 if is_one_run else 100_000)


def import_only_what_is_used() -> None:
    """Keep libraries from loading large parts that shom does not use. Call it before SciPy or Matplotlib loads.

    Pyomo watches for those two, and follows them with scipy.stats and pyplot, which take most of a second. SciPy loads
    the whole of NumPy, even its Fortran compiler. Each part still loads if something comes to use it.
    """
    import numpy
    from pyomo.common import dependencies

    watched = getattr(dependencies.DeferredImportCallbackFinder, "_callbacks", {})
    for library in ("scipy", "matplotlib"):
        watched.pop(library, None)
    if "numpy.f2py" not in sys.modules and (spec := find_spec("numpy.f2py")) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        numpy.f2py = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(numpy.f2py)


@contextmanager
def interruptible(*, at_once: bool = True) -> Iterator[None]:
    """CasADi and Numba's compiler can swallow Ctrl-C. Note the signal, and raise it again afterwards.

    Without `at_once`, it is raised only afterwards.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    heard: list[bool] = []

    def note(*_: object) -> None:
        heard.append(True)
        if at_once:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if heard:
            raise KeyboardInterrupt


def skip_matplotlib_help() -> None:
    """Keep Matplotlib from writing help on the properties of each class, which is a third of the time of its import."""
    from matplotlib import artist

    artist.kwdoc = lambda artist: ""
    artist.Artist._update_set_signature_and_docstring = classmethod(lambda _: None)  # type: ignore[attr-defined]
