"""Observation weights (DK §4.8): each estimate of the state is linear in the data,

    estimate of α[t] = constant + Σ_j W[j] y[j].

They come from one smoother run for each state. Add a fictitious observation y* of that state
at time t, with value 1 while all real data are 0. The smoothing errors u = Var(y)⁻¹ y are then
a column of the inverse variance matrix, and so the regression weights of y* are -u[j] / u*.
"""

from typing import Any

import numpy as np

from nilometer._checks import one_of
from nilometer._jit import Array, frozen
from nilometer.errors import DataError, ModelError
from nilometer.kalman.model import StateSpace
from nilometer.kalman.observations import Observations
from nilometer.kalman.passes import checked, natural_variances, run_forward, run_smoother
from nilometer.kalman.smoother import with_noise_in_state


def observation_weights(model: StateSpace, y: Any, t: int, kind: str = "smoothed") -> Array:
    """(n, m, p): the weight of each observation in the estimate of the state at position ``t``.

    ``kind`` is "predicted", "filtered" or "smoothed". Only the gaps in ``y`` matter.
    """
    one_of(kind, "kind", ("predicted", "filtered", "smoothed"))
    data = checked(model, y)
    (n, p), m = data.values.shape, model.m
    if isinstance(t, bool) or not isinstance(t, int | np.integer) or not -n <= t < n:
        raise ModelError(f"t must be a position in the data, from 0 to {n - 1}; got {t!r}.")
    t %= n
    values = np.column_stack((0 * data.values, np.full(n, np.nan)))
    values[{"predicted": t, "filtered": t + 1, "smoothed": n}[kind] :] = np.nan
    model = with_noise_in_state(model) if model.correlated else model
    model = model.replace(d=0.0, c=0.0, a1=0.0, P1=model.P1)
    zeros = Observations(frozen(values[:, :p]))
    # An observation that repeats earlier ones exactly gets no weight.
    values[:, :p][run_forward(model, zeros, ("errors",)).errors.F == 0] = np.nan
    state = run_smoother(model, zeros).state
    if state.free[t : t + 1, :, :m].any():
        raise DataError(f"The {kind} state at {data.where(t)} is still diffuse: it has no weights.")
    values[t, p] = 1.0
    # Any noise in y* gives the same weights; noise of the state's own size costs no digits.
    noise = np.maximum(np.diag(state.cov[t]), np.diagonal(model.RQR, axis1=1, axis2=2).max(axis=0))
    if not np.diagonal(model.H, axis1=1, axis2=2).all():  # the state may be known exactly
        noise = np.maximum(noise, 1e-6 * natural_variances(model, data))
    noise[noise <= 0] = 1.0
    weights = np.empty((n, m, p))
    for i in range(m):
        Z, H = np.pad(model.Z, ((0, 0), (0, 1), (0, 0))), np.pad(model.H, ((0, 0), (0, 1), (0, 1)))
        Z[:, p, i], H[:, p, p] = 1.0, noise[i]
        probe = model.replace(Z=Z, H=H, d=0.0)
        u = run_smoother(probe, Observations(frozen(values)), states=False, errors=True).u[0]
        weights[:, i] = -u[:, :p] / u[t, p]
    return weights + 0.0  # no negative zeros
