"""The files of one study."""

import json
from pathlib import Path

from shom.report.exhibits.files import write_report
from shom.report.exports import write_csv, write_json
from shom.report.study import sentences, tables
from shom.report.study.choice import exhibits_of
from shom.report.study.stories import stories_of
from shom.report.study.summary import summarise
from shom.report.study.terms import Terms
from shom.studies import statistics
from shom.studies.findings import Findings


def write_files(findings: Findings, folder: Path) -> None:
    chief = statistics.chief_tables(findings)
    records = {name: json.loads(table.to_json(orient="records")) for name, table in chief.items()}
    write_json(findings.summary | records, folder / "summary.json")
    for name, table in {"cases": findings.cases, **chief}.items():
        write_csv(table, folder / f"{name}.csv")

    terms = Terms(findings)
    told = [*(table for story in stories_of(terms) for table in story.tables(terms)), *tables.findings_tables(terms)]
    exhibits, source = list(exhibits_of(terms)), sentences.provenance(terms)
    write_report(folder, summarise(terms), told, exhibits, source, appendix=tables.case_tables(terms), pdf=True)
