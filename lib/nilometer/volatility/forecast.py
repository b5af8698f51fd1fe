"""Forecasts of the returns themselves, given what is known of the last state.

h days on, α = φʰ α[n] + a normal error, so the return is a mixture of normals with heavy tails.
Its quantiles are the value at risk.
"""

from functools import partial

import numpy as np
import pandas as pd

from nilometer._jit import Array
from nilometer.kalman import Estimate, Predictive
from nilometer.volatility.model import SV


def variance_ahead(sv: SV, points: Array, probability: Array, h: Array, offset: Array) -> Array:
    """E σ² exp(α + offset), h days after α had this ``probability`` on these ``points``."""
    decay = sv.phi**h
    mean = (probability * np.exp(decay[:, None] * points)).sum(axis=1)
    return np.asarray(sv.sigma**2 * mean * np.exp(sv.state_std**2 * (1 - decay**2) / 2 + offset))


def future_returns(
    sv: SV, points: Array, probability: Array, offset: Array, index: pd.Index, name: str
) -> Predictive:
    var = variance_ahead(sv, points, probability, np.arange(1.0, len(index) + 1), offset)
    moments = Estimate.scalar(np.full(len(index), sv.mu), var, index, name)
    return Predictive.of(moments, partial(_paths, sv, points, probability, offset))


def _paths(
    sv: SV, points: Array, probability: Array, offset: Array, draws: int, rng: np.random.Generator
) -> Array:
    alpha, signal = rng.choice(points, draws, p=probability), np.empty((draws, len(offset), 1))
    for h, shift in enumerate(offset):
        alpha = sv.phi * alpha + sv.sigma_eta * rng.standard_normal(draws)
        signal[:, h, 0] = 2 * np.log(sv.sigma) + shift + alpha
    return sv.family.draw(signal, rng)
