"""One run of a workbook, from the words on the command line to the results on disk."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from shom.cli.messages import adding_to, say, warn
from shom.errors import Fault, InputError

if TYPE_CHECKING:
    from shom.basin.changes import Change

_SOUND_FIRST = "The workbook must be sound as it stands before --set applies, so mend this in the workbook itself."
_QUOTED = '--set "Dams.High Dam.Max storage=5 bcm"'


class Run(NamedTuple):
    file: Path
    scenario: str | None
    changes: list["Change"]
    solver: str | None
    starts: int
    out: Path | None

    def carry_out(self) -> None:
        from shom import api, report, workbook
        from shom.files import safe_name

        with adding_to(InputError, lambda: _SOUND_FIRST) if self.changes else nullcontext():
            basin = workbook.read(self.file)
        result = api.run_changed(basin, self.scenario, self.changes, self.solver, starts=self.starts)
        folder = self.out or output_folder(self.file) / safe_name(result.scenario)
        notices = report.write_run(result, folder)
        say([f"Scenario {result.scenario}", *(f"  {change}" for change in result.basin.changes)])
        say(report.headlines(result))
        warn([*result.warnings, *notices])
        say([f"Results are in {folder}: open results.xlsx or report.html."])


def output_folder(file: Path) -> Path:
    file = file.resolve()
    return Path("outputs") / (file.name if file.is_dir() else file.stem)


def changes_in(settings: list[str], stray_words: list[str], operate: str | None = None) -> list["Change"]:
    """What each --set asks for. The shell splits an unquoted one at its spaces, which leaves stray words."""
    from shom.basin.changes import Change

    changes, faults = [], []
    for setting in settings:
        place, (address, _, value) = f"--set {setting}", setting.partition("=")
        changes.append(Change(address.strip(), "set", value.strip(), place, place))
        if not value.strip():
            remedy = f"Write ADDRESS=VALUE, in quotes if it has spaces, as {_QUOTED}"
            faults.append(Fault(place, "there is no value", remedy))
    if operate is not None:
        changes.append(Change("Settings.Operate", "set", operate, "--operate", "--operate"))
    if stray_words and not faults:
        remedy = f"Put quotes round anything that has spaces, as {_QUOTED if settings else 'a name or a path'}"
        faults.append(Fault(" ".join(stray_words), "this belongs to no option, and run takes one FILE", remedy))
    if faults:
        raise InputError(faults)
    return changes
