import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import CubicSpline, PchipInterpolator

from shom.basin.curves import _cubic_spline_slopes, _pchip_slopes, curve_through


def level_curve(storages, levels):
    return curve_through(
        tuple((float(s), float(level), None) for s, level in zip(storages, levels, strict=True))
    ).level_m


def test_two_rows_are_a_straight_line():
    level, area = curve_through(((100, 10, 2), (300, 20, 6)))
    assert (level(200), area(200), level(400)) == approx((15, 4, 25))


def test_a_column_with_fewer_than_two_rows_has_no_curve():
    assert curve_through(((100, 10, 2), (300, 20, None))).area_km2 is None


def test_a_cone_shaped_valley_is_followed_between_its_rows():
    depths = np.arange(8, 41, 4)
    between = depths[1:] - 2
    assert level_curve(depths**3 / 10, depths)(between**3 / 10) == approx(between, rel=0.01)


def test_a_level_that_is_a_row_gives_exactly_that_rows_storage():
    levels, storages = np.array([(100, 0), (110, 10), (120, 40), (122, 100), (125, 400), (130, 1200)], dtype=float).T
    assert level_curve(storages, levels).storage_at(levels).tolist() == storages.tolist()


@pytest.mark.parametrize("first_km2", [0, 0.1, 3, 9])
@pytest.mark.parametrize("more", [(), ((700, None, 15), (1200, None, 20))])
def test_an_area_below_the_first_row_never_turns_negative(first_km2, more):
    area = curve_through(((200, None, first_km2), (300, None, 10), *more)).area_km2
    areas = area(np.linspace(0, 400, 4001))
    assert areas.min() >= 0 and (np.diff(areas) >= -1e-12).all()
    assert (area(200), area(300)) == approx((first_km2, 10))


def test_a_level_gives_back_its_storage():
    fit = level_curve([0, 100, 500, 2000], [0, 10, 20, 30])
    assert fit.storage_at(fit(np.array([0, 37, 2000, 2500]))) == approx([0, 37, 2000, 2500])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(1, 1000), st.floats(0.1, 30)), min_size=2, max_size=10))
def test_any_rising_rows_give_a_smooth_rising_curve_through_them_all(rises):
    storages, levels = np.cumsum(rises, axis=0).T
    curve = level_curve(storages, levels)
    assert curve(storages) == approx(levels, rel=1e-12)
    assert [curve(storage) for storage in storages.tolist()] == approx(levels, rel=1e-12)
    assert (np.diff(curve(np.linspace(0, 2 * storages[-1], 200))) > 0).all()
    assert curve.slope(storages - 1e-9) == approx(curve.slope(storages + 1e-9), rel=1e-3)


@pytest.mark.parametrize("points", [3, 4, 5, 12, 60])
def test_the_slopes_at_the_rows_are_those_that_scipy_finds(points):
    random = np.random.default_rng(points)
    for _ in range(10):
        x, y = random.lognormal(0, 2, (2, points)).cumsum(axis=1)
        assert _cubic_spline_slopes(np.diff(x), np.diff(y) / np.diff(x)) == approx(CubicSpline(x, y)(x, 1), rel=1e-9)
        with_flats = (random.random(points) * (random.random(points) > 0.3)).cumsum()
        expected = PchipInterpolator(x, with_flats)(x, 1)
        assert _pchip_slopes(np.diff(x), np.diff(with_flats) / np.diff(x)) == approx(expected, rel=1e-9)
