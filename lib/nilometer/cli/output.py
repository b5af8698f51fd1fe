"""Write the command line's files: never over an input, and never half finished."""

import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from nilometer.errors import ModelError

_FIGURES = (".png", ".pdf", ".svg")


def check_outputs(inputs: Iterable[Path], csv: Path | None, plot: Path | None = None) -> None:
    """Before any work is done."""
    taken = {path.expanduser(): "is an input file, which is never overwritten" for path in inputs}
    if (
        plot is not None
        and plot.suffix.lower() not in _FIGURES
        and not any(_same(plot, x) for x in taken)
    ):
        raise ModelError(f"--plot {plot} must end in {', '.join(_FIGURES)}.")
    for flag, path in (("--csv", csv), ("--plot", plot)):
        if path is None:
            continue
        for other, why in taken.items():
            if _same(path, other):
                raise ModelError(f"{flag} {path} {why}. Choose another name.")
        if path.is_dir() or not path.parent.is_dir():
            raise ModelError(f"{flag} {path} must name a file in a folder that exists.")
        taken[path] = f"is also {flag}"


def _same(one: Path, other: Path) -> bool:
    return (
        one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
    )


def _write(path: Path, writer: Callable[[Path], Any]) -> None:
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            writer(path)
            return
        with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
            writer(Path(folder, path.name))
            os.replace(Path(folder, path.name), path.resolve())
    except OSError as error:
        raise ModelError(f"Cannot write {path}: {error.strerror}.") from None


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.rename(columns=_inert)
    if table.select_dtypes(exclude="number").shape[1]:
        table = table.map(_inert).rename(index=_inert)
    _write(path, lambda target: table.to_csv(target, index_label=table.index.name or "position"))


def write_page(text: str, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    _write(path, lambda target: target.write_text(text, encoding="utf-8"))


def unique_names(paths: list[Path]) -> dict[Path, str]:
    """A file name for each path: its own, after its folder's and a number where that is needed."""
    names: dict[Path, str] = {}
    for path in dict.fromkeys(paths):
        shared = sum(x.name.lower() == path.name.lower() for x in set(paths)) > 1
        name = "-".join(path.resolve().parts[-2 if shared else -1 :]).strip("/\\")[-120:]
        taken = name.lower() in map(str.lower, names.values())
        names[path] = f"{name}-{len(names) + 1}" if taken else name
    return names


def write_figure(figure: Any, path: Path, data: str) -> None:
    from nilometer.plots.style import credit

    credit(figure, data)
    _write(path, figure.savefig)
