"""Settings for a process that is shom's own, a command or a worker. A script that imports shom is left as it is."""

import gc
import os

THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_thread() -> None:
    """The matrices are too small to gain from more. Call it before NumPy or Ipopt loads."""
    for variable in THREAD_LIMITS:
        os.environ.setdefault(variable, "1")


def collect_garbage_seldom() -> None:
    """Imports and models make many objects that last, and looking them over is wasted."""
    gc.set_threshold(100_000)


def import_only_what_is_used() -> None:
    """Call it before SciPy or Matplotlib loads.

    Pyomo watches for those two, and follows them with scipy.stats and pyplot, which take most of a second. Unwatched,
    they still load if Pyomo comes to use them.
    """
    from pyomo.common import dependencies

    watched = getattr(dependencies.DeferredImportCallbackFinder, "_callbacks", {})
    for library in ("scipy", "matplotlib"):
        watched.pop(library, None)
