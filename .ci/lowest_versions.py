"""Print pip constraints that pin each dependency of shom to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

_LOWER_BOUND = re.compile(r"(?P<name>[\w.-]+)(\[[\w,-]+])?>=(?P<version>[\w.]+)(,.*)?")


def lowest_versions(pyproject: Path) -> list[str]:
    """Return a pin such as `scipy==1.15` for each package that a user installs, with the cluster extra."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in (*project["dependencies"], *project["optional-dependencies"]["cluster"]):
        bound = _LOWER_BOUND.fullmatch(requirement.partition(";")[0].replace(" ", ""))
        if bound is None:
            raise SystemExit(f"'{requirement}' in pyproject.toml has no lower bound. Write it as name>=version.")
        pins.append(f"{bound['name']}=={bound['version']}")
    return list(dict.fromkeys(pins))


if __name__ == "__main__":
    print(*lowest_versions(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
