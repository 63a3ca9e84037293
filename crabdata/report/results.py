"""A command's results, as the report sees them."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from crabdata.tables.values import NEEDS_ESCAPE

WITHHELD = "withheld"
"""A column that is true in the rows whose values have been taken out."""

# A series may be called "007" or "true".
_NAMES = {
    "series",
    "index",
    "fleet",
    "name",
    "term",
    "block",
    "source",
    "model",
    "parameter",
    "strategy",
    "tier",
}


@dataclass(frozen=True)
class Results:
    tables: Mapping[str, pl.DataFrame]
    """By path, without ".csv". Evidence is under "<source>/"."""
    documents: Mapping[str, Any]
    """The JSON files, by name without ".json"."""
    manifest: Mapping[str, Any]
    model: Mapping[str, Any] = field(default_factory=dict)
    """The description of the model or of the survey-based assessment, if it is known."""

    @property
    def assessment(self) -> Mapping[str, Any]:
        return self.documents.get("assessment", {})

    def about(self, key: str) -> Any:
        """A fact about the whole run, from whichever document states it."""
        holders = (self.assessment, *self.documents.values(), self.manifest["settings"])
        return next((holder[key] for holder in holders if holder.get(key) is not None), None)

    def unit(self, measure: str) -> str:
        """Of "biomass" or "numbers"."""
        return (self.about("units") or {}).get(measure) or f"the model's unit of {measure}"

    def table(self, name: str) -> pl.DataFrame:
        return self.tables.get(name, pl.DataFrame())

    def evidence(self, name: str) -> Iterator[tuple[str, pl.DataFrame]]:
        """Every table of this name, with its folder."""
        for path in sorted(self.tables):
            folder, _, last = path.rpartition("/")
            if folder and last == name:
                yield folder, self.tables[path]

    @property
    def cautions(self) -> list[str]:
        """What must be said on the page, and on every figure and table that may be parted from it."""
        evaluated = bool(self.about("evaluated_at"))
        applies = {
            "NOT CONVERGED": self.about("converged") is False and not evaluated,
            "EVALUATED, NOT FITTED": evaluated,
            "SIMULATED DATA": self.manifest["simulated"],
        }
        return [caution for caution in applies if applies[caution]]


def read_results(files: Mapping[str, bytes]) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The tables that have rows, and the JSON documents."""
    tables = {
        name.removeprefix("evidence/").removesuffix(".csv"): _table(content)
        for name, content in files.items()
        if name.endswith(".csv") and content.strip().count(b"\n")
    }
    documents = {
        name.removesuffix(".json"): json.loads(content)
        for name, content in files.items()
        if name.endswith(".json")
    }
    return tables, documents


def _table(content: bytes) -> pl.DataFrame:
    return pl.DataFrame([_typed(column) for column in pl.read_csv(content, infer_schema=False)])


def _typed(text: pl.Series) -> pl.Series:
    if text.name not in _NAMES:
        if text.count() and text.drop_nulls().is_in(["true", "false"]).all():
            return text == "true"
        for kind in (pl.Int64, pl.Float64):
            if (numbers := text.cast(kind, strict=False)).null_count() == text.null_count():
                return numbers
    return text.str.replace(f"^'({NEEDS_ESCAPE})", "$1")


def groups(frame: pl.DataFrame, *keys: str) -> dict[str, pl.DataFrame]:
    """The rows by a label made of the first key, and of those others that tell its rows apart."""
    if frame.is_empty():
        return {}
    first, *others = (key for key in keys if key in frame.columns)
    found = {}
    for (name,), rows in frame.group_by(first, maintain_order=True):
        varying = [key for key in others if rows[key].n_unique() > 1]
        for values, part in rows.group_by(first, *varying, maintain_order=True):
            details = [_detail(key, value) for key, value in zip(varying, values[1:], strict=True) if value]
            found[", ".join([str(name), *details])] = part
    return found


def _detail(key: str, value: object) -> str:
    if key in ("sex", "shell", "maturity") and value == "both":
        return f"any {key}"
    prefixes = {"season": "season ", "from_year": "from "}
    return f"{value} shell" if key == "shell" else f"{prefixes.get(key, '')}{value}"


def year_spans(years: "pl.Series | set[int]") -> str:
    """Such as "1990-1995, 1998"."""
    known = set(years)
    starts = sorted(year for year in known if year - 1 not in known)
    ends = sorted(year for year in known if year + 1 not in known)
    return ", ".join(str(a) if a == b else f"{a}\u2013{b}" for a, b in zip(starts, ends, strict=True))
