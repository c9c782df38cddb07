"""The internal rate of return of a stream of yearly net benefits."""

from typing import Literal, NamedTuple

import numpy as np

from shom.basin.values import Array

Verdict = Literal["unique", "none", "not unique", "reversed"]
_REAL = 1e-9


class RateOfReturn(NamedTuple):
    verdict: Verdict
    """The verdict is "reversed" if the gains come before the costs. A higher rate is then worse, not better."""
    rates: tuple[float, ...]
    """The discount rates at which the NPV is 0. Negative ones count only if there are no others."""

    @property
    def rate(self) -> float:
        """The internal rate of return, or NaN unless the verdict is "unique"."""
        return self.rates[0] if self.verdict == "unique" else np.nan


def rate_of_return(net_benefits: Array) -> RateOfReturn:
    """Find every rate at which the NPV is 0, from the roots of the NPV as a polynomial in the discount factor."""
    npv = np.trim_zeros(net_benefits)[::-1]
    factors = [root.real for root in np.roots(npv) if root.real > 0 and abs(root.imag) <= _REAL * root.real]
    rates = sorted(float(1 / factor - 1) for factor in factors)
    rates = [rate for rate in rates if rate >= 0] or rates
    if len(rates) != 1:
        return RateOfReturn("not unique" if rates else "none", tuple(rates))
    return RateOfReturn("unique" if npv[-1] < 0 else "reversed", tuple(rates))
