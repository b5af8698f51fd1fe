"""Read a notebook's code without running it: its parameters, and what it asks of the library."""

import ast
import re
from typing import NamedTuple


class Call(NamedTuple):
    function: str  # its own name, whatever name it was imported under
    first: str | None  # its first argument, if that is written out as text


def parse(cell: str) -> ast.Module:
    """A cell's syntax tree. It is empty for a faulty cell, which will fail when it runs."""
    try:
        return ast.parse(cell)
    except (SyntaxError, ValueError):
        # Jupyter's magics, such as %matplotlib or !ls. IPython is slow to import.
        from IPython.core.inputtransformer2 import TransformerManager

        body = re.sub(r"\A\s*%%(time|capture|prun)\b.*", "", cell)
        try:
            return ast.parse(TransformerManager().transform_cell(body))
        except (SyntaxError, ValueError):
            return ast.parse("")


def assigned(cell: str) -> tuple[str, ...]:
    """The names that a cell gives a value."""
    names = [x for x in ast.walk(parse(cell)) if isinstance(x, ast.Name)]
    return tuple(x.id for x in names if isinstance(x.ctx, ast.Store))


def library_calls(cells: list[str]) -> tuple[Call, ...]:
    """The calls of nilometer's functions. ``plt.figure`` and ``np.load`` are not among them."""
    nodes = [node for cell in cells for node in ast.walk(parse(cell))]
    origins: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            origins |= {x.asname or x.name.partition(".")[0]: x.name for x in node.names}
        elif isinstance(node, ast.ImportFrom):
            for x in node.names:
                if x.name != "*" or str(node.module).startswith("nilometer"):
                    origins[x.asname or x.name] = f"{node.module}.{x.name}"
    calls = []
    for call in (x for x in nodes if isinstance(x, ast.Call)):
        head, dot, rest = ast.unparse(call.func).partition(".")
        # A bare name that no line imports may have come with `import *`.
        star = f"nilometer.{head}" if "*" in origins and (not dot or head == "course") else ""
        full = origins.get(head, star) + dot + rest
        if full.startswith("nilometer."):
            named = [x.value for x in call.keywords if x.arg in ("name", "role")]
            first = getattr(next(iter([*call.args, *named]), None), "value", None)
            calls.append(Call(full.rpartition(".")[2], first if isinstance(first, str) else None))
    return tuple(calls)
