from pathlib import Path

from shom.workbook.reference import refreshed


def test_the_reference_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "workbook.md").read_text(encoding="utf-8")
    assert page == refreshed(page), "Run: python -m shom.workbook.reference"
