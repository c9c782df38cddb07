import numpy as np

from shom.hydrology.shifting_mean import ShiftingMean


def test_years_that_alternate_have_no_shifts_and_long_spells_do():
    noise = np.random.default_rng(0).normal(0, 0.3, 40)
    assert not ShiftingMean.of(np.tile([1.0, -1.0], 20)[None] + noise).has_shifts
    assert ShiftingMean.of(np.repeat([1.0, -1.0, 1.0, -1.0], 10)[None] + noise).has_shifts
