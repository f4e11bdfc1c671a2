"""Predictors whose scores vary smoothly with the features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats, Ints, Mask, softmax

CLIP_IN_SDS = 2.5


@dataclass(frozen=True)
class Linear:
    """`coef` has shape (classes, features), or one row for two classes."""

    coef: Floats
    intercept: Floats

    def probabilities(self, values: Floats) -> Floats:
        return softmax(values @ self.coef.T + self.intercept)


@dataclass(frozen=True)
class BlendWeights:
    """A linear model of some `columns`, each perhaps rooted, then standardised and perhaps clipped."""

    columns: Ints
    rooted: Mask
    clipped: Mask
    means: Floats
    scales: Floats
    coef: Floats
    intercept: Floats
    priors: Floats
    balanced: bool
    leading: Ints

    def scaled(self, values: Floats) -> Floats:
        chosen = values[:, self.columns]
        chosen[:, self.rooted] = np.sqrt(np.maximum(chosen[:, self.rooted], 0))
        limits = np.where(self.clipped, CLIP_IN_SDS, np.inf)
        return np.clip(np.nan_to_num(chosen - self.means) / self.scales, -limits, limits)

    def probabilities(self, values: Floats) -> Floats:
        # Each class's departure from its share, over that share, is about a log likelihood ratio.
        evidence = (self.scaled(values) @ self.coef + self.intercept) / self.priors
        return softmax(evidence if self.balanced else evidence + np.log(self.priors))


@dataclass(frozen=True)
class Network:
    coefs: Sequence[Floats]
    intercepts: Sequence[Floats]

    def probabilities(self, values: Floats) -> Floats:
        for coef, intercept in zip(self.coefs[:-1], self.intercepts[:-1], strict=True):
            values = np.tanh(values @ coef + intercept)
        return softmax(values @ self.coefs[-1] + self.intercepts[-1])


@dataclass(frozen=True)
class Gaussians:
    """`means` and `variances` have shape (classes, features), in units of `scale`."""

    scale: Floats
    means: Floats
    variances: Floats
    priors: Floats

    def probabilities(self, values: Floats) -> Floats:
        distances = ((values / self.scale)[:, None] - self.means) ** 2 / self.variances
        return softmax(np.log(self.priors) - 0.5 * (distances + np.log(self.variances)).sum(axis=2))


@dataclass(frozen=True)
class RadialUnits:
    centres: Floats
    widths: Floats
    unit_means: Floats
    unit_scales: Floats
    output: Linear

    def probabilities(self, values: Floats) -> Floats:
        units = radial_units(values, self.centres, self.widths)
        return self.output.probabilities((units - self.unit_means) / self.unit_scales)


def radial_units(values: Floats, centres: Floats, widths: Floats) -> Floats:
    return np.exp(-0.5 * np.sum((values[:, None] - centres) ** 2, axis=2) / widths**2)


@dataclass(frozen=True)
class FourierMachine:
    """Without `frequencies`, the machine is linear."""

    frequencies: Floats | None
    coef: Floats
    intercept: Floats

    def probabilities(self, values: Floats) -> Floats:
        margins = fourier_features(values, self.frequencies) @ self.coef.T + self.intercept
        return softmax(margins * [-1, 1] if margins.shape[1] == 1 else margins)


def fourier_features(values: Floats, frequencies: Floats | None) -> Floats:
    if frequencies is None:
        return values
    angles = values @ frequencies
    return np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(angles.shape[1])
