"""Stochastic volatility: by moments, by QML, with realized variance, by particles, and exactly."""

from nilometer.volatility.exact import exact_filter
from nilometer.volatility.exact_fit import ExactSV, fit_exact
from nilometer.volatility.model import SV
from nilometer.volatility.moments import linearized, moment_estimates
from nilometer.volatility.particle import particle_filter, particle_model
from nilometer.volatility.qml import QuasiSV, fit_qml
from nilometer.volatility.realized import estimate_beta, join_realized, parkinson
from nilometer.volatility.returns import describe, log_returns, log_squared

__all__ = [
    "SV",
    "ExactSV",
    "QuasiSV",
    "describe",
    "estimate_beta",
    "exact_filter",
    "fit_exact",
    "fit_qml",
    "join_realized",
    "linearized",
    "log_returns",
    "log_squared",
    "moment_estimates",
    "parkinson",
    "particle_filter",
    "particle_model",
]
