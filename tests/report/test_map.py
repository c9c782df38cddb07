"""Positions, the setting Map, and the map that they give."""

import itertools
import json
from types import SimpleNamespace

import numpy as np
import pytest
import sample
from matplotlib.backends.backend_agg import FigureCanvasAgg

import shom
from shom.core.charts import Map, Schematic
from shom.report import write_run
from shom.report.render import maps as base_map
from shom.report.render import style
from shom.report.render.figures import draw
from shom.report.run.schematic import map_or_schematic, maps
from shom.studies.identity import fingerprint
from shom.workbook import geojson

RIVER = sample.RIVER | {"Latitude": 15.6, "Longitude": 32.5}
FARM = sample.FARM | {"Latitude": 14.3, "Longitude": 33.0}
SQUARE = [[31, 13], [35, 13], [35, 17], [31, 17], [31, 13]]


def feature(kind, /, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def with_map(folder, text, **sheets):
    tables = sample.tables({"Map": "gis\\own.geojson"}, **({"Junctions": [RIVER], "Schemes": [FARM]} | sheets))
    (sample.write(folder, tables) / "gis").mkdir()
    if text is not None:
        (folder / "gis" / "own.geojson").write_bytes(text if isinstance(text, bytes) else text.encode("utf-8-sig"))
    return shom.read(folder)


def chart_of(basin):
    (chart,) = maps(SimpleNamespace(basin=basin))
    return chart


def drawn(basin):
    with style.house_style():
        return draw(chart_of(basin))


def texts_of(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def junctions(*positions):
    rows = [{"Name": f"Gauge {n}", "Latitude": north, "Longitude": east} for n, (north, east) in enumerate(positions)]
    return [sample.RIVER, *(row | {"Flows to": "River"} for row in rows)]


@pytest.mark.parametrize(
    ("cells", "position"),
    [
        ({"Latitude": -3.25, "Longitude": -60.5}, (-60.5, -3.25)),
        ({"Latitude": "3.25 S", "Longitude": "60.5°W"}, (-60.5, -3.25)),
        ({"Latitude": "3°15'S", "Longitude": "-60° 30′ 00″"}, (-60.5, -3.25)),
        ({"Latitude (°S)": 3.25, "Longitude (°W)": "60°30'"}, (-60.5, -3.25)),
        ({"Latitude (°S)": "3.25N", "Longitude (decimal degrees)": "0°0'36\"e"}, (0.01, 3.25)),
    ],
)
def test_a_position_is_read_as_people_write_it(cells, position, tmp_path):
    basin = sample.basin(Junctions=[sample.RIVER | cells])
    assert basin.junctions[0].position == pytest.approx(position)
    assert shom.read(shom.write(basin, tmp_path / "copy")).junctions[0].position == pytest.approx(position)


@pytest.mark.parametrize(
    "cell", [{"Latitude": 91}, {"Latitude": "15 E"}, {"Latitude": "15°70'N"}, {"Latitude": "-5 S"}]
)
def test_an_impossible_position_is_refused_by_cell(cell):
    with pytest.raises(shom.InputError, match=r"Junctions\S*!C2"):
        sample.basin(Junctions=[RIVER | cell])


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ((15.2, ""), "has no Longitude"),
        ((32.4, 15.2), "are swapped"),
        ((-15.2, 32.4), "south of the equator"),
        ((15.2, -32.4), "west of Greenwich"),
        ((0, 0), "Leave an unknown position blank"),
    ],
)
def test_a_likely_slip_gets_a_warning_by_cell(position, words):
    (notice,) = sample.basin(Junctions=junctions((15, 32), (14, 33), position)).notices
    assert words in notice and "5: Gauge 2" in notice


def test_a_distant_place_gets_no_warning():
    assert not sample.basin(Junctions=junctions((15, 32), (14, 33), (0.4, 33.2), (31, 31))).notices


def test_positions_and_the_map_leave_a_stored_case_valid(tmp_path):
    assert fingerprint(with_map(tmp_path, None), ()) == fingerprint(sample.basin(), ())


@pytest.mark.slow
def test_a_run_shows_the_map_and_without_positions_the_schematic_stands_in(tmp_path):
    result = shom.run(sample.basin(Junctions=[RIVER]))
    write_run(result, tmp_path / "out")
    assert {"map.png", "map.svg", "network.png"} <= {path.name for path in (tmp_path / "out" / "charts").iterdir()}
    assert "lack of a position: Farm" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert [type(chart.panels[0]) for chart in map_or_schematic(result)] == [Map]
    assert [type(chart.panels[0]) for chart in map_or_schematic(shom.run(sample.basin()))] == [Schematic]


def test_the_map_shows_active_rows_and_marks_projects_on_the_world():
    schemes = [FARM | {"Opens": 2002}, FARM | {"Name": "Idle", "Active": "no"}]
    basin = sample.basin(Junctions=[RIVER], Schemes=schemes)
    chart, figure = chart_of(basin), drawn(basin)
    assert [(p.name, p.is_planned, p.joined_to) for p in chart.panels[0].places] == [
        ("River", False, None),
        ("Farm", True, (32.5, 15.6)),
    ]
    assert "Natural Earth" in chart.note and "disputed" in chart.note
    assert {"River", "Farm", "SUDAN"} <= set(texts_of(figure))


