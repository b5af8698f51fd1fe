"""One member of the ETS family on one series: its estimates."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nilometer._jit import Array
from nilometer.models.ets.recursions import PHI_HIGH, PHI_LOW, run

SMOOTHING = ("alpha", "beta", "gamma", "phi")


class Form(NamedTuple):
    error: str  # "A" or "M"
    trend: str  # "N", "A" or "Ad"
    season: str  # "N", "A" or "M"

    def __str__(self) -> str:
        return f"ETS({','.join(self)})"

    @property
    def smoothing(self) -> list[str]:
        present = True, self.trend != "N", self.season != "N", self.trend == "Ad"
        return [name for name, has in zip(SMOOTHING, present, strict=True) if has]


class Series:
    """The data in units of their own size, with the start values that all members share."""

    def __init__(self, y: Array, period: int) -> None:
        self.unit, self.period = float(np.nanmean(np.abs(y))), period
        self.y, self.n = y / self.unit, int(np.count_nonzero(y == y))
        self._starts: dict[tuple[bool, str], Array] = {}

    def start(self, trend: bool, season: str) -> Array:
        """The seasons from deviations about a moving average; then a line through the first values."""
        if (trend, season) not in self._starts:
            t, m = np.arange(len(self.y)), self.period
            y, pattern = np.interp(t, t[self.y == self.y], self.y[self.y == self.y]), np.zeros(1)
            if season != "N":
                window = np.convolve(np.ones(m) / m, [1.0] if m % 2 else [0.5, 0.5])
                smooth, inner = np.convolve(y, window, "valid"), t[m // 2 : len(y) - m // 2]
                deviation = y[inner] / smooth if season == "M" else y[inner] - smooth
                pattern = np.bincount(inner % m, deviation, m) / np.maximum(
                    np.bincount(inner % m, minlength=m), 1
                )
                pattern = pattern / pattern.mean() if season == "M" else pattern - pattern.mean()
                y = y / pattern[t % m] if season == "M" else y - pattern[t % m]
            first = y[: max(10, 2 * m * (season != "N"))]
            centred = t[: len(first)] - (len(first) - 1) / 2
            slope = first @ centred / (centred @ centred) if trend else 0.0
            line = [first.mean() - slope * (len(first) + 1) / 2, slope]
            self._starts[trend, season] = np.append(line[: 1 + trend], pattern[:-1])
        return self._starts[trend, season]

    def flat_start(self, trend: bool, season: str) -> Array:
        """No slope, and the level and seasons of the first period alone."""
        t, seen = np.arange(len(self.y)), self.y == self.y
        first = np.interp(t[: 1 if season == "N" else self.period], t[seen], self.y[seen])
        pattern = first / first.mean() if season == "M" else first - first.mean()
        return np.concatenate(([first.mean()], [0.0] * trend, pattern[:-1]))


class Member:
    def __init__(self, form: Form, series: Series, fixed: Mapping[str, Any]) -> None:
        self.form, self.series = form, series
        self.free = [name for name in form.smoothing if name not in fixed]
        self.m = series.period if form.season != "N" else 0
        slots = [self.free.index(name) if name in self.free else -1 for name in SMOOTHING]
        self._code = np.array(
            [form.error == "M", form.trend != "N", self.m, form.season == "M", *slots], np.intp
        )
        self._given = np.array(
            [fixed.get(x, 0) if x in form.smoothing else x == "phi" for x in SMOOTHING], float
        )
        self.df = len(self.free) + 2 + (form.trend != "N") + max(self.m - 1, 0)  # with σ²
        self.x, self.squares = np.zeros(0), math.inf

    def run(
        self, x: Array, derivatives: bool = False, y: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        return run(x, self.series.y if y is None else y, self._code, self._given, derivatives)

    def estimate(self, guesses: list[dict[str, float]], iterations: int) -> "Member":
        """Maximum likelihood is least squares here, so Levenberg and Marquardt's method applies.

        The best end is kept.
        """
        from scipy.optimize import leastsq

        states = self.series.start(self.form.trend != "N", self.form.season)
        for guess in guesses:
            alpha = guess["alpha"]
            shares = {
                "alpha": alpha,
                "beta": guess["beta"] / alpha,
                "gamma": guess["gamma"] / max(1 - alpha, 1e-9),
            }
            shares["phi"] = (guess["phi"] - PHI_LOW) / (PHI_HIGH - PHI_LOW)
            x = np.append(
                [math.asin(2 * min(max(shares[name], 0.01), 0.99) - 1) for name in self.free],
                states,
            )
            if self.run(x)[0][0] >= 1e10:  # a forecast dips below zero
                x[len(self.free) :] = self.series.flat_start(
                    self.form.trend != "N", self.form.season
                )
            x, _, info, _, _ = leastsq(
                lambda x: self.run(x)[0],
                x,
                Dfun=lambda x: self.run(x, True)[1],
                col_deriv=True,
                full_output=True,
                ftol=1e-6,
                maxfev=min(iterations, 60),
            )
            if (squares := float(info["fvec"] @ info["fvec"])) < min(self.squares, 1e19):
                self.x, self.squares = x, squares
        return self

    def loglik_at(self, squares: float) -> float:
        n, unit = self.series.n, self.series.unit
        return -n / 2 * (math.log(2 * math.pi * max(squares / n, 1e-28)) + 1) - n * math.log(unit)

    @property
    def loglik(self) -> float:
        return self.loglik_at(self.squares)

    def criterion(self, name: str) -> float:
        n, k = self.series.n, self.df
        penalty = {
            "aic": 2,
            "bic": math.log(n),
            "aicc": 2 * n / (n - k - 1) if n > k + 1 else math.inf,
        }[name]
        return penalty * k - 2 * self.loglik

    @property
    def exact(self) -> bool:
        return self.squares <= 1e-22 * self.series.n

    @cached_property
    def sigma2(self) -> float:
        """The mean square of e, or of e / μ, in the data's own units."""
        y = self.series.y
        mu = self.run(self.x)[3][: len(y), 3]
        errors = (y - mu) / mu if self.form.error == "M" else (y - mu) * self.series.unit
        return float(np.nanmean(errors**2))
