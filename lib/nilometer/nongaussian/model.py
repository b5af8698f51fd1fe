"""Simulated maximum likelihood for a linear Gaussian signal under non-Gaussian observations.

Every evaluation reuses the same random numbers, so the simulated likelihood is a smooth function
of the parameters and an ordinary optimiser can climb it (DK §11.6).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from nilometer._checks import Seed, generator, one_of, whole
from nilometer.errors import ModelError
from nilometer.estimation.base import BaseFit
from nilometer.estimation.constraints import DEGREES_OF_FREEDOM, Positive, Values, Variance
from nilometer.estimation.fitting import proposals
from nilometer.estimation.maximize import Objective, Optimum, maximize
from nilometer.estimation.model import Estimable, Model, step_variance
from nilometer.estimation.result import coefficient_table, component_panels, named_components
from nilometer.estimation.search import search
from nilometer.estimation.space import Space
from nilometer.kalman import Estimate, Predictive, StateSpace
from nilometer.kalman.estimate import Moments
from nilometer.kalman.observations import Observations
from nilometer.nongaussian.families import Binary, Family, Poisson, StudentT, Volatility
from nilometer.nongaussian.future import Future
from nilometer.nongaussian.importance import ImportanceSample, sample_around
from nilometer.nongaussian.mode import check_support, find_mode
from nilometer.nongaussian.sequential import predictions
from nilometer.plots.panel import Curve, Panel, plain

_NOISE = "sigma2_eps"


class NonGaussian(Estimable["NonGaussianFit"]):
    """``signal``, any linear Gaussian model, observed through a ``family``.

    The family is "poisson", "binary", "volatility", "t" or a :class:`Family`. The signal model's
    own noise ``sigma2_eps`` is dropped, except that for "t" it is the variance of the errors,
    whose degrees of freedom ``nu`` are estimated too. ``draws=0`` maximises Laplace's
    approximation instead of simulating.
    """

    def __init__(
        self, signal: Model, family: str | Family, draws: int = 500, seed: Seed = 0
    ) -> None:
        if not isinstance(signal, Model):
            raise ModelError(f"signal must be a linear Gaussian model; got {signal!r}.")
        if not isinstance(family, Family):
            one_of(family, "family", ("poisson", "binary", "volatility", "t"))
        self.signal, self.family = signal, family
        self.draws = whole(draws, "draws", 20) if draws else 0
        self.seed = int(generator(seed).integers(2**63))

    def arranged_data(self, data: Observations) -> Observations:
        return self.signal.arranged_data(data)

    def family_at(self, values: Values) -> Family:
        if isinstance(self.family, Family):
            return self.family
        if self.family == "t":
            return StudentT(values[_NOISE], values["nu"])
        return {"poisson": Poisson, "binary": Binary, "volatility": Volatility}[self.family]()

    def fitted_to(
        self,
        data: Observations,
        start: Mapping[str, Any],
        fixed: Mapping[str, Any],
        iterations: int,
    ) -> "NonGaussianFit":
        signal = self.signal.sized_for(data)
        y = data.values
        if self.family != "t":
            check_support(data, self.family_at({}))
            # The signal's scale is that of a rough guess at it, and at least 0.5 a step.
            zigzag = np.where(np.arange(len(y)) % 2, 0.25, -0.25)[:, None]
            y = self.family_at({}).guess(y) + zigzag + 0 * y
        parameters = signal.parameters(y)
        silence = {_NOISE: 0 * parameters.pop(_NOISE).start} if _NOISE in parameters else {}
        own = list(parameters)
        quiet = {x: c.start / 100 for x, c in parameters.items() if isinstance(c, Variance)}
        if self.family == "t":
            noise = Positive(float(step_variance(y).mean()) / 10)
            parameters = {_NOISE: noise, "nu": DEGREES_OF_FREEDOM} | parameters
        space = Space(parameters, fixed)

        def signal_values(values: Values) -> Values:
            return {name: values[name] for name in own} | silence

        def system(values: Values) -> StateSpace:
            return signal.system(signal_values(values))

        def laplace(values: Values) -> float:
            return find_mode(system(values), data, self.family_at(values)).loglik

        def simulated(values: Values) -> float:
            mode = find_mode(system(values), data, self.family_at(values))
            return sample_around(mode, self.draws, self.seed, True).loglik

        starts, reserve = proposals(signal, space, y, start)
        optimum = search(
            Objective(space, laplace), [*starts, space.point(quiet)], reserve, iterations
        )
        if self.draws:
            found = maximize(Objective(space, simulated), optimum.x, iterations)
            optimum = replace(found, starts=optimum.starts)
        return NonGaussianFit(self, data, optimum, signal, signal_values(optimum.values))

    def __repr__(self) -> str:
        return f"NonGaussian({self.signal!r}, {self.family!r})"


class NonGaussianFit(BaseFit):
    """``system`` is the signal's model at the estimates, and ``family`` the observations'."""

    model: NonGaussian

    def __init__(
        self,
        model: NonGaussian,
        data: Observations,
        optimum: Optimum,
        signal: Model,
        signal_values: Values,
    ) -> None:
        super().__init__(model, data, optimum, signal.regressor_tables())
        self._signal, self._signal_values = signal, signal_values
        self.system, self.family = signal.system(signal_values), model.family_at(self.values)
        self.diffuse_states = int(self.system.diffuse.sum())

    def _sample(self, system: StateSpace, data: Observations) -> ImportanceSample:
        mode = find_mode(system, data, self.family)
        return sample_around(mode, self.model.draws or 500, self.model.seed, True)

    def smooth(self) -> ImportanceSample:
        """Weighted draws of the state at the estimates, from the fit's own random numbers."""
        return self._sample(self.system, self.data)

    def components(self) -> dict[str, Estimate]:
        """Each component of the signal, given all the data."""
        state = self.smooth().state
        moments = Moments(state.mean, state.cov, np.empty((0, 0, self.system.m)))
        return named_components(self._signal.components(self._signal_values), moments, self.data)

    @property
    def coefficients(self) -> pd.DataFrame:
        if not self._signal.coefficient_states():
            return super().coefficients
        return coefficient_table(self._signal, lambda: self.smooth().state)

    @property
    def predictions(self) -> Estimate:
        """By an approximate filter that never looks ahead; see ``sequential``."""
        return predictions(self.system, self.data, self.family).unknown_at(self.data.blind)

    def forecast(self, steps: int = 1, X: Any = None, level: float = 0.9) -> pd.DataFrame:
        """The expected observation (for volatility, its variance), with limits for that mean.

        The observations themselves vary more: see ``predict``.
        """
        longer = self._ahead(steps, X)
        system = self._signal.carried_over(longer, X).system(self._signal_values)
        return self._sample(system, longer).expect(level=level).iloc[-steps:]

    def predict(self, steps: int = 1, X: Any = None) -> Predictive:
        longer, n = self._ahead(steps, X), len(self.data)
        system = self._signal.carried_over(longer, X).system(self._signal_values)
        sample = self.smooth()
        future = Future(
            system.window(n - 1, n + steps),
            self.family,
            sample.states[:, -1],
            sample.weights,
            steps,
        )
        return Predictive.of(future.moments(longer.index[n:], longer.names), future.paths)

    def _over(self, longer: Observations, X: Any) -> Self:
        signal = self._signal.carried_over(longer, X)
        sample = self._sample(signal.system(self._signal_values), longer)
        optimum = replace(self.optimum, loglik=(sample if self.model.draws else sample.mode).loglik)
        return type(self)(self.model, longer, optimum, signal, self._signal_values)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Coefficients": self.coefficients} if self._signal.coefficient_states() else {}

    @property
    def notes(self) -> list[str]:
        if not self.model.draws:
            return [*super().notes, "The log-likelihood is Laplace's approximation."]
        sample = self.smooth()
        unreliable = (
            "A few draws carry most of the weight: the true simulation error is larger, "
            "and the log-likelihood too low."
        )
        return [
            *super().notes,
            f"Simulated log-likelihood, standard error {sample.loglik_stderr:.3f}: "
            f"{len(sample.weights)} draws worth {sample.ess:.0f} equally weighted ones.",
            *[unreliable] * (sample.tail_index > 0.7 or sample.ess < len(sample.weights) / 10),
        ]

    def to_frame(self) -> pd.DataFrame:
        """The data, their smoothed mean and each component."""
        parts = [x.to_frame() for x in self.components().values()]
        return pd.concat([self.y, self.smooth().expect().add_prefix("smoothed_"), *parts], axis=1)

    def _panels(self, ahead: Curve | None) -> list[Panel]:
        y, curves = self.y.iloc[:, 0], {"smoothed mean": self.smooth().expect()}
        first = Panel(plain(y.name), "value", curves, y, ahead=ahead)
        if isinstance(self.family, Volatility):  # the curve is a variance, and so must the rest be
            ahead = (
                pd.Series(ahead.var[:, 0], ahead.index) if isinstance(ahead, Estimate) else ahead
            )
            first = replace(first, data=y**2, dots="squared data", ahead=ahead)
        return [first, *component_panels(self.components(), self._signal)]
