"""A dam's release as a function of its storage and inflow, and the regressions that find one (after Yousif 1999)."""

from typing import Any, NamedTuple

import numpy as np

from shom.hydrology.arrays import Array

FORMS = ("linear", "cubic", "product")
"""Linear in storage and inflow; a cubic in their sum; or linear in their product."""
_STEADY, _NOISE = 1e-3, 1e-5
"""A quantity does not vary if its range is this share of its own size, or that share of all the water in play."""
_COLLINEAR = 1e-6
_FIGURES = 15
"""All that a spreadsheet keeps."""


class ReleaseCurve(NamedTuple):
    """One polynomial that holds all the forms. Storage and inflow count from their centres, in spreads."""

    centre_storage_mcm: float
    centre_inflow_mcm: float
    spread_mcm: float
    constant_mcm: float = 0.0
    storage_term_mcm: float = 0.0
    inflow_term_mcm: float = 0.0
    product_term_mcm: float = 0.0
    square_term_mcm: float = 0.0
    cube_term_mcm: float = 0.0

    def __call__(self, storage_mcm: Array, inflow_mcm: Array) -> Array:
        return np.asarray(self.constant_mcm + np.array(self[4:]) @ self.terms(storage_mcm, inflow_mcm))

    def terms(self, storage_mcm: Array, inflow_mcm: Array) -> Array:
        """The square and the cube stop growing beyond one spread, where no data hold them in check."""
        storage = (storage_mcm - self.centre_storage_mcm) / self.spread_mcm
        inflow = (inflow_mcm - self.centre_inflow_mcm) / self.spread_mcm
        water = np.clip(storage + inflow, -1, 1)
        return np.array([storage, inflow, storage * inflow, water**2, water**3])


class Sample(NamedTuple):
    """Steps of one dam in one month of the year: its storage as each starts, and its flows as volumes a month."""

    storage_mcm: Array
    inflow_mcm: Array
    release_mcm: Array

    def varies(self, values_mcm: Array) -> bool:
        water_mcm = self.storage_mcm.max() + abs(self.inflow_mcm).max()
        return bool(np.ptp(values_mcm) > _STEADY * abs(values_mcm).max() + _NOISE * water_mcm)

    def fit(self, form: str) -> ReleaseCurve:
        """By least squares."""
        water_mcm, centre_mcm = self.storage_mcm + self.inflow_mcm, _middle(self.storage_mcm)
        spread_mcm = np.ptp(water_mcm) / 2 if self.varies(water_mcm) else water_mcm.max() or 1.0
        frame = ReleaseCurve(centre_mcm, _middle(water_mcm) - centre_mcm, abs(spread_mcm))
        mixes = np.array(self._regressors(form, frame), dtype=float).reshape(-1, 5)
        columns = (mixes @ frame.terms(self.storage_mcm, self.inflow_mcm)).T
        means, scales = columns.mean(axis=0), np.where(columns.std(axis=0) > _COLLINEAR, columns.std(axis=0), np.inf)
        mean_mcm = self.release_mcm.mean()
        slopes = np.linalg.lstsq((columns - means) / scales, self.release_mcm - mean_mcm, _COLLINEAR)[0] / scales
        numbers = (*frame[:3], mean_mcm - slopes @ means, *(slopes @ mixes))
        return ReleaseCurve(*(float(f"{number:.{_FIGURES}g}") + 0.0 for number in numbers))

    def r_squared(self, curve: ReleaseCurve) -> float:
        """NaN if the release does not vary, as there is then nothing to explain."""
        if not self.varies(self.release_mcm):
            return np.nan
        errors_mcm = self.release_mcm - curve(self.storage_mcm, self.inflow_mcm)
        return float(1 - np.mean(errors_mcm**2) / self.release_mcm.var())

    def _regressors(self, form: str, frame: ReleaseCurve) -> list[Any]:
        """Each as a mix of the curve's terms. One that does not vary would get a coefficient made of noise."""
        storage, inflow, product, square, cube = np.eye(5)
        if not self.varies(self.release_mcm):
            return []
        if form == "cubic":
            return [storage + inflow, square, cube] if self.varies(self.storage_mcm + self.inflow_mcm) else []
        varying = [term for term, mcm in ((storage, self.storage_mcm), (inflow, self.inflow_mcm)) if self.varies(mcm)]
        if form == "linear" or len(varying) < 2:
            return varying
        return [(frame.centre_inflow_mcm * storage + frame.centre_storage_mcm * inflow) / frame.spread_mcm + product]


def _middle(values: Array) -> float:
    return float(values.min() + values.max()) / 2
