"""A straight line through observed shares on the probit scale, and where it crosses a height."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc, ndtr, stdtrit

MAX_PROBIT = 6
MISFIT_LEVEL = 0.05
CLEAR_BEND = 2
"""In standard errors."""
_STEPS, _TOLERANCE = 50, 1e-9


class ProbitLine(NamedTuple):
    """The probit of the share is `height + slope * (x - centre)`. The two count as uncorrelated."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float
    freedom: float
    """That of the variances, if they were raised to match the scatter about the line."""
    is_tangent: bool

    @classmethod
    def fit(
        cls, x: np.ndarray, successes: np.ndarray, trials: np.ndarray, bends: bool = False
    ) -> Self:
        """By maximum likelihood, from shares at two or more distinct `x`.

        Firth's (1993) half success and half failure for each parameter keep the line finite. If the
        curve `bends`, or the shares show that it does, this is a parabola's tangent at the centre.
        If they scatter more than chance allows, the variances grow to match (Finney 1971).
        """
        added = trials / trials.sum()
        shares = (successes + added) / (trials + 2 * added)
        probits = np.zeros(len(x))
        for _ in range(_STEPS):
            fitted, density = ndtr(probits), np.exp(-(probits**2) / 2) / math.sqrt(2 * math.pi)
            weights = trials * density**2 / (fitted * (1 - fitted))
            working = probits + (shares - fitted) / density
            centre, height = (np.average(values, weights=weights) for values in (x, working))
            spread = weights @ (x - centre) ** 2
            slope = weights @ ((x - centre) * working) / spread
            before, probits = probits, (height + slope * (x - centre)).clip(-MAX_PROBIT, MAX_PROBIT)
            if abs(probits - before).max() < _TOLERANCE:
                break
        misfit, freedom = weights @ (working - probits) ** 2, len(x) - 2.0
        height_variance = 1 / weights.sum()
        if freedom > 0:
            squares = (x - centre) ** 2
            mean, tilt = spread / weights.sum(), weights @ (squares * (x - centre)) / spread
            curve = squares - mean - tilt * (x - centre)  # What no line accounts for.
            size = weights @ curve**2
            bend = weights @ (curve * working) / size
            if bends := bends or bend**2 * size > CLEAR_BEND**2:
                height, slope = height - bend * mean, slope - bend * tilt
                height_variance += mean**2 / size
                spread = 1 / (1 / spread + tilt**2 / size)
                misfit, freedom = misfit - bend**2 * size, freedom - 1
        scatters = freedom > 1 and chdtrc(freedom, misfit) < MISFIT_LEVEL
        excess, freedom = (misfit / freedom, freedom) if scatters else (1, math.inf)
        return cls(centre, height, slope, excess * height_variance, excess / spread, freedom, bends)

    def rises(self, errors: float) -> bool:
        """Whether the slope is more than this many standard errors above 0."""
        return self.slope > errors * math.sqrt(self.slope_variance)

    def crossing(self, probit: float) -> float:
        return self.centre + (probit - self.height) / self.slope

    def interval(self, probit: float, confidence: float) -> tuple[float, float]:
        """Fieller's (1954), for the crossing. It is unbounded unless the line clearly rises."""
        errors = float(stdtrit(min(self.freedom, 1e9), (1 + confidence) / 2))
        if not self.rises(errors):
            return -math.inf, math.inf
        gap, firm = probit - self.height, self.slope**2 - errors**2 * self.slope_variance
        reach = errors * math.sqrt(gap**2 * self.slope_variance + firm * self.height_variance)
        middle = self.centre + gap * self.slope / firm
        return middle - reach / firm, middle + reach / firm
