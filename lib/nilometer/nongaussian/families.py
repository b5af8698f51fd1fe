"""Distributions of an observation given its signal θ = Z α + d (DK chapter 9).

Each gives log p(y | θ) and its first two derivatives in θ, which is all that mode estimation
and importance sampling need. To add one, subclass :class:`Family`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from nilometer._checks import real
from nilometer._jit import Array, Mask


class Family(ABC):
    support = "any number"  # for the message when an observation is outside it

    @abstractmethod
    def log_density(self, y: Array, theta: Array) -> Array:
        """log p(y | θ), element by element."""

    @abstractmethod
    def derivatives(self, y: Array, theta: Array) -> tuple[Array, Array]:
        """The slope of the log-density, and minus its curvature or a positive stand-in for that."""

    @abstractmethod
    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Observations, given their signals."""

    def mean(self, theta: Array) -> Array:
        """E(y | θ); for volatility, the variance of y."""
        return theta

    def moments(self, theta: Array) -> tuple[Array, Array]:
        """The mean and variance of y given θ. Without a formula, from 500 draws."""
        drawn = self.draw(np.repeat(theta[..., None], 500, axis=-1), np.random.default_rng(0))
        return drawn.mean(axis=-1), drawn.var(axis=-1)

    def guess(self, y: Array) -> Array:
        """A signal to start the search for the mode from."""
        return y

    def allows(self, y: Array) -> Mask:
        return np.isfinite(y)


@dataclass(frozen=True)
class Poisson(Family):
    """Counts with mean exp θ."""

    support = "a count: 0, 1, 2, …"

    def log_density(self, y: Array, theta: Array) -> Array:
        from scipy.special import gammaln

        return y * theta - np.exp(theta) - gammaln(y + 1)

    def derivatives(self, y: Array, theta: Array) -> tuple[Array, Array]:
        return y - np.exp(theta), np.exp(theta)

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.exp(np.minimum(theta, 43))).astype(float)  # the most that it can draw

    def mean(self, theta: Array) -> Array:
        return np.exp(theta)

    def moments(self, theta: Array) -> tuple[Array, Array]:
        return np.exp(theta), np.exp(theta)

    def guess(self, y: Array) -> Array:
        return np.log(y + 0.5)

    def allows(self, y: Array) -> Mask:
        return (y >= 0) & (y % 1 == 0)


@dataclass(frozen=True)
class Binary(Family):
    """1 with probability exp θ / (1 + exp θ), else 0."""

    support = "0 or 1"

    def log_density(self, y: Array, theta: Array) -> Array:
        return y * theta - np.logaddexp(0, theta)

    def derivatives(self, y: Array, theta: Array) -> tuple[Array, Array]:
        yes, no = self.mean(theta), self.mean(-theta)
        return y * no - (1 - y) * yes, yes * no

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        return (rng.random(theta.shape) < self.mean(theta)).astype(float)

    def mean(self, theta: Array) -> Array:
        return np.exp(-np.logaddexp(0, -theta))

    def moments(self, theta: Array) -> tuple[Array, Array]:
        return self.mean(theta), self.mean(theta) * self.mean(-theta)

    def guess(self, y: Array) -> Array:
        return y - 0.5

    def allows(self, y: Array) -> Mask:
        return (y == 0) | (y == 1)


@dataclass(frozen=True)
class StudentT(Family):
    """θ plus noise of this variance, with ``nu`` > 2 degrees of freedom."""

    variance: float
    nu: float

    def __post_init__(self) -> None:
        real(self.variance, "variance", 0)
        real(self.nu, "nu", 2)

    def log_density(self, y: Array, theta: Array) -> Array:
        kernel = np.log1p((y - theta) ** 2 / ((self.nu - 2) * self.variance))
        return student_constant(self.nu) - math.log(self.variance) / 2 - (self.nu + 1) / 2 * kernel

    def derivatives(self, y: Array, theta: Array) -> tuple[Array, Array]:
        # The true curvature changes sign in the tails; this stand-in agrees with it near the
        # centre and stays positive. Any positive weight gives the same mode.
        core = (self.nu - 2) * self.variance
        share = core / (core + (y - theta) ** 2)
        weight = (self.nu + 1) * share / core
        return weight * (y - theta), weight * share**2

    def moments(self, theta: Array) -> tuple[Array, Array]:
        return theta, np.full(theta.shape, self.variance)

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        scale = math.sqrt(self.variance * (1 - 2 / self.nu))
        return theta + scale * rng.standard_t(self.nu, theta.shape)


@dataclass(frozen=True)
class Volatility(Family):
    """Returns with mean ``mu`` and variance exp θ: normal, or Student-t if ``nu`` is given."""

    mu: float = 0.0
    nu: float | None = None

    def __post_init__(self) -> None:
        real(self.mu, "mu")
        if self.nu is not None:
            real(self.nu, "nu", 2)

    def log_density(self, y: Array, theta: Array) -> Array:
        squares = (y - self.mu) ** 2 * np.exp(-theta)
        if self.nu is None:
            return -0.5 * (theta + squares + math.log(2 * math.pi))
        kernel = (self.nu + 1) * np.log1p(squares / (self.nu - 2))
        return student_constant(self.nu) - 0.5 * (theta + kernel)

    def derivatives(self, y: Array, theta: Array) -> tuple[Array, Array]:
        squares = curvature = (y - self.mu) ** 2 * np.exp(-theta)
        if self.nu is not None:
            share = squares / (self.nu - 2 + squares)
            squares, curvature = (self.nu + 1) * share, (self.nu + 1) * share * (1 - share)
        return (squares - 1) / 2, np.maximum(curvature / 2, 1e-5)  # a zero return has none

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        if self.nu is None:
            return self.mu + np.exp(theta / 2) * rng.standard_normal(theta.shape)
        return self.mu + np.exp(theta / 2) * StudentT(1.0, self.nu).draw(0 * theta, rng)

    def mean(self, theta: Array) -> Array:
        return np.exp(theta)

    def moments(self, theta: Array) -> tuple[Array, Array]:
        return np.full(theta.shape, self.mu), np.exp(theta)

    def guess(self, y: Array) -> Array:
        return np.full(y.shape, math.log(np.nanmean((y - self.mu) ** 2) or 1.0))


def student_constant(nu: float) -> float:
    """The log-density at zero of a Student-t with variance 1."""
    return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
