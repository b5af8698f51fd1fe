"""Figures of the macroeconomic systems: world factors, the activity index and the natural rate."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nilometer.kalman import Estimate
from nilometer.plots.style import (
    BLUE,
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
    recessions,
    shade,
    styled,
    zero,
)

Path: TypeAlias = Estimate | pd.Series


def _cut(path: Path, first: str | None, last: str | None) -> Path:
    rows = path.index.slice_indexer(first, last)
    if isinstance(path, Estimate):
        return Estimate(path.mean[rows], path.cov[rows], path.index[rows], path.names)
    return path.iloc[rows]


def _overlay(ax: Axes, named: Mapping[str, Path], width: float = 1.3) -> None:
    """An Estimate gets a band if it comes first."""
    looks = itertools.cycle((FIRST, SECOND, THIRD, FOURTH))
    for i, (name, path) in enumerate(named.items()):
        look = {"linewidth": width} | next(looks)
        if isinstance(path, Estimate):
            band(ax, path, plain(name), None if i else 0.9, **look)
        else:
            line(ax, path, plain(name), **look)


def _months(ax: Axes) -> None:
    ax.xaxis.set_major_locator(mdates.MonthLocator())
    ax.xaxis.set_major_formatter(mdates.DateFormatter("%b\n%Y"))


@styled
def paths(
    titled: Mapping[str, Mapping[str, Path]],
    unit: str,
    slumps: pd.DataFrame | None = None,
    behind: pd.Series | None = None,
) -> Figure:
    """A panel of named paths for each title. ``behind`` is drawn in grey in the first."""
    figure, axes = panels(len(titled), sharex=True)
    if behind is not None:
        line(axes[0], behind, plain(behind.name), **(DATA | {"linewidth": 0.9}))
    for ax, (title, named) in zip(axes, titled.items(), strict=True):
        _overlay(ax, named)
        if ax.get_ylim()[0] < 0:
            zero(ax)
        if slumps is not None:
            recessions(ax, slumps)
        finish(ax, plain(title), unit, None if ax is axes[-1] else "")
    return figure


@styled
def windows(
    named: Mapping[str, Path],
    spans: Mapping[str, tuple[str | None, str | None]],
    slumps: pd.DataFrame,
) -> Figure:
    """The same activity indices over each titled span of dates."""
    figure, axes = panels(len(spans))
    for ax, (title, span) in zip(axes, spans.items(), strict=True):
        parts = {name: _cut(path, *span) for name, path in named.items()}
        _overlay(ax, parts, 0.6 if len(next(iter(parts.values())).index) > 4000 else 1.3)
        zero(ax)
        recessions(ax, slumps)
        finish(ax, plain(title), "standard deviations")
    return figure


@styled
def panel_data(growth: pd.DataFrame) -> Figure:
    """The spread of many countries' growth, and how many are observed."""
    figure, (top, bottom) = panels(2, height=4.2, sharex=True, height_ratios=(2, 1))
    line(top, growth.median(axis=1), "median country", **FIRST)
    lower, upper = (growth.quantile(x, axis=1) for x in (0.1, 0.9))
    shade(top, growth.index, lower, upper, "middle 80% of countries")
    zero(top)
    finish(top, "Growth of real GDP", "per cent a year", "")
    line(bottom, growth.count(axis=1), drawstyle="steps-mid")
    bottom.set_ylim(0, 1.1 * growth.shape[1])
    finish(bottom, "Countries with data", "number")
    return figure


@styled
def climb(em_path: np.ndarray, maximum: float) -> Figure:
    figure, (ax,) = panels(height=2.8)
    ax.plot(em_path, marker="o", markersize=3, label="EM", **FIRST)
    ax.axhline(maximum, label="after the quasi-Newton search", **SECOND)
    finish(ax, "The climb", "log-likelihood", "EM step (0 is the principal-component start)")
    return figure


