"""Puts the sections together as one page, and as a file for each figure and table."""

import base64
import csv
import io
import re
from collections.abc import Sequence
from importlib import resources

import jinja2
from markupsafe import Markup, escape

from crabdata.report import contents, plots
from crabdata.report.blocks import Figure, Table, Value, formatted
from crabdata.report.results import Results
from crabdata.report.sections import provenance, status
from crabdata.report.sections.models import comparisons
from crabdata.report.widths import LONGEST_UNBROKEN, column_digits, shared_out
from crabdata.tables.io.values import escaped
from crabdata.tables.marks import WITHHELD

_PRINTED_DIGITS = 108
"""Across A4 within its margins, with some room for letters that are wider than digits."""
_MOST_LABELS = 3
_LONG = 40
"""The letters of a cell that is given room to wrap."""
CAUTIONS = {
    "NOT CONVERGED": "A fit or a posterior did not converge. Do not use its figures.",
    "EVALUATED, NOT FITTED": "The model was evaluated at given parameter values.",
    "CONFIDENTIAL": "Nothing on this page is masked. It is as confidential as the table that was fitted.",
    "SIMULATED DATA": "Some of the data are simulated. The results are not for management.",
}


def report_files(results: Results) -> dict[str, bytes]:
    """report.html, figures/ and tables/, all fit for release."""
    files: dict[str, bytes] = {}
    with plots.house_style():
        sections = {
            title: [_saved(block, files, results.cautions) for block in blocks]
            for title, blocks in contents.sections(results).items()
        }
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["subscripts"] = _subscripts
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=results.stock or "Fits side by side",
        scenario=results.scenario,
        description=results.description,
        cautions={caution: CAUTIONS[caution] for caution in results.cautions},
        headlines=[*status.headlines(results), *comparisons.headlines(results)],
        doubts=results.doubts,
        longest_unbroken=LONGEST_UNBROKEN,
        rows=_rows,
        has_files=results.is_masked,
        withheld=provenance.summary(results.withheld),
        sections={title: blocks for title, blocks in sections.items() if blocks},
    )
    return {"report.html": page.encode(), **files}


def _subscripts(text: str) -> Markup:
    return Markup(re.sub(r"\b([BF])_(MSY|OFL)\b", r"\1<sub>\2</sub>", str(escape(text))))


def _rows(table: Table, is_number: Sequence[bool], columns: Sequence[int]) -> Markup:
    """Not in the template, which is slow for thousands of cells."""
    lines = ("".join(_cell(row[n], table.digits, is_number[n]) for n in columns) for row in table.rows)
    return Markup("\n".join(f"<tr>{line}</tr>" for line in lines))


def _cell(value: Value, digits: int, is_number: bool) -> str:
    text = formatted(value, digits)
    if len(text) > LONGEST_UNBROKEN:
        kind = "long" if len(text) > _LONG else "unbroken"
    else:
        kind = ("number" + " withheld" * (text == WITHHELD)) * is_number
    style = f' class="{kind}"' * bool(kind)
    return f"<td{style}>{_subscripts(text) if isinstance(value, str) else text}</td>"


def _saved(
    block: str | Figure | Table, files: dict[str, bytes], cautions: Sequence[str]
) -> dict[str, object]:
    """Adds the block's file, and returns what the template needs."""
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    folder, suffix = ("figures", "svg") if isinstance(block, Figure) else ("tables", "csv")
    number = 1 + sum(name.startswith(folder) for name in files)
    # A series' name may hold anything, and two may differ only in what a file's name cannot hold.
    stem = re.sub(r"[^a-z0-9_]+", "-", block.name.lower())[:60].strip("-")
    while (path := f"{folder}/{stem}.{suffix}") in files:
        stem += f"-{number}"
    shared: dict[str, object] = {"number": number, "caption": block.caption, "path": path}
    if isinstance(block, Figure):
        files[path] = plots.svg(block.drawing, cautions)
        return shared | {"kind": "figure", "image": base64.b64encode(files[path]).decode()}
    files[path] = _csv(block, cautions).encode()
    is_number = [
        any(isinstance(cell, int | float) for cell in column) for column in zip(*block.rows, strict=True)
    ]
    layout = {"is_number": is_number or [False] * len(block.headings), **_in_print(block, is_number)}
    return shared | {"kind": "table", "table": block, **layout}


def _in_print(table: Table, is_number: Sequence[bool]) -> dict[str, object]:
    """The columns of each part of a table that is too wide for paper. Every part repeats the rows' labels."""
    columns = zip(table.headings, *table.rows, strict=True)
    widths = [column_digits(str(heading), cells, table.digits) for heading, *cells in columns]
    if sum(widths) <= _PRINTED_DIGITS:
        return {"parts": []}
    n_labels = next((n for n in range(1, _MOST_LABELS) if any(is_number[n : n + 1])), _MOST_LABELS)
    runs = shared_out(widths[n_labels:], _PRINTED_DIGITS - sum(widths[:n_labels]))
    return {"parts": [[*range(n_labels), *(n_labels + place for place in run)] for run in runs]}


def _csv(table: Table, cautions: Sequence[str]) -> str:
    """Cell by cell, since a column may mix numbers with the word "withheld"."""
    marks = ["; ".join(cautions)] if cautions else []
    rows: list[Sequence[Value]] = [[*table.headings, *["Caution"] * len(marks)]]
    rows += [[*row, *marks] for row in table.rows]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_inert, row) for row in rows])
    return text.getvalue()


def _inert(cell: Value) -> Value:
    """As in every table that crabdata writes, text that a spreadsheet would run follows an apostrophe."""
    return escaped(cell) if isinstance(cell, str) else cell