def test_the_scale_bar_agrees_with_the_distance_between_places():
    axes = drawn(sample.basin(Junctions=junctions((60, 10), (60, 14)))).axes[0]
    bar, places = (np.ptp(line.get_xdata()) for line in axes.lines[:2])
    assert places / bar * float(axes.texts[0].get_text().removesuffix(" km")) == pytest.approx(222.4, rel=0.01)


def test_a_basin_across_the_180th_meridian_stays_together():
    figure = drawn(sample.basin(Junctions=junctions((-16.6, 179.4), (-16.8, -179.4))))
    ticks = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert ticks[0].startswith("17") and ticks[0].endswith("E") and ticks[-1].endswith("W")


@pytest.mark.parametrize("number", [12, pytest.param(80, marks=pytest.mark.slow)])
def test_crowded_names_never_overlap_and_those_left_out_are_counted(number):
    crowd = np.random.default_rng(0).normal((14, 33), 0.3, (number, 2)).round(2)
    figure = drawn(sample.basin(Junctions=junctions(*crowd, (24, 33), (24, 33))))
    renderer, axes = FigureCanvasAgg(figure).get_renderer(), figure.axes[0]
    boxes = [text.get_window_extent(renderer) for text in axes.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)
    left_out = number + 2 - sum(text.startswith("Gauge") for text in texts_of(figure))
    remark = axes.get_legend().get_texts()[-1].get_text()
    assert remark == f"No room for {left_out} of the names" if number > 50 else not left_out


def test_a_users_map_takes_the_place_of_the_world(tmp_path, monkeypatch):
    text = collection(
        feature("MultiPolygon", [[SQUARE]], NAME="Province"),
        feature("Polygon", [[[32, 14, 380], [32.2, 14, 380], [32, 14.2, 380], [32, 14, 380]]], kind="Lake"),
        feature("LineString", [[33, 13], [32.5, 15.6]]),
        feature("MultiLineString", [[[31, 15], [35, 15]], []], kind="border"),
        feature("Point", [33.4, 15.2], name="Market"),
        {"type": "Feature", "properties": None, "geometry": None},
    )
    with_map(tmp_path / "basin", text)
    monkeypatch.chdir(tmp_path)
    basin = shom.read("basin")
    monkeypatch.chdir(tmp_path.parent)
    assert not basin.notices
    assert [shape.kind for shape in chart_of(basin).panels[0].shapes] == ["land", "lake", "river", "border", "town"]
    texts = texts_of(drawn(basin))
    assert "PROVINCE" in texts and "Market" in texts and "SUDAN" not in texts


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no file"),
        ("", "is not GeoJSON"),
        ('{"type": "FeatureCollection",\n"features": [', "stopped at line 2"),
        (b"PK\x03\x04\xff\xfe\x80", "not valid GeoJSON"),
        ("[1, 2]", "not valid GeoJSON"),
        ("[" * 5000, "GeoJSON"),
        ('{"type": "Topology", "objects": {}}', "not valid GeoJSON"),
        (collection(feature("Polygon", SQUARE)), "not valid GeoJSON"),
        (collection(feature("Polygon", [[]])), "not valid GeoJSON"),
        (collection(feature("Point", [33])), "not valid GeoJSON"),
        (collection(), "has no points, lines or polygons"),
        (collection(feature("Point", [500000, 1600000])), "not longitudes and latitudes"),
        (collection(feature("Point", [33, None])), "not longitudes and latitudes"),
        (" " * 10_001, "shom reads at most"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_map_gets_a_warning_by_cell_and_the_world_is_drawn(tmp_path, monkeypatch, text, words):
    monkeypatch.setattr(geojson, "MOST_BYTES", 10_000)
    basin = with_map(tmp_path, text)
    (notice,) = basin.notices
    assert "!B5: " in notice and words in notice
    assert "Natural Earth" in chart_of(basin).note


def test_a_map_that_would_show_nothing_gets_a_warning(tmp_path):
    elsewhere = collection(feature("LineString", [[15, 32], [14, 33]]))
    assert "longitude before latitude" in with_map(tmp_path / "far", elsewhere).notices[0]
    bare = with_map(tmp_path / "bare", elsewhere, Junctions=[sample.RIVER], Schemes=[sample.FARM])
    assert "the Map is not drawn" in bare.notices[0]


@pytest.mark.slow
def test_the_world_is_cut_down_without_losing_a_shape_that_is_in_view():
    layers = [base_map._layer(name)[0] for name in ("countries", "rivers", "lakes")]
    world = [shape for lines in layers for line in lines for shape in geojson.shapes_in(json.loads(line))]
    for positions in ([(30, 0), (35, 30)], [(178, -17), (-179, -16)], [(-175, 66), (-170, 67)], [(-60, -3)]):
        view = base_map._View(SimpleNamespace(places=[SimpleNamespace(position=p) for p in positions], shapes=[]), 7)
        shown = [shape.name for shape in view.visible(base_map._world(view))]
        assert shown and shown == [shape.name for shape in view.visible(world)]


def test_the_rivers_near_the_places_are_named():
    assert {"El Bahr el Azraq", "El Bahr el Abyad"} <= set(
        texts_of(drawn(sample.basin(Junctions=[RIVER], Schemes=[FARM])))
    )


def test_a_users_own_river_is_named_once(tmp_path):
    stretches = [[[32.5, 15.6], [32.7, 15]], [[32.7, 15], [33, 14.3]]]
    text = collection(*(feature("LineString", each, name="Kora") for each in stretches))
    assert texts_of(drawn(with_map(tmp_path, text))).count("Kora") == 1
