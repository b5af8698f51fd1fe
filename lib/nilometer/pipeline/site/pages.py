"""One notebook as HTML, by nbconvert, with its mathematics turned into MathML."""

import ast
import functools
import html
import re
from typing import Any

from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments.formatters import HtmlFormatter

from nilometer.errors import ModelError

HIGHLIGHTING = HtmlFormatter(style="default").get_style_defs(".highlight") + "\n"


def _mathml(latex: str, display: str) -> str:
    try:
        markup = convert(latex, display=display)
    except Exception as error:  # the converter has no common class of errors
        raise ModelError(
            f"The formula {latex!r} cannot be shown: {type(error).__name__}."
        ) from None
    if unknown := re.search(r">(\\[a-zA-Z]+)<", markup):
        raise ModelError(f"The formula {latex!r} uses {unknown[1]}, which the site cannot show.")
    # The converter takes these two for letters, which get no space around them.
    markup = markup.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")
    markup = markup.replace("<mi>&#x000B1;</mi>", "<mo>±</mo>")
    return markup.replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<span class="equation">{_mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")


def markdown_to_html(source: str) -> str:
    return str(
        MarkdownWithMath(renderer=_Renderer(escape=False, exclude_anchor_links=True)).render(source)
    )


class _Exporter(HTMLExporter):
    def markdown2html(self, source: str) -> str:
        return markdown_to_html(source)


@functools.cache
def _exporter() -> HTMLExporter:
    return _Exporter(template_name="basic", exclude_input_prompt=True, exclude_output_prompt=True)


def _without_prose(code: str) -> str:
    """Drop the calls that only write the page's sentences or keep its numbers."""
    lines = code.splitlines()
    try:
        statements = ast.parse(code).body
    except SyntaxError:  # a cell with Jupyter's magics
        return code
    for statement in reversed(statements):
        if re.match(r"(say|record|discuss)\(", lines[statement.lineno - 1]):
            del lines[statement.lineno - 1 : statement.end_lineno]
    return "\n".join(lines).strip()


def notebook_to_html(notebook: Any) -> str:
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = _without_prose(cell.source)
            cell.metadata["transient"] = {"remove_source": not cell.source}
    for output in (x for cell in notebook.cells for x in cell.get("outputs", [])):
        about = output.get("metadata", {}).get("image/png", {})
        if "figure" in about:  # the gallery links here, and shows the same file
            name, caption = about["figure"], html.escape(about["alt"])
            output.data = {
                "text/html": f'<figure id="{name}"><img src="figures/{name}.png" alt="{caption}">'
                f"<figcaption>{caption}</figcaption></figure>"
            }
        elif "image/png" in output.get("data", {}):
            picture = output.data["image/png"].strip()
            output.data = {
                "text/html": f'<figure><img src="data:image/png;base64,{picture}" alt="A still picture"></figure>'
            }
    return str(_exporter().from_notebook_node(notebook)[0])
