"""One reader for users' files. What it cannot be sure of, it asks; ``docs/own-data.md`` has the rules."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilometer._checks import one_of
from nilometer.data.cells import Column, decimal_mark, listing, numbers, option
from nilometer.data.dates import parse_dates
from nilometer.data.layout import find_columns
from nilometer.data.source import read_grid
from nilometer.errors import DataError, ModelError, NilometerWarning
from nilometer.timeaxis import label, on_calendar
from nilometer.timeaxis.text import TIME, month_number, periods

_COUNTER = re.compile(r"|unnamed: ?0|index|idx|row(names)?|obs|id|no\.?|nr|#|t|time", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """What settles an ambiguous file. Each is a keyword of the readers and a command-line flag."""

    sheet: str | None = None  # of a workbook
    member: str | None = None  # of a zip
    encoding: str | None = None
    sep: str | None = None  # one character, "tab", "space", or "none" for a single column
    decimal: str | None = None  # "." or ","
    header: bool | None = None
    date_column: str | None = None  # a name, or "none"
    dayfirst: bool | None = None
    symbol: str | None = None  # of several stacked in one file
    repeated: str | None = None  # for repeated dates: "first", "last" or "mean"
    blank_lines: str | None = None  # in a single column: "missing" or "skip"
    missing: Sequence[float | str] = ()  # further markers of a missing value


def read_table(
    path: str | os.PathLike[str], columns: Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """A file's columns, or the named ones, oldest row first and indexed by date if it has dates.

    Reads delimited text, workbooks, and a zip of either. See :class:`Options` for the keywords.
    """
    table = Table(path, **options)
    wanted = [columns] if isinstance(columns, str) else columns
    return table.read(table.columns if wanted is None else [table.find(x) for x in wanted])


def read_series(
    path: str | os.PathLike[str], column: str | int | None = None, **options: Any
) -> pd.Series:
    """A file's only column of numbers, or the one with this name (or number, from 1)."""
    table = Table(path, **options)
    return table.read([table.one(column)]).iloc[:, 0]


