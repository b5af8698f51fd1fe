"""Figures for the lessons on regime switching and exponential smoothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nilometer.kalman import Estimate
from nilometer.plots.style import (
    DATA,
    FIRST,
    FOURTH,
    GREY,
    INK,
    RED,
    SECOND,
    THIRD,
    band,
    dots,
    finish,
    line,
    panels,
    plain,
    shade,
    styled,
    times,
    zero,
)

_LOOKS = FIRST, SECOND, THIRD, FOURTH
_CHANCE = -0.04, 1.04


def _lines(ax: Axes, table: pd.DataFrame, width: float = 1.1) -> None:
    for (name, series), look in zip(table.items(), _LOOKS, strict=False):
        line(ax, series, plain(name), **(look | {"linewidth": width}))


def _spells(ax: Axes, inside: pd.Series, label: str) -> None:
    ax.fill_between(
        times(inside.index),
        inside.to_numpy(dtype=float),
        step="mid",
        color="#dddddd",
        linewidth=0,
        label=label,
        transform=ax.get_xaxis_transform(),
    )


def _dates_at_foot(axes: Sequence[Axes]) -> None:
    for ax in axes[:-1]:
        ax.set_xlabel("")


@styled
def bayes_update(y: float, weighted: pd.DataFrame, posterior: float) -> Figure:
    """Each regime's density times its prior probability, as columns over values of y."""
    figure, (ax,) = panels(height=2.7)
    _lines(ax, weighted)
    ax.axvline(y, color=INK, linewidth=0.7, label=f"observed: {y:g}")
    title = f"Probability of regime 1 after the observation: {posterior:.3f}"
    finish(ax, title, "prior probability × density", "$y_t$")
    return figure


@styled
def regime_path(
    y: pd.Series, inside: pd.Series, label: str, probabilities: pd.DataFrame, unit: str
) -> Figure:
    """A series and some probabilities of one regime, shaded where ``inside`` is true."""
    figure, axes = panels(2, height=4.0, sharex=True)
    for ax in axes:
        _spells(ax, inside, label)
    line(axes[0], y, color=INK, linewidth=0.6)
    finish(axes[0], "Observations", unit)
    _lines(axes[1], probabilities, 0.9)
    axes[1].set_ylim(_CHANCE)
    finish(axes[1], "Probability of the shaded regime", "probability")
    _dates_at_foot(axes)
    return figure


@styled
def volatile_spells(cases: Mapping[str, tuple[pd.Series, str, Any]]) -> Figure:
    """By title: a series and its unit, above the smoothed probability of the wildest regime."""
    count = len(cases)
    figure, axes = panels(2 * count, height=2.5 * count, height_ratios=[2, 1] * count, sharex=True)
    for i, (title, (series, unit, fit)) in enumerate(cases.items()):
        top, bottom = axes[2 * i : 2 * i + 2]
        line(top, series, color=INK, linewidth=0.9)
        finish(top, plain(title), unit)
        wild = fit.probabilities().iloc[:, -1]
        line(bottom, wild, linewidth=0.8)
        shade(bottom, wild.index, 0, wild)
        bottom.set(ylim=_CHANCE, ylabel="Pr(volatile)")
    _dates_at_foot(axes)
    return figure


@styled
def regime_fit(fit: Any, unit: str) -> Figure:
    """Each regime's smoothed probability in its own strip, the fitted values and the volatility."""
    count, fitted = len(fit.regimes), fit.fitted()
    ratios = [1.0] * count + [2.6, 1.8]
    figure, axes = panels(count + 2, height=4.0 + 0.8 * count, height_ratios=ratios, sharex=True)
    for ax, (regime, chance) in zip(axes, fit.probabilities().items(), strict=False):
        line(ax, chance, linewidth=0.8)
        shade(ax, chance.index, 0, chance)
        ax.set(ylim=_CHANCE, ylabel=f"regime {regime}")
    axes[0].set_title("Smoothed probabilities")
    dots(axes[-2], fit.y.iloc[:, 0], "data", markersize=2.2)
    band(axes[-2], fitted, "fitted", None, linewidth=0.8)
    finish(axes[-2], "Fitted values", unit)
    line(axes[-1], pd.Series(fitted.std[:, 0], fitted.index), linewidth=0.9)
    axes[-1].set_ylim(bottom=0)
    finish(axes[-1], "Volatility", unit)
    _dates_at_foot(axes)
    figure.align_ylabels()
    return figure