@styled
def factors(estimate: Estimate) -> Figure:
    """Each factor with its 90% band."""
    rows = -(-len(estimate.names) // 2)
    figure, axes = panels(rows, 2, height=0.5 + 1.55 * rows, sharex=True)
    for i, (ax, name) in enumerate(zip(axes, estimate.names, strict=False)):
        band(ax, estimate[name], linewidth=1.0)
        zero(ax)
        finish(ax, plain(name), "" if i % 2 else "factor", None if ax in axes[-2:] else "")
    return figure


@styled
def correlations(values: pd.Series, groups: pd.Series, label: str) -> Figure:
    """A bar for each country, ranked within its group; the groups fill three columns."""
    columns: list[list[tuple[str, float]]] = [[], [], []]
    for group in groups.value_counts().index:
        ranked = values[groups == group].sort_values(ascending=False)
        min(columns, key=len).extend([(group, np.nan), *ranked.items()])
    longest = max(map(len, columns))
    figure, axes = panels(1, 3, height=0.8 + 0.135 * longest)
    for ax, rows in zip(axes, columns, strict=True):
        sizes = np.array([size for _, size in rows])
        ax.barh(range(len(rows)), sizes, 0.7, color=[RED if x < 0 else BLUE for x in sizes])
        for row, (name, size) in enumerate(rows):
            if np.isnan(size):
                box = {"facecolor": "#eeeeee", "linewidth": 0, "pad": 1}
                ax.text(
                    0, row, plain(name), size=7.5, weight="bold", ha="center", va="center", bbox=box
                )
            else:  # on the side that the bar leaves free; only long names can overflow
                x, side = (0.03, "left") if size < 0 else (-0.03, "right")
                ax.text(x, row, plain(name), size=7, ha=side, va="center", in_layout=len(name) > 18)
        ax.axvline(0, color=INK, linewidth=0.5, zorder=0)
        ax.set(xlim=(-1, 1), ylim=(longest, -1), yticks=[], xlabel=label)
        ax.spines["left"].set_visible(False)
    return figure


@styled
def cumulator(x: pd.Series, total: pd.Series) -> Figure:
    """A daily factor and its running monthly sum, with the days on which each is observed."""
    figure, axes = panels(2, height=4.2, sharex=True)
    parts = (x, "A stock sees the factor", "$x_t$"), (total, "A flow sees its running sum", "$C_t$")
    for ax, (path, title, symbol) in zip(axes, parts, strict=True):
        line(ax, path, "each day", **FIRST)
        dots(ax, path[path.index.is_month_end], "last day of the month", color=RED, markersize=6)
        zero(ax)
        finish(ax, title, symbol, None if ax is axes[-1] else "")
    _months(axes[-1])
    return figure


@styled
def jagged_edge(indicators: Sequence[Any], as_of: str, months: int = 7) -> Figure:
    """Each series' recent periods, by whether they were published on ``as_of``."""
    today = pd.Timestamp(as_of)
    last = today.to_period("Q").end_time
    first = (last.to_period("M") - months + 1).start_time
    figure, (ax,) = panels(height=3.0)
    boxes = []
    for row, x in enumerate(indicators):
        periods = x.series.dropna().index
        for period in periods[(periods.end_time > first) & (periods.start_time < last)]:
            end = period.end_time.floor("D")
            stage = int(end + pd.Timedelta(days=x.lag) > today) + int(end > today)
            boxes.append((row, period.start_time, (end - period.start_time).days, stage))
    table = pd.DataFrame(boxes, columns=["row", "left", "days", "stage"])
    looks = (
        ("published", BLUE, None),
        ("over, but not yet published", "white", "////"),
        ("not yet over", "white", None),
    )
    for stage, (label, color, hatch) in enumerate(looks):
        part = table[table["stage"] == stage]
        if len(part):
            left, edge = mdates.date2num(part["left"]), GREY if stage == 2 else BLUE
            look: dict[str, Any] = {
                "color": color,
                "edgecolor": edge,
                "hatch": hatch,
                "linewidth": 0.6,
            }
            ax.barh(part["row"], part["days"] - 0.5, 0.6, left, label=label, **look)
    ax.axvline(mdates.date2num(today), label=f"{today.day} {today:%B %Y}", **SECOND)
    ax.set_yticks(range(len(indicators)), [f"{plain(x.name)} ({x.lag})" for x in indicators])
    ax.set(xlim=mdates.date2num([first, last]), ylim=(len(indicators) - 0.5, -0.5))
    _months(ax)
    finish(ax, "The jagged edge", "series (days of delay)", "period that a value describes")
    return figure


@styled
def nowcasts(table: pd.DataFrame, actual: float) -> Figure:
    """A table from ``nowcast``, which changes only when something is published."""
    figure, (ax,) = panels()
    estimate = Estimate.scalar(
        table["mean"].to_numpy(), table["std"].to_numpy() ** 2, table.index, ""
    )
    lower, upper = (limit[:, 0] for limit in estimate.interval(0.9))
    line(ax, table["mean"], "nowcast", drawstyle="steps-post", **FIRST)
    ax.fill_between(
        table.index, lower, upper, step="post", alpha=0.2, linewidth=0, label="90% band"
    )
    ax.axhline(actual, label="outcome", **SECOND)
    _months(ax)
    title = f"GDP growth in {table['period'].iloc[0]}"
    finish(ax, title, "per cent a quarter", "date of the nowcast")
    return figure


@styled
def waterfall(news: Any) -> Figure:
    """From one nowcast to the next, release by release."""
    table = news.releases
    figure, (ax,) = panels(height=1.4 + 0.2 * len(table))
    impacts = table["impact"].to_numpy()
    starts = news.before + impacts.cumsum() - impacts
    for label, rows, color, hatch in (
        ("raises it", impacts >= 0, BLUE, None),
        ("lowers it", impacts < 0, RED, "////"),
    ):
        look: dict[str, Any] = {
            "color": "white" if hatch else color,
            "edgecolor": color,
            "hatch": hatch,
        }
        if rows.any():
            ax.barh(np.flatnonzero(rows), impacts[rows], 0.7, starts[rows], label=label, **look)
    ax.axvline(news.before, label="old nowcast", **FOURTH)
    ax.axvline(news.after, label="new nowcast", color=INK, linewidth=0.9)
    labels = [
        f"{x.released:%d %b}: {plain(x.series)}, {x.period.split('/')[-1]}"
        for x in table.itertuples()
    ]
    ax.set_yticks(range(len(table)), labels)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.margins(x=0.04)
    finish(ax, f"News about GDP growth in {news.period}", "release", "nowcast, per cent a quarter")
    return figure


@styled
def look_up(medians: Sequence[float], statistics: Mapping[str, float]) -> Figure:
    """Stock and Watson's table, read backwards from each named statistic."""
    figure, (ax,) = panels(height=3.0)
    ax.plot(medians, marker="o", markersize=2.5, label="Stock and Watson's table", **FIRST)
    for (name, value), look in zip(statistics.items(), itertools.cycle((SECOND, THIRD))):
        at = np.interp(value, medians, range(len(medians)))
        ax.plot([0, at, at], [value, value, 0], label=name, **look)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(
        ax, "From a break test to a ratio", "median of EW", r"true ratio × sample size, $N \lambda$"
    )
    return figure
