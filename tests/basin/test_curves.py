import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from shom.basin.curves import fit_curve


def level_curve(storages, levels):
    return fit_curve(tuple((float(s), float(level), None) for s, level in zip(storages, levels, strict=True))).level_m


def test_two_rows_are_a_straight_line():
    level, area = fit_curve(((100, 10, 2), (300, 20, 6)))
    assert (level(200), area(200), level(400)) == approx((15, 4, 25))


def test_a_column_with_fewer_than_two_rows_has_no_curve():
    assert fit_curve(((100, 10, 2), (300, 20, None))).area_km2 is None


def test_a_cone_shaped_valley_is_fitted_closely_and_the_miss_is_reported():
    storages = np.linspace(50, 5000, 9)
    levels = 400 + 2 * storages ** (1 / 3)
    fit = level_curve(storages, levels)
    assert fit.error == approx(np.abs(fit(storages) - levels).max())
    assert fit.error < 0.05


def test_a_level_gives_back_its_storage():
    fit = level_curve([0, 100, 500, 2000], [0, 10, 20, 30])
    assert fit.storage_at(fit(np.array([0, 37, 2000, 2500]))) == approx([0, 37, 2000, 2500])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(1, 1000), st.floats(0.1, 30)), min_size=2, max_size=10))
def test_any_rising_rows_give_a_rising_curve_through_the_first_and_last(rises):
    storages, levels = np.cumsum(rises, axis=0).T
    fit = level_curve(storages, levels)
    assert fit(storages[[0, -1]]) == approx(levels[[0, -1]])
    assert (np.diff(fit(np.linspace(0, storages[-1], 200))) >= 0).all()
