"""What notebooks call to show their work and to hand it to the pipeline.

In JupyterLab these only display. Files are written when the pipeline runs the notebook, so that
experiments never overwrite the report's figures.
"""

import functools
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from nilometer._sources import find_file
from nilometer.pipeline.results import plain_data, write_results
from nilometer.plots.style import credit

__all__ = [
    "compare",
    "discuss",
    "explore",
    "figure",
    "find_file",
    "optional_figure",
    "record",
    "say",
    "show",
    "source",
    "text",
]

_STAGE = os.environ.get("NILOMETER_STAGE")
# A kernel runs one notebook, so this is that notebook's results file.
_content: dict[str, Any] = {"results": {}, "figures": {}, "published": {}}


def _save() -> None:
    if _STAGE:
        write_results(Path(_STAGE, os.environ["NILOMETER_RESULTS"]), _content)


def record(**results: Any) -> None:
    """Keep numbers, tables and text for ``report/results/``."""
    _content["results"].update(plain_data(results))
    _save()


def figure(name: str, drawn: Figure, caption: str, data: str) -> None:
    """Show a figure, marked with its ``data``, and keep it as ``figures/NAME.pdf`` and ``.png``.

    Write the name out in the call: that is where the Snakefile finds it.
    """
    credit(drawn, data)
    if _STAGE:
        folder = Path(_STAGE, "figures")
        folder.mkdir(exist_ok=True)
        drawn.savefig(folder / f"{name}.png", metadata={"Software": None})
        drawn.set_layout_engine(None)  # already laid out
        drawn.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
        image = (folder / f"{name}.png").read_bytes()
        about = {"image/png": {"width": 720, "alt": caption, "figure": name}}
        display({"image/png": image, "text/plain": caption}, metadata=about, raw=True)
    else:
        display(drawn)
    _content["figures"][name] = {"caption": caption, "data": data}
    _save()


def optional_figure(name: str, drawn: Figure, caption: str, data: str) -> None:
    """A figure that is drawn only when the user supplies some file."""
    figure(name, drawn, caption, data)


def show(table: pd.DataFrame | pd.Series, digits: int = 5) -> None:
    """A table, to this many significant digits."""
    frame = table.to_frame() if isinstance(table, pd.Series) else table

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return (
            ""
            if pd.isna(value)
            else f"{value:.2f}"
            if 1e3 <= abs(value) < 1e9 and value % 1
            else f"{value:.{digits}g}"
        )

    display(frame.map(cell))


def compare(source: str, rows: Mapping[str, tuple[float, float]], note: str = "") -> None:
    """Show (published, ours) pairs, and keep them for the site's table of published numbers."""
    for what, (published, ours) in rows.items():
        entry = {"what": what, "published": published, "ours": ours, "source": source, "note": note}
        _content["published"][f"{source}: {what}"] = entry
    _save()
    show(pd.DataFrame(rows, ["published", "ours"]).T.rename_axis(columns=source), 6)


def say(markdown: str) -> None:
    """Prose that is computed from results. Pass a user's words through :func:`text`."""
    display({"text/markdown": markdown, "text/plain": markdown}, raw=True)


def discuss(**passages: str) -> None:
    """Show plain text, and keep it by name for the report."""
    for name, words in passages.items():
        _content["results"].setdefault("discussion", {})[name] = words
        say(text(words))
    _save()


def text(words: object) -> str:
    """Words that Markdown will show as typed."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: f"&#{ord(mark[0])};", str(words))


def source(function: Callable[..., Any], first: str = "", last: str = "") -> None:
    """Show library code, from the line that holds ``first`` to the next that holds ``last``."""
    lines = inspect.getsource(getattr(function, "py_func", function)).splitlines()
    # A student's copy of a notebook outlives these lines, and then shows more of the function.
    start = next((i for i, line in enumerate(lines) if first in line), 0)
    stop = next((i for i in range(start, len(lines)) if last and last in lines[i]), len(lines))
    code = textwrap.dedent("\n".join(lines[start : stop + 1]))
    say(f"From `{function.__module__}.{function.__qualname__}`:\n\n```python\n{code}\n```")


def explore(draw: Callable[..., Figure], **choices: tuple[list[Any], Any]) -> None:
    """A slider for each argument of ``draw``, given as (values, first value).

    In the pipeline, and so on the site, a still picture at the first values.
    """
    if _STAGE:
        display(draw(**{name: first for name, (_, first) in choices.items()}))
        say(f"*In JupyterLab this picture has a slider for {' and '.join(choices)}.*")
        return
    import ipywidgets

    slider = functools.partial(ipywidgets.SelectionSlider, continuous_update=False)
    sliders = {
        x: slider(options=values, value=first, description=x)
        for x, (values, first) in choices.items()
    }
    picture = ipywidgets.interactive_output(lambda **at: display(draw(**at)), sliders)
    display(ipywidgets.VBox([*sliders.values(), picture]))
