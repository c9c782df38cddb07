"""A dam's release as a function of its storage and inflow, and the regressions that find one (after Yousif 1999)."""

from typing import Any, NamedTuple

import numpy as np

from shom.hydrology.arrays import Array

FORMS = ("linear", "cubic", "product")
"""Linear in storage and inflow; a cubic in their sum; or linear in their product."""
_STEADY, _NOISE = 1e-3, 1e-5
"""A quantity is constant if its range is within `_STEADY` of its own size plus `_NOISE` of storage and inflow."""
_COLLINEAR = 1e-6
_FIGURES = 15
"""The number of significant figures that a spreadsheet keeps."""


class ReleaseCurve(NamedTuple):
    """A polynomial that covers all the forms. Storage and inflow are centred, and then divided by `spread_mcm`."""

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
        """Return the five terms. The square and cube are constant beyond one spread, where there are no data."""
        storage = (storage_mcm - self.centre_storage_mcm) / self.spread_mcm
        inflow = (inflow_mcm - self.centre_inflow_mcm) / self.spread_mcm
        water = np.clip(storage + inflow, -1, 1)
        return np.array([storage, inflow, storage * inflow, water**2, water**3])


class Sample(NamedTuple):
    """One dam's data for one calendar month: its opening storage in each step, and its flows in Mm3 a month."""

    storage_mcm: Array
    inflow_mcm: Array
    release_mcm: Array

    def varies(self, values_mcm: Array) -> bool:
        water_mcm = self.storage_mcm.max() + abs(self.inflow_mcm).max()
        return bool(np.ptp(values_mcm) > _STEADY * abs(values_mcm).max() + _NOISE * water_mcm)

    def fit(self, form: str) -> ReleaseCurve:
        """Fit a curve of this form by least squares."""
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
        """Return the curve's R², or NaN if the release is constant and so there is nothing to explain."""
        if not self.varies(self.release_mcm):
            return np.nan
        errors_mcm = self.release_mcm - curve(self.storage_mcm, self.inflow_mcm)
        return float(1 - np.mean(errors_mcm**2) / self.release_mcm.var())

    def _regressors(self, form: str, frame: ReleaseCurve) -> list[Any]:
        """Return the form's regressors, as weights on the curve's terms.

        Constant ones would fit noise, so are omitted.
        """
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
