"""Forecasts and their skill, on records whose sequel is known."""

import numpy as np
from pytest import approx

from shom.hydrology.forecast import analogues, climatology, expected, skill_of


def record(*years):
    """One river, with a steady flow in each month of a year."""
    return np.repeat(np.array(years, dtype=float), 12)[:, None]


def test_climatology_is_the_mean_of_each_month_so_far_and_skips_unknown_years():
    past = record(10, np.nan, 20, 60)[:-9]
    assert expected(climatology, past, 12, 14)[:, 0] == approx([15] * 9 + [30] * 3 + [15] * 2)


def test_analogues_follow_the_years_that_began_alike_and_then_fall_back_on_the_mean():
    past = record(*[10, 50] * 4, 10)[:-6]
    coming = expected(analogues, past, 12, 13)[:, 0]
    assert coming == approx([10] * 6 + [50] * 6 + [30])


def test_analogues_with_nothing_to_compare_are_climatology():
    past = record(10, 20, 30, 40, 50, np.nan)
    assert expected(analogues, past, 12, 12) == approx(30)


def test_skill_is_1_for_a_river_that_repeats_itself_and_0_for_climatology():
    flows = record(*[10, 50] * 6)
    own, usual = (skill_of(method, flows, 12, 96) for method in (analogues, climatology))
    assert (own.skill, own.reliability, own.relative_range) == (approx(1), approx(1), approx(0))
    assert (usual.skill, usual.relative_range) == (approx(0), approx(1))
