"""Regressions of release on storage and inflow, on made-up curves and against Yousif (1999)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from shom.hydrology.release_curves import FORMS, Sample

YOUSIF = Path(__file__).parents[3] / "shared" / "reference" / "yousif-1999"
STORAGE, INFLOW = np.random.default_rng(0).uniform((60_000, 100), (70_000, 9_000), (30, 2)).T
RELEASES = {
    "linear": 40 + 0.02 * STORAGE + 0.7 * INFLOW,
    "cubic": 1e-11 * (STORAGE + INFLOW) ** 3 - 1e-6 * (STORAGE + INFLOW) ** 2 + 3000,
    "product": 200 + 1e-5 * STORAGE * INFLOW,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_recovers_a_curve_of_its_own_kind_and_no_other_does(form):
    sample = Sample(STORAGE, INFLOW, RELEASES[form])
    fits = [other for other in FORMS if sample.fit(other)(STORAGE, INFLOW) == approx(RELEASES[form], rel=1e-10)]
    assert fits == [form]


@pytest.mark.parametrize("form", ["linear", "product"])
@pytest.mark.parametrize("held_mcm", [0, 88])
def test_a_storage_that_varies_only_by_a_solvers_noise_is_dropped(form, held_mcm):
    curve = Sample(held_mcm + 1e-10 * STORAGE, INFLOW, INFLOW + 1e-9 * STORAGE).fit(form)
    assert curve(STORAGE, INFLOW) == approx(INFLOW, rel=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_where_nothing_varies_the_release_is_a_constant(form):
    sample = Sample(np.zeros(6), np.zeros(6), np.full(6, 7.0))
    assert sample.fit(form)(STORAGE, INFLOW) == approx(7)
    assert np.isnan(sample.r_squared(sample.fit(form)))


@pytest.mark.skipif(not YOUSIF.exists(), reason="needs the tables of Yousif 1999")
def test_the_r_squared_of_yousifs_rules():
    """Four of the 72 in Tables 10.7 and 10.8 disagree with the thesis's own correlations, which these follow."""
    optima = pd.read_csv(YOUSIF / "rule_training_optima.csv").groupby(["reservoir", "month"])
    printed = pd.read_csv(YOUSIF / "rule_coefficients.csv").set_index(["model", "reservoir", "month"])["r2"]
    apart = {}
    for form, model in zip(FORMS, ("m1_inflow_storage", "m2_full", "m3"), strict=True):
        for (dam, month), rows in optima:
            sample = Sample(*rows[["storage_start_mcm", "inflow_mcm", "total_release_mcm"]].to_numpy().T)
            if (r_squared := sample.r_squared(sample.fit(form))) != approx(printed[model, dam, month], abs=0.005):
                apart[form, dam, month] = r_squared**0.5
    correlations = {("linear", "sennar", 10): 0.901, ("linear", "sennar", 3): 0.939}
    correlations |= {("cubic", "sennar", 11): 0.999, ("product", "sennar", 11): 0.996}
    assert optima.ngroups == 24
    assert apart == approx(correlations, abs=0.005)
