"""Drawn flows, set against the record that they come from."""

from pathlib import Path

from shom.files import publish
from shom.report.exhibits.files import write_report
from shom.report.exports import write_csv
from shom.report.flows.exhibits import exhibits_of
from shom.report.flows.models import model_tables
from shom.report.flows.rivers import rivers_of
from shom.report.flows.summary import flow_headlines, provenance, summarise
from shom.studies.sample import Sample

__all__ = ["flow_headlines", "write_flows"]


def write_flows(sample: Sample, folder: Path) -> list[str]:
    """Put the draws and their report in the folder, in place of earlier ones. Returns notices for the terminal."""
    return publish(folder, lambda staging: _write_files(sample, staging))


def _write_files(sample: Sample, folder: Path) -> None:
    write_csv(sample.table(), folder / "flows.csv")
    rivers = rivers_of(sample)
    exhibits = list(exhibits_of(sample, rivers))
    write_report(folder, summarise(sample, rivers), model_tables(sample), exhibits, provenance(sample), pdf=True)
