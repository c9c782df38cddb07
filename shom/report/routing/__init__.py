"""A routing fit as people read it: the models compared, their coefficients, and the flows that they give."""

from pathlib import Path

from shom.files import publish
from shom.report.document import Section, Summary
from shom.report.exhibits.files import write_report
from shom.report.exports import write_json
from shom.report.routing.exhibits import exhibits_of
from shom.report.routing.sentences import routing_headlines, routing_warnings
from shom.report.routing.tables import ABOUT_THE_COMPARISON, coefficients, comparison, flows, gains
from shom.studies.routing import RoutingFit

__all__ = ["routing_headlines", "routing_warnings", "write_routing"]


def write_routing(fit: RoutingFit, folder: Path) -> list[str]:
    """Put the files in the folder, in place of an earlier fit's. Returns notices for the terminal."""
    return publish(folder, lambda staging: _write_files(fit, staging))


def _write_files(fit: RoutingFit, folder: Path) -> None:
    name, gauge, exhibits = fit.gauges.basin.settings.name, fit.gauges.gauge.name, list(exhibits_of(fit))
    sections = [
        Section("Findings", routing_headlines(fit)),
        Section("Warnings", routing_warnings(fit)),
        Section("The models compared", ABOUT_THE_COMPARISON, comparison(fit)),
        Section("Left out", [f"{failure.label}: {failure.reason}." for failure in fit.failures]),
    ]
    summary = Summary(f"Routing to {gauge}", name, [section for section in sections if section.sentences])
    write_report(folder, summary, [gains(fit), coefficients(fit), flows(fit)], exhibits, f"Source: shom. {name}.")
    efficiencies = {trial.label: trial.running_free._asdict() for trial in fit.trials}
    write_json({"gauge": gauge, "chosen": fit.chosen.label, "efficiency": efficiencies}, folder / "summary.json")
