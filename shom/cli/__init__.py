"""The command line: arguments, progress and messages."""

import gc
import io
import os
import sys


def main() -> None:
    # The matrices are too small to gain from threads, and these must be set before NumPy or Ipopt loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old console may not have every letter of a name
    gc.set_threshold(100_000)  # imports and models make many objects that last, and looking them over is wasted

    from shom.cli.commands import app

    try:
        app(prog_name="shom")
    finally:
        gc.freeze()  # nor need they be looked over at exit