@styled
def regime_forecasts(forecasts: Mapping[str, Any], unit: str) -> Figure:
    """By label, and against the horizon: the last regime's probability, the mean and the spread."""
    figure, axes = panels(1, 3, height=2.6)
    for (label, forecast), look in zip(forecasts.items(), _LOOKS, strict=False):
        y = forecast.observation
        paths = forecast.probabilities.iloc[:, -1].to_numpy(), y.mean[:, 0], y.std[:, 0]
        for ax, path in zip(axes, paths, strict=True):
            ax.plot(np.arange(1, len(path) + 1), path, **look)
        axes[0].lines[-1].set_label(plain(label))
    finish(axes[0], "Volatile regime", "probability", "periods ahead", columns=1)
    finish(axes[1], "Mean", unit, "periods ahead")
    finish(axes[2], "Standard deviation", unit, "periods ahead")
    return figure


@styled
def chains(posterior: Any, estimates: pd.Series) -> Figure:
    """For each parameter in ``estimates``: the chains' draws, and their histogram."""
    count = len(estimates)
    figure, axes = panels(count, 2, 1.9 * count, width_ratios=[3, 1], sharey="row")
    for i, (name, estimate) in enumerate(estimates.items()):
        trace, histogram = axes[2 * i : 2 * i + 2]
        draws = posterior.draws[name]
        for number, chain in draws.groupby("chain"):
            label = None if i else f"chain {number}"
            trace.plot(chain.to_numpy(), linewidth=0.4, alpha=0.7, label=label, rasterized=True)
        histogram.hist(draws, 40, color=GREY, orientation="horizontal", histtype="stepfilled")
        histogram.axhline(estimate, label=None if i else "ML estimate", **SECOND)
        finish(trace, "" if i else "Draws", str(name), "draw", columns=4)
        finish(histogram, "" if i else "Posterior", "", "number of draws")
    return figure


@styled
def smoothed_series(
    y: pd.Series, fitted: pd.DataFrame, title: str, unit: str, hidden: pd.Series | None = None
) -> Figure:
    """Data, up to four columns of fitted values, and any values ``hidden`` from the fit."""
    figure, (ax,) = panels(height=2.9)
    dots(ax, y, "data", color=INK)
    _lines(ax, fitted)
    if hidden is not None:
        dots(ax, hidden, "hidden", color=RED, marker="x", markersize=5, markeredgewidth=1.2)
    finish(ax, title, unit)
    return figure


@styled
def smoothing_states(fit: Any, unit: str) -> Figure:
    """The one-step forecasts and the states of an additive model, on scales that show zero."""
    states = fit.smooth()
    fitted, count = states.pop("fitted"), states.shape[1]
    figure, axes = panels(
        1 + count, height=2.2 + 1.1 * count, height_ratios=[2] + [1] * count, sharex=True
    )
    dots(axes[0], fit.y.iloc[:, 0], "data", color=INK)
    line(axes[0], fitted, "one-step forecast", linewidth=1.0)
    finish(axes[0], fit.name, unit)
    for ax, (name, path) in zip(axes[1:], states.items(), strict=True):
        line(ax, path)
        zero(ax)  # or a constant slope's last digits would fill the panel
        ax.update_datalim([(0, 0)], updatex=False)
        ax.margins(y=0.15)
        finish(ax, str(name).capitalize(), unit + "\na period" * (name == "slope"))
    _dates_at_foot(axes)
    figure.align_ylabels()
    return figure


@styled
def forecasts(y: pd.Series, cases: Mapping[str, Estimate], unit: str) -> Figure:
    """A panel for each forecast, by title, with its 90% band and the data."""
    figure, axes = panels(len(cases), sharex=True, sharey=True)
    for ax, (title, forecast) in zip(axes, cases.items(), strict=True):
        line(ax, y, **DATA)
        dots(ax, y, "data", color=INK)
        band(ax, forecast, "forecast", linewidth=1.0)
        finish(ax, plain(title), unit)
    _dates_at_foot(axes)
    return figure


@styled
def gaps(table: pd.DataFrame, title: str, unit: str) -> Figure:
    """The sizes of up to four columns of differences, on a log scale."""
    figure, (ax,) = panels(height=2.9)
    _lines(ax, table.abs())
    ax.set_yscale("log")
    ax.set_ylim(bottom=1e-13)  # below this there is only rounding error
    finish(ax, title, unit)
    return figure
