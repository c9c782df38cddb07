"""The brief of the example `sudan`: a draft, in full, and in full again.    python benchmarks/brief.py [FOLDER]

The first two start from an empty run store. Give a new folder to keep the briefs and the stores.
"""

import sys
import tempfile
from pathlib import Path

from measure import cost_of, print_table

SUDAN = Path(__file__).parents[1] / "shom" / "examples" / "sudan"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)

        def brief(name: str, *flags: str) -> list[str]:
            places = ("--out", folder / name, "--runs", folder / f"runs-{name}")
            cost = cost_of("-m", "shom", "brief", SUDAN, "--workers", 1, *places, *flags)
            return [f"{cost.seconds:.0f}", f"{cost.processor_seconds:.0f}", f"{cost.peak_mb:.0f}"]

        rows = [["Draft", "empty", *brief("draft", "--draft")]]
        rows += [["Full", store, *brief("full")] for store in ("empty", "with every case")]
    print_table([["Brief", "Run store", "Seconds", "Processor seconds", "Peak MB"], *rows])


if __name__ == "__main__":
    main()
