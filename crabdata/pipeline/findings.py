"""What `diagnose`, `project`, `compare` and `bridge` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import polars as pl

from crabdata.model.description import Model
from crabdata.outputs.bundle import FORMAT_VERSION, Outputs
from crabdata.outputs.manifest import json_bytes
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

    @classmethod
    def added_to(
        cls,
        outputs: Outputs,
        name: str,
        summary: Mapping[str, Any],
        tables: dict[str, pl.DataFrame],
        model: Model | None = None,
    ) -> "Findings[S]":
        """For results of your own, which are saved with `outputs`. They have no typed `result`."""
        summary = {"format_version": FORMAT_VERSION, "simulated": outputs.simulated, **summary}
        outputs.files[f"{name}.json"] = json_bytes(summary)
        for table, rows in tables.items():
            outputs.add_table(f"{name}/{table}.csv", rows)
        return cls(summary, tables, outputs, model)


def findings(outputs: Outputs, name: str, result: S, tables: Mapping[str, Marked]) -> Findings[S]:
    summary = outputs.add_results(name, result, name, tables)
    model = outputs.model if isinstance(outputs.model, Model) else None
    return Findings(summary, {table: marked.rows for table, marked in tables.items()}, outputs, model)
