"""The picture of a backtest."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nilometer.plots.style import (
    BLUE,
    FIRST,
    INK,
    SECOND,
    dots,
    finish,
    line,
    panels,
    plain,
    shade,
    styled,
)


@styled
def backtest_figure(
    y: pd.Series, forecasts: pd.DataFrame, errors: pd.DataFrame, level: float
) -> Figure:
    """The data with the forecasts at the furthest horizon; then errors and coverage by horizon."""
    figure, axes = panels(2, 2, height=5.2)
    for ax in axes[:2]:
        ax.remove()
    top, (left, right) = figure.add_subplot(axes[2].get_gridspec()[0, :]), axes[2:]  # type: ignore[index]
    horizon = forecasts["horizon"].max()
    furthest = forecasts[forecasts["horizon"] == horizon].set_index("time")
    dots(top, y, "data", color=INK)
    line(top, furthest["mean"], f"forecast, {horizon} ahead", linewidth=1.0)
    shade(top, furthest.index, furthest["lower"], furthest["upper"], f"{100 * level:g}% interval")
    finish(top, plain(y.name), "value")
    marked: dict[str, Any] = {"marker": "o", "markersize": 3}
    left.plot(errors["rmse"], label="model", **marked, **FIRST)
    left.plot(errors["rmse"] / errors["relative"], label="last observation", **marked, **SECOND)
    left.update_datalim([(1, 0)])
    left.set_ylim(bottom=0)
    finish(left, "Size of the errors", "root mean square", "horizon")
    right.plot(errors["coverage"], color=BLUE, label="found", **marked)
    right.axhline(level, label="promised", **SECOND)
    right.set_ylim(0, 1.04)
    finish(right, "Coverage of the intervals", "share of outcomes", "horizon")
    for ax in (left, right):
        ax.set_xlim(0.5, horizon + 0.5)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
