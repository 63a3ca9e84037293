"""A command's results as the report sees them, with all that may not be released taken out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import polars as pl

from crabdata.management.limits import Judged, Limits
from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.notes import Note
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.doubts import Doubts, SavedDoubt
from crabdata.outputs.history import released_history
from crabdata.outputs.manifest import Manifest, by_relative_name
from crabdata.outputs.withholding import Withheld, withheld_alike, withheld_of
from crabdata.stock.history.years import History
from crabdata.summary import Summary
from crabdata.tables.units import UNLABELLED, size_of
from crabdata.tables.vessels import marked_input

S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class Results:
    stock: str | None
    scenario: str | None
    description: str
    model: Model | SurveyStock | None
    summaries: Sequence[Summary]
    tables: Mapping[str, pl.DataFrame]
    """Those with rows, by path without ".csv". Evidence is under "<source>/"."""
    doubts: Sequence[SavedDoubt]
    notes: Sequence[Note]
    n_notes_withheld: int
    withheld: Withheld
    manifest: Manifest
    """Its own notes and settings are not for release."""
    is_masked: bool = True
    label: str = ""
    """The model's name beside others."""
    is_last_years: bool = False
    """Whether this is the model that was accepted last year, and so no candidate."""
    others: Sequence["Results"] = ()
    """The models to be shown with this one, which is the author's choice. All are masked alike."""
    history: History | None = None
    """What was adopted for the stock, which may run on past this assessment."""
    scenario_description: str = ""
    members: Sequence["Results"] = ()
    """The fits that `compare` sets side by side."""

    @property
    def models(self) -> list["Results"]:
        return [self, *self.others]

    @property
    def title(self) -> str:
        """The label, with what must be said wherever the model is named."""
        limits = self.summary(Limits)
        verdict = limits or self.summary(Judged)
        applies = {
            "last year's": self.is_last_years,
            "not converged": verdict is not None and verdict.converged is False,
            "not fitted": limits is not None and limits.converged is None,
        }
        marks = ", ".join(mark for mark in applies if applies[mark])
        return (self.label or self.scenario or self.stock or "The model") + f" ({marks})" * bool(marks)

    @property
    def keys(self) -> list[str]:
        """What each model is called in the names of its blocks. A scenario's name outlasts a change of label."""
        scenarios = [each.scenario for each in self.models]
        return [
            each.scenario if each.scenario and scenarios.count(each.scenario) == 1 else each.label or str(n)
            for n, each in enumerate(self.models, 1)
        ]

    def summary(self, kind: type[S]) -> S | None:
        return next((each for each in self.summaries if isinstance(each, kind)), None)

    def unit(self, measure: str) -> str:
        """Of "biomass" or "numbers"."""
        units = (getattr(each.units, measure) for each in self.summaries if isinstance(each, Judged))
        stated = (unit for unit in units if unit and unit != UNLABELLED)
        unit = next(stated, "model's unit")
        return "crab" if size_of(unit) == ("numbers", 1) else unit  # GMACS files say "ones".

    def table(self, name: str) -> pl.DataFrame:
        return self.tables.get(name, pl.DataFrame())

    def with_areas(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Where the model's sexes stand for areas, the column `sex` has their names."""
        if not (isinstance(self.model, Model) and self.model.areas and "sex" in rows.columns):
            return rows
        names = dict(zip(("male", "female", "both"), (*self.model.areas, "both areas"), strict=True))
        return rows.with_columns(pl.col("sex").cast(pl.String).replace(names))

    def evidence(self, name: str) -> Iterator[tuple[str, pl.DataFrame]]:
        """Every table of this name, with its folder."""
        for path in sorted(self.tables):
            folder, _, last = path.rpartition("/")
            if folder and last == name:
                yield folder, self.tables[path]

    @property
    def cautions(self) -> list[str]:
        """What must be said on the page, and on every figure and table that may be parted from it."""
        summaries = [summary for model in self.models for summary in model.summaries]
        verdicts = [each.converged for each in summaries if isinstance(each, Judged)]
        applies = {
            "NOT CONVERGED": False in verdicts,
            "EVALUATED, NOT FITTED": None in verdicts,
            "CONFIDENTIAL": not self.is_masked,
            "SIMULATED DATA": any(model.manifest.simulated for model in self.models),
        }
        return [caution for caution in applies if applies[caution]]


def released_together(
    models: Mapping[str, Outputs], last_years: str | None = None, unseen: Sequence[Outputs] = ()
) -> Results:
    """`models` are by label, with the author's choice first. All withhold what any does, or any `unseen` one."""
    masks = withheld_alike([*models.values(), *unseen])[: len(models)]
    first, *others = (
        replace(released(outputs, mask), label=label, is_last_years=label == last_years)
        for (label, outputs), mask in zip(models.items(), masks, strict=True)
    )
    return replace(first, others=others)


def released(outputs: Outputs, withheld: Withheld | None = None) -> Results:
    withheld = withheld or withheld_of(outputs)
    marked = {
        name.removeprefix("evidence/").removesuffix(".csv"): table for name, table in outputs.tables.items()
    }
    marked |= {name: marked_input(name, rows) for name, rows in outputs.basis.items()}
    tables = {name: withheld.released(table) for name, table in marked.items() if len(table.rows)}
    series = {name for table, name, _ in withheld.thin | withheld.related if table != "catch"}
    summaries = [
        each.without(withheld.years("catch"), withheld.years("indices"), series)
        if isinstance(each, Limits)
        else each
        for each in outputs.summaries
    ]
    notes = [note for note in outputs.notes if note.is_public]
    return Results(
        stock=outputs.stock,
        scenario=outputs.scenario,
        description=outputs.description,
        model=outputs.model,
        summaries=summaries,
        tables={name: rows for name, rows in tables.items() if rows is not None},
        doubts=_released_doubts(outputs.doubts, withheld),
        notes=notes,
        n_notes_withheld=len(outputs.notes) - len(notes),
        withheld=withheld,
        manifest=_released_manifest(outputs),
        history=released_history(outputs, withheld),
        scenario_description=outputs.scenario_description,
        members=[replace(released(each), label=label) for label, each in outputs.members.items()],
    )


def unmasked(outputs: Outputs, title: str, tables: Mapping[str, pl.DataFrame]) -> Results:
    """For a page that is the analyst's own, and as confidential as the records."""
    nothing = Withheld(frozenset(), frozenset(), frozenset(), 0, is_counted=True)
    doubts = outputs.doubts.saved(outputs.doubts.raised)
    return Results(
        title, None, "", None, [], tables, doubts, outputs.notes, 0, nothing, outputs.manifest(), False
    )


def _released_manifest(outputs: Outputs) -> Manifest:
    """A history may lie far from the model's files, and the way from one to the other may name a user."""
    history = outputs.history.paths if outputs.history else []
    own = {path: digest for path, digest in outputs.inputs.items() if path not in history}
    inputs = by_relative_name(own) | {path.name: outputs.inputs[path] for path in history}
    return outputs.manifest().model_copy(update={"inputs": inputs})


def _released_doubts(doubts: Doubts, withheld: Withheld) -> list[SavedDoubt]:
    """An id is a hash of the value, which could be found by trial, so it goes with the message."""
    hidden = {series for _, series, _ in withheld.thin | withheld.related}
    shown = []
    for doubt, saved in zip(doubts.raised, doubts.saved(doubts.raised), strict=True):
        is_safe = (
            doubt.is_public and hidden.isdisjoint(doubt.series) and (withheld.is_counted or not doubt.series)
        )
        message = f"A doubt of the kind {doubt.kind}. Its figures are withheld: see manifest.json."
        shown.append(saved if is_safe else saved.model_copy(update={"id": doubt.kind, "message": message}))
    return shown


def groups(frame: pl.DataFrame, *keys: str) -> dict[str, pl.DataFrame]:
    """The rows by a label made of the first key, and of those others that tell its rows apart."""
    if frame.is_empty():
        return {}
    first, *others = (key for key in keys if key in frame.columns)
    found = {}
    for rows in frame.partition_by(first):
        varying = [key for key in others if rows[key].n_unique() > 1]
        for part in rows.partition_by(varying) if varying else [rows]:
            details = [_detail(key, part[key][0]) for key in varying if part[key][0]]
            found[", ".join([str(part[first][0]), *details])] = part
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
