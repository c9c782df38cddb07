"""The manual's pages on Python are true."""

import re
from pathlib import Path

from shom.model import reference

DOCS = Path(__file__).parents[1] / "docs"


def test_the_model_reference_is_current_and_complete():
    page = (DOCS / "model_reference.md").read_text(encoding="utf-8")
    assert page == reference.refreshed(page), "Run python -m shom.model.reference"
    assert "[...]" not in page and "|  |" not in page


def test_the_how_to_prints_what_it_says_and_draws_its_chart(tmp_path, monkeypatch, capsys):
    page = (DOCS / "how-to/use_python.md").read_text(encoding="utf-8")
    code, printed = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("python", "text"))
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    assert capsys.readouterr().out == printed and len(code.splitlines()) < 30
    assert names["result"].warnings == []
    assert (
        (tmp_path / "areas.png").read_bytes()[:4] == names["result"].plot("crop_areas")._repr_png_()[:4] == b"\x89PNG"
    )
