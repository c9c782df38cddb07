import io
import itertools

import economies
import matplotlib
import numpy as np
import pytest
import sample
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox
from PIL import Image

import shom
from shom.core.blocks import Column
from shom.core.charts import Chart, HeatMap
from shom.report import chart_names, plot
from shom.report.contents import run_charts
from shom.report.render import style
from shom.report.render.figures import draw, save_charts
from shom.report.render.pictures import svg_and_png
from shom.report.run import schematic
from shom.report.run.schematic import Layout


@pytest.fixture(scope="module")
def forest():
    """Two trees of 40 junctions, each with a river of its own."""
    places = [(tree, number) for tree in "AB" for number in range(1, 41)]
    junctions = [{"Name": f"{t}{n}", "Flows to": f"{t}{n // 2}" if n > 1 else ""} for t, n in places]
    inflows = [{"Name": f"River {t}{n}", "Enters": f"{t}{n}", "Flow (Mm3/month)": n} for t, n in places]
    farm = sample.FARM | {"Draws from": "A2"}
    return shom.run(sample.basin({"Years": 1}, Junctions=junctions, Inflows=inflows, Schemes=[farm]))


def assert_legible(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [*figure.texts, *(text for axes in figure.axes for text in axes.texts)]
    boxes = [(text.get_text(), text.get_window_extent(renderer).padded(-0.5)) for text in texts if text.get_text()]
    for name, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), name
    for (name, box), (other_name, other) in itertools.combinations(boxes, 2):
        assert not box.overlaps(other), (name, other_name)


def test_a_full_basin_has_every_chart_in_both_forms(folder):
    names = "network inflow storage seasonal_cycles duration_curves turbine_release crop_areas withdrawals water_value"
    expected = {f"{name}.{kind}" for name in names.split() for kind in ("png", "svg")}
    assert {path.name for path in (folder / "charts").iterdir()} == expected


def test_no_label_overlaps_another_or_leaves_the_page(result, forest):
    shared = shom.run(economies.everything())
    with style.house_style():
        for chart in itertools.chain(run_charts(result), run_charts(forest), run_charts(shared)):
            assert_legible(draw(chart))


def test_a_large_schematic_shows_everything_once_and_runs_over_pages(forest):
    names = [stop.name for stop in Layout(forest).rows if stop.kind != "outlet"]
    assert sorted(names) == sorted(
        row.name for row in (*forest.basin.nodes, *forest.basin.inflows, *forest.basin.users)
    )
    assert len(list(schematic.charts(forest))) == 4


def test_the_schematic_joins_each_node_to_the_one_that_it_flows_to(forest):
    layout = Layout(forest)
    links = {tuple(layout.rows[reach.points[end][1]].name for end in (0, -1)) for reach in layout.links}
    assert {(node.name, node.flows_to or "Leaves the basin") for node in forest.stepped.nodes} <= links


def test_rivers_too_many_to_draw_are_summed_and_not_dropped(forest):
    yearly = plot(forest, "inflow").axes[1]
    lines = [line for line in yearly.lines if line.get_transform() is yearly.transData]
    assert sum(line.get_ydata()[0] for line in lines) == pytest.approx(forest.figures["inflow_mcm_per_year"])


def test_the_seasons_run_in_the_order_of_the_basins_year(result):
    flows = plot(result, "seasonal_cycles").axes[0]
    assert [label.get_text() for label in flows.get_xticklabels()][:2] == ["Jul", "Aug"]
    assert flows.lines[0].get_ydata()[:2] == pytest.approx([450, 600])


def test_a_chart_is_the_same_file_each_time_whatever_the_readers_own_settings(result, folder, tmp_path):
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "black"}):
        save_charts(run_charts(result)[:2], tmp_path / "charts")
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "charts" / "inflow.svg").read_bytes() == (folder / "charts" / "inflow.svg").read_bytes()


def heat_map():
    """It has a colour bar, a hatched cell and a name that is written from right to left."""
    grid = np.arange(60.0).reshape(3, 20)
    grid[1, 4] = np.nan
    rows = [Column("Row", row) for row in grid]
    across, down = Column("Across", np.arange(20)), Column("Down", [1, 2, 3])
    panel = HeatMap(title="سد مروي", across=across, down=down, cells=rows, failed=Column("Failed", []))
    return Chart(name="heat", title="Heat", note="A note.", panels=[panel])


def assert_drawn_as_by_savefig(chart, frame=None):
    with style.house_style():
        figure, own_svg, own_png = draw(chart), io.BytesIO(), io.BytesIO()
        svg, png = svg_and_png(figure, 100, frame)
        figure.savefig(own_svg, format="svg", bbox_inches=frame, metadata={"Date": None})
        with matplotlib.rc_context({"text.hinting": "none"}):
            figure.savefig(own_png, format="png", dpi=100, bbox_inches=frame)
    assert svg == own_svg.getvalue()
    picture, expected = Image.open(io.BytesIO(png)), Image.open(own_png)
    assert (picture.size, picture.mode, picture.info["dpi"]) == (expected.size, expected.mode, expected.info["dpi"])
    # Letters may lie a part of a pixel apart, so squares of 10 pixels are compared.
    shades, expected_shades = (np.asarray(each.reduce(10), dtype=float) for each in (picture, expected))
    assert abs(shades - expected_shades).max() < 25, chart.name


def test_one_pass_gives_the_pictures_that_matplotlib_would_save():
    assert_drawn_as_by_savefig(heat_map(), Bbox.from_bounds(0, 0, style.WIDTH, 4))


@pytest.mark.slow
def test_one_pass_gives_every_chart_of_a_run_as_matplotlib_would_save_it(result):
    for chart in run_charts(result):
        assert_drawn_as_by_savefig(chart)


def test_any_chart_of_a_run_can_be_drawn_by_its_name(result, folder):
    assert set(chart_names(result)) == {path.stem for path in (folder / "charts").iterdir()}
    assert plot(result, "storage").axes[0].get_title("left") == "Lake"
    with pytest.raises(ValueError, match=r"no chart named 'storrage'.*network, inflow, storage"):
        plot(result, "storrage")
