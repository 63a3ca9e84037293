"""What a diagnostic returns, and its refits as tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import polars as pl

from crabdata.diagnostics.refits import Refit
from crabdata.management.limits import HEADLINE
from crabdata.notes import Doubt
from crabdata.summary import Summary
from crabdata.tables.marks import DIGITS, Marked, public_table

OUTCOME = {
    "converged": bool,
    "objective": float,
    "max_gradient": float,
    "mmb": float,
    **dict.fromkeys(HEADLINE, float),
    "problem": str,
}
"""The columns that every table of refits has. `mmb` is that of the last year."""

S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class Finding(Generic[S]):
    """One diagnostic's part of diagnostics.json, its tables, and what the user must be told."""

    summary: S
    tables: dict[str, Marked]
    warnings: Sequence[str] = ()
    doubts: Mapping[str, Sequence[Doubt]] = field(default_factory=dict)
    """Of each fit that it made of a whole assessment, by label. They are yet to be `placed`."""
    parts: Mapping[str, "Finding[S]"] = field(default_factory=dict)
    """If several things were asked for: what each would have found if it had been asked for alone."""
    options: Sequence[str] = ()
    """Of such a part: those that ask for it on the command line."""


def outcomes(results: Sequence[Refit], **labels: Iterable[Any]) -> pl.DataFrame:
    """One row for each refit, after the columns that label it."""
    rows = [each.model_dump(include=set(OUTCOME)) for each in results]
    columns = {name: list(values) for name, values in labels.items()}
    return pl.DataFrame(columns).hstack(pl.DataFrame(rows, schema=OUTCOME))


def yearly(label: str, results: Mapping[int, Refit]) -> Marked:
    """MMB and recruits of each refit that has them."""
    rows = [(key, *row) for key, result in results.items() for row in result.by_year]
    schema = {label: int, "year": int, "mmb": float, "recruits": float}
    return public_table(pl.DataFrame(rows, schema=schema, orient="row"), DIGITS)


def failures(table: pl.DataFrame, label: str, what: str) -> list[str]:
    """Says which of a table's refits did not converge, and why the first did not."""
    failed = table.filter(~pl.col("converged"))
    if failed.is_empty():
        return []
    which = ", ".join(f"{value:g}" for value in failed[label][:10]) + (", ..." if len(failed) > 10 else "")
    return [f"{len(failed)} of {len(table)} {what} did not converge ({which}). {failed['problem'][0]}"]