class Table:
    """A file whose layout is known but whose numbers are not yet read.

    So a fault in a column that nobody asks for does no harm.
    """

    def __init__(self, path: str | os.PathLike[str], **options: Any) -> None:
        self.options = given = _options(options)
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"path must be the name of a file; got {type(path).__name__}.")
        self.grid = read_grid(
            Path(path).expanduser(),
            given.sheet,
            given.member,
            given.encoding,
            given.sep,
            given.decimal,
        )
        self.name = self.grid.name
        columns = find_columns(self.grid, given.header, given.blank_lines)
        if len(columns) > 1 and _counts_rows(columns[0]) and columns[0].name != given.date_column:
            columns = columns[1:]
        self.dates, self.columns = self._take_dates(columns)
        unnamed = [i for i, column in enumerate(self.columns) if not column.name]
        for i in unnamed:
            name = "y" if len(self.columns) == 1 else f"y{i + 1}"
            self.columns[i] = replace(self.columns[i], name=name)

    def _take_dates(self, columns: list[Column]) -> tuple[pd.Index | None, list[Column]]:
        wanted, dayfirst = self.options.date_column, self.options.dayfirst
        if wanted == "none" or (len(columns) == 1 and wanted is None):
            return None, columns
        by_name = {column.name.casefold(): column for column in columns}
        day, clock = by_name.get("date"), by_name.get("time")
        if wanted is None and day and clock and re.fullmatch(TIME, f" {clock.cells[0]}", re.I):
            both = replace(
                day, cells=list(map("{} {}".format, day.cells, clock.cells)), kind="date"
            )
            rest = [column for column in columns if column is not day and column is not clock]
            return parse_dates(both, dayfirst, True), rest
        part = by_name.get("month") or by_name.get("quarter")
        if wanted is None and "year" in by_name and part and part.kind != "date":
            parts = [month_number(x) or int(re.sub(r"\D", "", x) or 0) for x in part.cells]
            used = [by_name["year"], part, by_name.get("day")]
            per_year = 12 if "month" in by_name else 4
            dates = periods(part.refuse, numbers(by_name["year"], "."), parts, per_year)
            if "day" in by_name:
                days = [f"{a}-{b}" for a, b in zip(dates, by_name["day"].cells, strict=True)]
                dates = parse_dates(replace(part, cells=days, kind="date"), None, True)
            return dates, [column for column in columns if not any(column is x for x in used)]
        if wanted is None:
            named = [c for c in columns if re.fullmatch("date|year|time", c.name, re.IGNORECASE)]
            numeric = [column for column in columns if column.kind == "number"]
            candidates = [c for c in columns if c.kind == "date"] + named + numeric[:1]
        else:
            candidates = [self.find(wanted, columns)]
        for column in candidates:
            dates = parse_dates(column, dayfirst, wanted is not None)
            if dates is not None:
                shifted = by_name.get("year") or by_name.get("date")
                if wanted is None and shifted and not column.name and self.grid.delimiter == " ":
                    column.refuse(
                        0,
                        f"stands left of the column {shifted.name!r}: the rows have more cells than "
                        "the heading. A number with a space in it needs another delimiter.",
                    )
                return dates, [other for other in columns if other is not column]
        if wanted is not None:
            candidates[0].refuse(0, "is not a date in a known form.")
        for column in columns[:1]:
            if (
                column.kind == "text"
                and sum(bool(re.search(r"\d{4}", x)) for x in column.cells[:9]) > 7
            ):
                column.refuse(
                    0,
                    "looks like a date, in an unknown form. "
                    f"Write 2015-01-31, or pass {option('date_column', 'none')}.",
                )
        return None, columns

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.columns if column.kind == "number"]

    def find(self, name: str | int, among: list[Column] | None = None) -> Column:
        """The column of this name, in any letter case; failing that, of this number."""
        among = self.columns if among is None else among
        text = " ".join(str(name).split())
        found = [c for c in among if c.name == text] or [
            c for c in among if c.name.casefold() == text.casefold()
        ]
        if not found and text.isdecimal() and 1 <= int(text) <= len(among):
            found = [among[int(text) - 1]]
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            raise DataError(
                f"{self.name} has {problem} {text!r}. Its columns are "
                f"{listing([c.name for c in among])}; give a name, or a number from 1."
            )
        return found[0]

    def one(self, name: str | int | None) -> Column:
        """The named column of numbers, or the only one."""
        if name is not None:
            return replace(self.find(name), kind="number")
        filled = [column for column in self.numeric if any(column.cells)]
        if not filled:
            raise DataError(f"{self.name} holds no column of numbers beside its dates.")
        if len(filled) > 1:
            raise DataError(
                f"{self.name} has {len(filled)} columns of numbers: "
                f"{listing([c.name for c in filled])}. Choose one with {option('column')}."
            )
        return filled[0]

    def read(self, chosen: list[Column]) -> pd.DataFrame:
        """These columns, in order of time, on the full calendar if the series is regular."""
        if not chosen:
            raise DataError(f"{self.name} holds no column beside its dates.")
        decimal = self.options.decimal or decimal_mark(self.numeric, self.grid.delimiter)
        rows = self._rows_of_symbol()
        chosen = chosen if rows is None else [column.only(rows) for column in chosen]
        parsed = [
            numbers(c, decimal, self.options.missing) if c.kind == "number" else c.cells
            for c in chosen
        ]
        names = [column.name for column in chosen]
        if self.grid.guessed_encoding and not "".join(names).isascii():
            warnings.warn(
                f"{self.name} is not UTF-8 and was read as Windows-1252. If {listing(names)} "
                f"looks wrong, pass {option('encoding')}. The numbers are not affected.",
                NilometerWarning,
                stacklevel=3,
            )
        table = pd.DataFrame(dict(enumerate(parsed))).set_axis(names, axis=1)
        if self.dates is None:
            return table
        table = table.set_axis((self.dates if rows is None else self.dates[rows]).rename("date"))
        if table.index.has_duplicates:
            table = self._without_repeats(table, chosen[0])
        return on_calendar(table)

    @property
    def labels(self) -> list[Column]:
        """The columns of text, one of which may say which series a row belongs to."""
        return [column for column in self.columns if column.kind == "text"]

    def _rows_of_symbol(self) -> list[int] | None:
        symbol = self.options.symbol
        found = [(column, list(dict.fromkeys(column.cells))) for column in self.labels]
        if symbol is None:
            repeats = self.dates is not None and self.dates.has_duplicates
            for column, symbols in found:
                stacked = re.fullmatch("symbol|ticker|series|code", column.name, re.IGNORECASE)
                if len(symbols) > 1 and (stacked or (repeats and not self.options.repeated)):
                    raise DataError(
                        f"{self.name} stacks several series in column {column.name!r}: "
                        f"{listing(symbols)}. Choose one with {option('symbol')}."
                    )
            return None
        for simplify in (str, lambda text: text.strip().lstrip(".^").casefold()):
            for column, symbols in found:
                matches = [x for x in symbols if simplify(x) == simplify(symbol)]
                if len(matches) == 1:
                    return [i for i, cell in enumerate(column.cells) if cell == matches[0]]
        known = (
            f"Its symbols are {listing(found[0][1])}." if found else "It has no column of symbols."
        )
        raise DataError(f"{self.name} has no symbol {symbol!r}. {known}")

    def _without_repeats(self, table: pd.DataFrame, any_column: Column) -> pd.DataFrame:
        keep = self.options.repeated
        if keep is None:
            again = int(table.index.duplicated().argmax())
            first = int((table.index == table.index[again]).argmax())
            date = label(table.index[again])
            line = any_column.place(first).rpartition(", ")[2]
            raise DataError(
                f"{any_column.place(again)}: the date {date} is repeated from {line}. "
                f"Correct it, or pass {option('repeated')} with first, last or mean."
            )
        kept = table[~table.index.duplicated("last" if keep == "last" else "first")].copy()
        if keep == "mean":
            means = table.select_dtypes(float).groupby(level=0).mean()
            kept[means.columns] = means
        return kept


def _options(options: dict[str, Any]) -> Options:
    for name in options:
        one_of(name, "A reader's option", tuple(Options.__dataclass_fields__))
    given = Options(**options)
    one_of(given.decimal, "decimal", (".", ",", None))
    one_of(given.repeated, "repeated", ("first", "last", "mean", None))
    one_of(given.blank_lines, "blank_lines", ("missing", "skip", None))
    for name in ("dayfirst", "header"):
        one_of(getattr(given, name), name, (True, False, None))
    for name in ("sheet", "member", "encoding", "sep", "date_column", "symbol"):
        if not isinstance(getattr(given, name), str | None):
            raise ModelError(f"{name} must be text; got {getattr(given, name)!r}.")
    single = isinstance(given.missing, str | int | float)
    return replace(given, missing=[given.missing]) if single else given  # type: ignore[list-item]


def _counts_rows(column: Column) -> bool:
    """Whether a first column just numbers the rows, as pandas and R write it."""
    if not (_COUNTER.fullmatch(column.name) and all(map(str.isdecimal, column.cells))):
        return False
    counts = np.array(column.cells, dtype=float)
    steps = np.diff(counts)
    return bool(
        counts.min() < 1000
        and counts.min() <= 1
        and len(steps)
        and (np.abs(steps) == 1).mean() > 0.9
        and len(set(counts)) == len(counts)
    )
