"""Slips that change what a sheet means, and are easy to overlook."""

import sample

import shom
from shom.basin.checks import countries, totals


def test_a_point_among_semicolons_gets_a_notice_if_only_other_columns_settle_it(tmp_path):
    text = "Year;Nile (Mm3);Atbara (Mm3)\n2001;1.000;7\n2002;900;7.5\n"
    (sample.write(tmp_path, sample.tables()) / "Series.csv").write_text(text)
    assert "'1.000' in Series!B2 as 1.000" in shom.read(tmp_path).notices[0]


def test_a_full_stop_that_makes_a_second_country_gets_a_warning():
    basin = sample.basin(Junctions=[sample.RIVER | {"Country": "A."}], Treaties=None)
    [warning] = countries.warnings(basin)
    assert warning.startswith("Junctions!B2: 'A.' is taken to be another country than 'A'")


def test_a_full_stop_or_a_row_of_totals_that_makes_another_study_gets_a_warning():
    sweep = {"Kind": "grid", "Input": "Crops.Rice.Price", "Change": "scale", "Values": "1; 2"}
    basin = sample.basin(Studies=[{"Study": "sweep"} | sweep, {"Study": "sweep."} | sweep, {"Study": "Total"}])
    assert [warning[:10] for warning in (*countries.warnings(basin), *totals.warnings(basin))] == [
        "Studies!A3",
        "Studies!A4",
    ]
