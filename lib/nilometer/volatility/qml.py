"""Quasi-maximum likelihood (QML) for the SV model: treat the noise in x as if it were normal.

The estimates are consistent, and the Kalman filter is the best linear estimate of α. Since the
noise is not normal, the usual standard errors are wrong; the sandwich A⁻¹ B A⁻¹ is used, with A
the information matrix and B the variance of the score.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nilometer._jit import Array
from nilometer.errors import DataError
from nilometer.estimation.constraints import Constraint, Interval, Real, Values, Variance
from nilometer.estimation.fitting import estimate, fit
from nilometer.estimation.maximize import jacobian
from nilometer.estimation.model import Model
from nilometer.estimation.result import Fit
from nilometer.kalman import Estimate, Forecast, StateSpace
from nilometer.kalman.observations import Observations, observations
from nilometer.kalman.passes import run_forward
from nilometer.volatility import findings
from nilometer.volatility.model import LOG_CHI2_MEAN, SV, aligned
from nilometer.volatility.moments import linearized, moment_estimates
from nilometer.volatility.returns import as_series, log_squared, looks_like_prices

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LinearizedSV(Model):
    """The linear model for x, with β × ``regressor`` added to κ if one is given."""

    def __init__(self, regressor: Array | None = None, mu: float = 0.0) -> None:
        self.regressor, self.mu = regressor, mu

    def parameters(self, y: Array) -> dict[str, Constraint]:
        rest, beta = y[:, 0], 1.0
        if self.regressor is not None:  # least squares first, or a poor β would swamp a faint α
            seen = rest == rest
            centred = self.regressor[seen] - self.regressor[seen].mean()
            beta = float(np.linalg.lstsq(centred[:, None], rest[seen])[0][0])
            rest = rest - beta * self.regressor
        start = moment_estimates(rest)
        parameters = {
            "kappa": Real(start.kappa, scale=1.0),
            "phi": Interval(0, 1, start.phi),
            "sigma2_eta": Variance(start.sigma2_eta),
        }
        return parameters if self.regressor is None else parameters | {"beta": Real(beta, 0.2)}

    def starts(self, y: Array) -> list[Values]:
        # A short-lived, a persistent and a faint, slow α can each be a local optimum.
        guesses = (0.5, 0.5), (0.98, 0.5), (0.997, 0.05)
        return [{"phi": phi, "sigma2_eta": (1 - phi**2) * variance} for phi, variance in guesses]

    def system(self, values: Values) -> StateSpace:
        shift = 0.0 if self.regressor is None else values["beta"] * self.regressor
        return linearized(values["kappa"] + shift, values["phi"], values["sigma2_eta"])

    def _estimate(
        self,
        data: Observations,
        start: Mapping[str, Any],
        fixed: Mapping[str, Any],
        iterations: int,
    ) -> "QMLFit":
        plain = estimate(self, observations(data, "x", 1), start, fixed, iterations)
        return QMLFit(self, data, plain._optimum, plain.system)

    def __repr__(self) -> str:
        return "SV by QML"


class QMLFit(Fit):
    """A QML fit. The state is α; ``loglik`` is the quasi log-likelihood of x."""

    model: LinearizedSV

    @property
    def x(self) -> pd.Series:
        return self.y.iloc[:, 0]

    @property
    def sv(self) -> SV:
        """The nonlinear model at these estimates."""
        kappa, phi, sigma2_eta = self.params[["kappa", "phi", "sigma2_eta"]]
        sigma = math.exp((kappa - LOG_CHI2_MEAN) / 2)
        return SV(sigma, phi, math.sqrt(sigma2_eta), self.model.mu)

    @cached_property
    def derived(self) -> pd.DataFrame:
        """σ, ση, the half-life and ω = (1 - φ)(κ + 1.27), with delta-method standard errors.

        ω is the intercept when the state is the whole log-variance: h[t+1] = ω + φ h[t] + η[t].
        """
        sv, level = self.sv, self.params["kappa"] - LOG_CHI2_MEAN
        rows = {  # the value, then its derivatives with respect to κ, φ and σ²η
            "sigma": (sv.sigma, sv.sigma / 2, 0, 0),
            "sigma_eta": (sv.sigma_eta, 0, 0, 0.5 / sv.sigma_eta if sv.sigma_eta else 0),
            "omega": ((1 - sv.phi) * level, 1 - sv.phi, -level, 0),
            "half_life": (sv.half_life, 0, -sv.half_life / (sv.phi * math.log(sv.phi)), 0),
        }
        table, cov = {}, self.cov.to_numpy()
        for name, (value, *slopes) in rows.items():
            used = np.flatnonzero(slopes)
            slope = np.array(slopes)[used]
            var = slope @ cov[np.ix_(used, used)] @ slope if len(used) else np.nan
            table[name] = value, np.sqrt(var)
        return pd.DataFrame(table, ["estimate", "std. error"]).T

    def _covariance(self) -> Array:
        space, seen = self._optimum.space, ~np.isnan(self._data.values[:, 0])

        def terms(point: Array) -> Array:
            v, F = run_forward(
                self.model.system(space.values(point)), self._data, ("errors",)
            ).errors
            return -0.5 * (np.log(F) + v[0] ** 2 / F)[seen, 0]

        scores = jacobian(terms, self._optimum.x, self._optimum.moving)
        return self._optimum.covariance(scores.T @ scores)

    def volatility(self, kind: str = "smoothed", level: float = 0.9) -> pd.DataFrame:
        """σ exp(α / 2) at the estimate of α and at its limits, in the returns' units."""
        alpha = self.components(kind)["alpha"]
        return _volatility(alpha, self.system.d - LOG_CHI2_MEAN, level)

    def forecast_volatility(self, steps: int = 1, level: float = 0.9) -> pd.DataFrame:
        """The same for the ``steps`` periods after the data."""
        return _volatility(self.forecast(steps).state, self.system.d - LOG_CHI2_MEAN, level)

    @property
    def _zeros(self) -> pd.Series:
        """Where the return is exactly zero, if that is so on more than 1% of the days."""
        zero = np.isclose(np.exp(self.x / 2), abs(self.model.mu), rtol=1e-9, atol=0)
        return pd.Series(zero & (zero.sum() > 0.01 * self.n), self.x.index)

    @cached_property
    def without_zeros(self) -> "QMLFit | None":
        """The same fit with zero returns as missing; None if there are too few to matter."""
        if not self._zeros.any():
            return None
        again = fit(self.model, self.x.mask(self._zeros))
        assert isinstance(again, QMLFit)
        return again

    def report(self) -> dict[str, Any]:
        """The numbers that a discussion of this fit needs."""
        clean = self.without_zeros
        return {
            "estimates": pd.concat((self.estimates, self.derived)),
            "loglik": self.loglik,
            "converged": self.converged,
            "on_bound": self.on_bound,
            "state_variance": self.sv.state_std**2,
            "returns": findings.of_returns(self.x),
            "x": findings.of_transformed(self.x),
            "paths": findings.of_paths(self.filter().filtered, self.smooth().state),
            "without_zeros": clean
            and {"zeros": self._zeros.sum(), "phi": clean.sv.phi, "half_life": clean.sv.half_life},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Derived": self.derived.drop(["sigma", "omega"] * ("beta" in self.params))}

    @property
    def notes(self) -> list[str]:
        notes = [*super().notes, "Quasi-likelihood of x = log (y - mean)², with sandwich errors."]
        if "beta" in self.params:
            notes.append(
                "With RV, kappa is the level of x on a day with RV = 1. So it gives no typical "
                "volatility, and sigma and omega are left out."
            )
        if zeros := self._zeros.sum():
            notes.append(
                f"{zeros} returns are exactly zero, and QML reads them as very calm days, which "
                "lowers phi. If they are days without trading, leave them out; or fit by exact ML."
            )
        return notes

    def to_frame(self) -> pd.DataFrame:
        """x, the filtered and smoothed α, and the smoothed volatility."""
        states = [
            self.components(kind)["alpha"].to_frame().add_prefix(f"{kind}_")
            for kind in ("filtered", "smoothed")
        ]
        return pd.concat([self.y, *states, self.volatility()], axis=1)

    def plot(self, forecast: Forecast | None = None) -> "Figure":
        """x with its smoothed signal, and the volatility."""
        from nilometer.plots.volatility import qml_fit

        self._check_forecast(forecast)
        return qml_fit(self, forecast)


def _volatility(alpha: Estimate, level_of_h: Array, level: float) -> pd.DataFrame:
    h = np.hstack((alpha.mean, *alpha.interval(level))) + level_of_h
    columns = ["volatility", "volatility_lower", "volatility_upper"]
    return pd.DataFrame(np.exp(h / 2), alpha.index, columns)


def checked_returns(returns: Any) -> pd.Series:
    y = as_series(returns, "returns")
    if looks_like_prices(y):
        raise DataError("These look like prices, not returns. Pass log_returns(prices).")
    return y


def fit_qml(returns: Any, rv: Any = None, *, mu: float | None = None, **options: Any) -> QMLFit:
    """Estimate κ, φ and σ²η from returns in any units. ``options`` go to ``fit``.

    With ``rv``, a realized variance for the same dates, β log RV is added to κ and β is
    estimated too. ``mu`` defaults to the sample mean.
    """
    y = checked_returns(returns)
    x = log_squared(y, mu)
    regressor = None if rv is None else log_rv(rv, observations(x))
    result = fit(LinearizedSV(regressor, float(y.mean()) if mu is None else mu), x, **options)
    assert isinstance(result, QMLFit)
    return result


def log_rv(rv: Any, data: Observations) -> Array:
    """log RV at each time of the data; 0 where the data are missing."""
    values = aligned(rv, "rv", data)
    seen = ~np.isnan(data.values[:, 0])
    if (values[seen] <= 0).any():
        where = data.where(int((seen & (values <= 0)).argmax()))
        raise DataError(f"rv must be a variance above zero, but is not at {where}.")
    return np.log(np.where(seen, values, 1.0))
