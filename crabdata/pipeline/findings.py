"""What `diagnose`, `project`, `compare` and `bridge` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import polars as pl

from crabdata.model.description import Model
from crabdata.outputs.bundle import Outputs
from crabdata.summary import Summary
from crabdata.tables.marks import Marked

S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class Findings(Generic[S]):
    """What `diagnose`, `project`, `compare` and `bridge` return."""

    summary: Mapping[str, Any]
    """The content of the command's JSON file."""
    tables: dict[str, pl.DataFrame]
    """Saved in a folder of the same name."""
    outputs: Outputs
    """Not yet published."""
    model: Model | None = None
    """The base fit's, if there is one."""

    @property
    def result(self) -> S:
        """The summary as a typed record."""
        return cast(S, self.outputs.summaries[-1])


def findings(outputs: Outputs, name: str, result: S, tables: Mapping[str, Marked]) -> Findings[S]:
    summary = outputs.add_results(name, result, name, tables)
    model = outputs.model if isinstance(outputs.model, Model) else None
    return Findings(summary, {table: marked.rows for table, marked in tables.items()}, outputs, model)
