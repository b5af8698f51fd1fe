"""A right Part 2 at the top level, with the intercept in the state and the parameters in a vector."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import minimize

H = np.pi**2 / 2


def KalmanFilter(data, pars):
    omega, phi, q = pars
    a, P, v, F, a_tt = (np.zeros(len(data)) for _ in range(5))
    a[0], P[0] = omega / (1 - phi), q / (1 - phi**2)
    for t in range(len(data)):
        v[t] = data[t] + 1.27 - a[t]
        F[t] = P[t] + H
        a_tt[t] = a[t] + P[t] / F[t] * v[t]
        if t + 1 < len(data):
            a[t + 1] = omega + phi * a_tt[t]
            P[t + 1] = phi**2 * (P[t] - P[t] ** 2 / F[t]) + q
    return {"a": a, "P": P, "v": v, "F": F, "a_tt": a_tt}


def Smoother(kf, pars):
    h_smooth, r = np.zeros(len(kf["a"])), 0
    for t in range(len(h_smooth) - 1, -1, -1):
        r = kf["v"][t] / kf["F"][t] + pars[1] * (1 - kf["P"][t] / kf["F"][t]) * r
        h_smooth[t] = kf["a"][t] + kf["P"][t] * r
    return h_smooth


def LogLik(pars, data):
    kf = KalmanFilter(data, pars)
    return -0.5 * np.sum(np.log(2 * np.pi) + np.log(kf["F"]) + kf["v"] ** 2 / kf["F"])


def Estimate(data):
    start = [0.05 * (data.mean() + 1.27), 0.95, 0.08]
    limits = [(None, None), (0.01, 0.9999), (1e-5, None)]
    return minimize(lambda p: -LogLik(p, data), start, method="Nelder-Mead", bounds=limits).x


def BootstrapFilter(returns, pars, M):
    omega, phi, q = pars
    xi, means = omega / (1 - phi), np.zeros(len(returns))
    cloud = np.random.normal(0, np.sqrt(q / (1 - phi**2)), M)
    for t in range(len(returns)):
        variance = np.exp(xi + cloud)
        w = np.exp(-0.5 * (returns[t] - returns.mean()) ** 2 / variance) / np.sqrt(variance)
        means[t] = w @ cloud / w.sum()
        cloud = phi * np.random.choice(cloud, M, p=w / w.sum())
        cloud += np.random.normal(0, np.sqrt(q), M)
    return means


y = pd.read_csv("data/SvData.csv", sep=";")["GBPUSD"].to_numpy() / 100
plt.plot(y)
x = np.log((y - y.mean()) ** 2)
pars = Estimate(x)
xi = pars[0] / (1 - pars[1])
kf = KalmanFilter(x, pars)
plt.plot(kf["a_tt"] - xi, label="Filtered")
plt.plot(Smoother(kf, pars) - xi, label="Smoothed")
plt.plot(BootstrapFilter(y, pars, 2000), label="Particles")

index = pd.read_csv("data/realized_volatility.csv")
index = index[index["Symbol"] == ".SPX"].iloc[-600:]
y_spx = np.diff(np.log(index["close_price"].to_numpy()))
log_rv = np.log(index["rv5"].to_numpy())[1:]
x_spx = np.log((y_spx - y_spx.mean()) ** 2)
pars_spx = Estimate(x_spx)
first, second = KalmanFilter(x_spx, pars_spx), KalmanFilter(log_rv - 1.27, pars_spx)
beta = np.sum(second["v"] * first["v"] / first["F"]) / np.sum(second["v"] ** 2 / first["F"])
