"""RIGHT. A cell-by-cell script: a one-step function, loops at the top level, results in DataFrame columns, and data from a relative path."""

import pandas as pd

# %%
nile = pd.read_excel("../Data/Nile.xlsx", names=["year", "flow"])
VAR_OBS, VAR_LEVEL = 15099, 1469.1


def one_step(value, mean, variance):
    error, total = value - mean, variance + VAR_OBS
    return mean + variance / total * error, variance * VAR_OBS / total + VAR_LEVEL, error, total


# %% Figure 2.1
mean, variance = 0.0, 1e7
for t, value in enumerate(nile["flow"]):
    nile.loc[t, ["a_t", "P_t"]] = mean, variance
    mean, variance, error, total = one_step(value, mean, variance)
    nile.loc[t, ["v_t", "F_t"]] = error, total

# %% Figure 2.2
r = N = 0.0
for t in reversed(nile.index):
    a, P, v, F = nile.loc[t, ["a_t", "P_t", "v_t", "F_t"]]
    r, N = v / F + VAR_OBS / F * r, 1 / F + (VAR_OBS / F) ** 2 * N
    nile.loc[t, ["alpha_hat", "V_t"]] = a + P * r, P - P * P * N
