"""The published cleaner: the adaptive filter of Wessel et al. 2000 (doi:10.1007/s003990070035)."""

from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats, Mask

_BINOMIAL = np.array([1, 6, 15, 20, 15, 6, 1]) / 64


@dataclass(frozen=True)
class AdaptiveFilter:
    """In the paper's symbols: `c` is `adaptation`, `rho` is `proportion` and `a` is `deviations`.

    `sigma_b` is the variability that is always allowed, in the signal's unit.
    """

    c: float
    rho: float
    a: float
    sigma_b: float

    def abnormal(self, x: Floats) -> Mask:
        """Mask of abnormal values (the paper's steps 2 to 4); `x` is in range and has no NaN."""
        if len(x) < 3:
            return np.zeros(len(x), dtype=bool)
        start = float(np.median(x[:7]))
        # An outlier among the first values would be repeated at the edge and masked by its own variance.
        head = np.where(np.abs(x[:7] - start) > 3 * self.rho * start + self.sigma_b, start, x[:7])
        mu, sigma = self._mean_and_sd(np.concatenate([head, x[7:]]))
        jumps = self._jumps(x, start, self.a * float(sigma.mean()))
        mu, sigma = self._mean_and_sd(np.where(jumps, mu, x))
        return jumps | (np.abs(x - mu) > self.a * sigma + self.sigma_b)

    def _mean_and_sd(self, x: Floats) -> tuple[Floats, Floats]:
        smooth = np.convolve(np.concatenate([x[:1].repeat(3), x, x[-1:].repeat(3)]), _BINOMIAL, "valid")
        mu = self._smooth(smooth, x[:7].mean())
        return mu, np.sqrt(self._smooth((mu - smooth) ** 2, x[:7].var()))

    def _smooth(self, target: Floats, first: float) -> Floats:
        """Exponential smoothing, y[n] = y[n-1] - c(y[n-1] - target[n-1]); each pass doubles the span."""
        y = np.concatenate([[first], self.c * target[:-1]])
        reach, weight = 1, 1 - self.c
        while reach < len(y) and weight > 1e-18:
            y[reach:] += weight * y[:-reach]
            reach, weight = 2 * reach, weight**2
        return y

    def _jumps(self, x: Floats, start: float, allowance: float) -> Mask:
        previous = np.concatenate([[start], x[:-1]])
        allowed = np.maximum(self.rho * previous + allowance, self.sigma_b)
        jumps: Mask = np.abs(x - previous) > allowed
        # Only after an abnormal value does the last normal one differ from the previous one.
        normal = 0
        for n in np.flatnonzero(jumps).tolist():
            if n == 0 or not jumps[n - 1]:
                normal = n
            else:
                jumps[n] = abs(x[n] - previous[normal]) > allowed[normal]
        return jumps
