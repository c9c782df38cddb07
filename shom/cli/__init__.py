"""The command line: arguments, progress and messages."""

import gc
import io
import sys

from shom import process


def main() -> None:
    process.use_one_thread()
    process.collect_garbage_seldom(is_one_run=sys.argv[1:2] == ["run"] and "--watch" not in sys.argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old console may not have every letter of a name

    from shom.cli.commands import app

    try:
        app(prog_name="shom")
    finally:
        gc.freeze()  # This skips a needless garbage collection at exit.
