"""The exact filter and smoother for the SV model, by quadrature.

The state is one number, so its density can be carried on a grid and Bayes' rule applied as is:

    filter:    p(α[t] | Y[t]) ∝ p(y[t] | α[t]) p(α[t] | Y[t-1])
    predict:   p(α[t+1] | Y[t]) = ∫ p(α[t+1] | α[t]) p(α[t] | Y[t]) dα[t]

For smooth densities that vanish at the ends, an evenly spaced sum converges faster than any
power of the spacing. The spacing follows ση. The ends start at several stationary standard
deviations and move out until the smoothed density vanishes there, so a crash stays on the grid.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nilometer._checks import must_fit, real, whole
from nilometer._jit import Array, kernel
from nilometer.errors import DataError, ModelError
from nilometer.kalman.estimate import Estimate
from nilometer.kalman.observations import Observations
from nilometer.kalman.regressors import labels_of
from nilometer.volatility.model import SV, checked, one_column

_MOST_POINTS = 20_000
_NEGLIGIBLE = 1e-14  # probability at the edge of the grid


@dataclass(frozen=True)
class Grid:
    """Evenly spaced values of α. A transition reaches ``reach`` standard deviations of η."""

    low: float
    high: float
    spacing: float
    reach: float

    @cached_property
    def points(self) -> Array:
        first, last = math.floor(self.low / self.spacing), math.ceil(self.high / self.spacing)
        if last - first > _MOST_POINTS:
            raise ModelError(
                f"The grid would need {last - first:,} points: phi is too near 1, or sigma_eta "
                "too small to explain the returns. Are sigma and the returns in the same units?"
            )
        return np.arange(first, last + 1) * self.spacing


def first_grid(sv: SV, fineness: float = 1.0) -> Grid:
    if sv.sigma_eta == 0:
        return Grid(0.0, 0.0, 1.0, 1.0)
    # The error falls like exp(-2π² (s/spacing)²), where s is the narrowest width in a product
    # of two transitions and one observation.
    width = min(sv.sigma_eta / math.sqrt(1 + sv.phi**2), 0.35)
    return Grid(-8 * sv.state_std, 8 * sv.state_std, 0.9 * width / fineness, 12.0)


@kernel
def _transitions(points: Array, phi: float, std: float, reach: float) -> tuple[Array, Array]:
    """From each point: the first point it can reach, and the probabilities from there on."""
    count = len(points)
    spacing = points[1] - points[0] if count > 1 else 1.0
    width = min(count, 2 * int(reach * std / spacing) + 3)
    starts, band = np.empty(count), np.ones((count, width))
    for i in range(count):
        centre = round((phi * points[i] - points[0]) / spacing)
        starts[i] = start = max(0, min(centre - width // 2, count - width))
        for j in range(width if count > 1 else 0):
            z = (points[start + j] - phi * points[i]) / std
            band[i, j] = math.exp(-z * z / 2) * spacing / (std * math.sqrt(2 * math.pi))
    return starts, band


@kernel
def _forward(starts: Array, band: Array, prior: Array, density: Array, sums: Array) -> None:
    """Turn the rows of ``density`` from p(y[t] | α) into the filtered probabilities."""
    n, count = density.shape
    predicted = prior.copy()
    for t in range(n):
        total = 0.0
        for i in range(count):
            density[t, i] *= predicted[i]
            total += density[t, i]
            predicted[i] = 0.0
        sums[t] = total
        for i in range(count if total > 0.0 else 0):
            mass = density[t, i] = density[t, i] / total
            if mass > 1e-250:
                target = predicted[int(starts[i]) :]
                for j in range(band.shape[1]):
                    target[j] += mass * band[i, j]


@kernel
def _backward(starts: Array, band: Array, probability: Array, pairs: Array) -> None:
    """Turn filtered probabilities into smoothed ones; sum those of each move into ``pairs``."""
    n, count = probability.shape
    ratio = np.empty(count)
    for t in range(n - 2, -1, -1):
        ratio.fill(0.0)
        for i in range(count):
            mass, target = probability[t, i], ratio[int(starts[i]) :]
            for j in range(band.shape[1] if mass > 1e-250 else 0):
                target[j] += mass * band[i, j]
        for i in range(count):  # smoothed over predicted, at t + 1
            ratio[i] = probability[t + 1, i] / ratio[i] if probability[t + 1, i] > 1e-40 else 0.0
        for i in range(count):
            mass, target, total = probability[t, i], ratio[int(starts[i]) :], 0.0
            for j in range(band.shape[1] if mass > 1e-250 else 0):
                move = mass * band[i, j] * target[j]
                pairs[i, j] += move
                total += move
            probability[t, i] = total


@dataclass(frozen=True, eq=False)
class Solution:
    """The probabilities (n, points) on one grid."""

    grid: Grid
    loglik: float
    filtered: Array
    smoothed: Array
    shocks: Array  # η for each move in the band, (points, width)
    pairs: Array  # the smoothed probability of each move, summed over time


def _prior(sv: SV, points: Array) -> Array:
    prior = np.exp(-0.5 * (points / (sv.state_std or 1.0)) ** 2)
    return prior / prior.sum()


def _solve_on(grid: Grid, sv: SV, data: Observations, offset: Array) -> Solution:
    points, y = grid.points, data.values
    must_fit(
        4 * len(y) * len(points), f"{len(points):,} points at {len(y):,} times", "Use less data."
    )
    with np.errstate(over="ignore"):
        log_density = np.where(np.isnan(y), 0.0, sv.log_density(y, points, offset[:, None]))
    top = log_density.max(axis=1, keepdims=True)
    filtered, sums = np.exp(log_density - top), np.empty(len(y))
    starts, band = _transitions(points, float(sv.phi), float(sv.sigma_eta), grid.reach)
    _forward(starts, band, _prior(sv, points), filtered, sums)
    loglik = float(np.log(sums).sum() + top.sum()) if sums.min() > 1e-200 else -math.inf
    smoothed, pairs = filtered.copy(), np.zeros_like(band)
    _backward(starts, band, smoothed, pairs)
    reached = points[starts.astype(int)[:, None] + np.arange(band.shape[1])]
    return Solution(grid, loglik, filtered, smoothed, reached - sv.phi * points[:, None], pairs)


def solve(sv: SV, data: Observations, offset: Array, fineness: float = 1.0) -> Solution:
    """The solution on a grid that is wide enough for these returns."""
    grid = first_grid(sv, fineness)
    # No return needs a log-variance beyond its own square's.
    loudest = math.log(np.nanmax(sv.squares(data.values[:, 0], offset), initial=1.0))
    for attempt in range(12):
        found = _solve_on(grid, sv, data, offset)
        if sv.sigma_eta == 0 and found.loglik > -math.inf:
            return found
        edges = np.maximum(found.smoothed[:, [0, -1]], found.filtered[:, [0, -1]]).max(axis=0)
        low, high = edges > _NEGLIGIBLE
        leaps = found.pairs[np.abs(found.shocks) > (grid.reach - 1) * sv.sigma_eta].sum()
        lost = found.loglik == -math.inf
        if not (low or high or lost or leaps > _NEGLIGIBLE):
            return found
        if lost and attempt >= 3:
            break
        margin = (grid.high - grid.low) / 4
        top = max(grid.high + margin, loudest if lost else 0) if high or lost else grid.high
        reach = min(2 * grid.reach, 38.0) if lost or leaps > _NEGLIGIBLE else grid.reach
        grid = Grid(grid.low - margin * low, top, grid.spacing, reach)
    t = int(np.nanargmax(np.abs(data.values[:, 0] - sv.mu)))
    raise DataError(
        f"Returns such as that at {data.where(t)} are too improbable under this model to compute "
        "with (below 1e-200). Are sigma and the returns in the same units?"
    )


@dataclass(frozen=True, eq=False)
class ExactResult:
    """The exact distribution of α at each time, given the past and given all returns."""

    sv: SV
    _data: Observations = field(repr=False)
    _offset: Array = field(repr=False)
    _solution: Solution = field(repr=False)

    @property
    def loglik(self) -> float:
        return self._solution.loglik

    @property
    def grid(self) -> Array:
        """The values of α."""
        return self._solution.grid.points

    def probabilities(self, kind: str = "smoothed") -> Array:
        """(n, points): the "filtered" or "smoothed" probability of each value on the grid."""
        if kind not in ("filtered", "smoothed"):
            raise ModelError(f"kind must be 'filtered' or 'smoothed'; got {kind!r}.")
        return self._solution.smoothed if kind == "smoothed" else self._solution.filtered

    def _moments(self, kind: str) -> Estimate:
        probability = self.probabilities(kind)
        mean = probability @ self.grid
        return Estimate.scalar(
            mean, probability @ self.grid**2 - mean**2, self._data.index, "alpha"
        )

    @cached_property
    def filtered(self) -> Estimate:
        return self._moments("filtered")

    @cached_property
    def smoothed(self) -> Estimate:
        return self._moments("smoothed")

    @cached_property
    def error(self) -> float:
        """An estimate of the error in ``loglik``: its change on a grid twice as fine."""
        return abs(solve(self.sv, self._data, self._offset, 2.0).loglik - self.loglik)

    def variance(self, kind: str = "smoothed", level: float = 0.9) -> pd.DataFrame:
        """The returns' variance σ² exp(α + offset): its mean, median and central limits."""
        offset = (
            self._offset
            if self._data.blind is None
            else np.where(self._data.blind, np.nan, self._offset)
        )
        return self._variance(self.probabilities(kind), offset, self._data.index, level)

    def forecast(self, steps: int = 1, level: float = 0.9, offset: Any = None) -> pd.DataFrame:
        """The same for the next ``steps`` periods. A model with an offset needs its future values."""
        if self._offset.any() and offset is None:
            raise ModelError("This model has an offset; pass offset= for the periods ahead.")
        longer, n = self._data.extended(whole(steps, "steps"), labels_of(offset)), len(self._data)
        shift: Array = np.zeros(steps)
        if offset is not None:
            so_far = one_column(self._offset, "offset", Observations(self._data.values))
            shift = so_far.continued(longer, offset).values[n:, 0]
        reach = self._solution.grid.reach
        starts, band = _transitions(self.grid, float(self.sv.phi), float(self.sv.sigma_eta), reach)
        must_fit(4 * steps * len(self.grid), f"{steps:,} forecasts", "Ask for fewer steps.")
        ahead = np.ones((steps + 1, len(self.grid)))
        _forward(starts, band, self._solution.filtered[-1], ahead, np.empty(steps + 1))
        return self._variance(ahead[1:], shift, longer.index[n:], level)

    def _variance(
        self, probability: Array, offset: Array, index: pd.Index, level: float
    ) -> pd.DataFrame:
        tail = (1 - real(level, "level", 0, 1)) / 2
        columns = {"mean": probability @ np.exp(self.grid)}
        for name, share in (("median", 0.5), ("lower", tail), ("upper", 1 - tail)):
            columns[name] = np.exp(_quantile(self.grid, probability, share))
        return pd.DataFrame(columns, index).mul(self.sv.sigma**2 * np.exp(offset), axis=0)


def _quantile(points: Array, probability: Array, share: float) -> Array:
    """By interpolation on the normal scale, where a near-normal distribution is near-straight."""
    from scipy.special import ndtri

    if len(points) == 1:
        return np.zeros(len(probability))
    # The distribution function midway between points, with the midpoint rule's h²/24 term.
    below = probability.cumsum(axis=1)[:, :-1] + np.diff(probability, axis=1) / 24
    j = np.clip((below < share).sum(axis=1), 1, len(points) - 2)
    rows, spacing = np.arange(len(j)), points[1] - points[0]
    left, right = (ndtri(np.clip(below[rows, at], 1e-15, 1 - 1e-15)) for at in (j - 1, j))
    return points[j] + spacing * ((ndtri(share) - left) / (right - left) - 0.5)


def exact_filter(sv: SV, returns: Any, *, offset: Any = None) -> ExactResult:
    """The exact likelihood, and the filtered and smoothed α. NaN returns are skipped."""
    data, shift = checked(sv, returns, offset)
    return ExactResult(sv, data.copy(), shift, solve(sv, data, shift))
