"""Everything that a pot fishery's records give an assessment. The extracts are read and cleaned once."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.cpue_indices import Tables, columns_used, gathered
from crabdata.inputs.cpue_release import marked_evidence
from crabdata.inputs.fishery.catch import RetainedCatch, RetainedSizes, TotalCatch, TotalSizes
from crabdata.inputs.fishery.cpue import ObserverCpue, TicketCpue
from crabdata.inputs.fishery.practice import AreaSource
from crabdata.inputs.source import Extracts, Files
from crabdata.records.database import database
from crabdata.records.fishery import Fishery
from crabdata.records.fishery_rules import ObserverRules
from crabdata.records.fishery_slips import unticketed
from crabdata.tables import Ledger
from crabdata.tables.marks import Marked
from crabdata.tables.schemas.fishery import DOCKSIDE, FISH_TICKETS, MEASURED_CRAB, POT_SUMMARY

# In the order of building: catch is summed before the rules for sizes and CPUE thin the records.
_EXTRACTS_NEEDED = {
    "retained_catch": ("tickets",),
    "total_catch": ("tickets", "pots", "crab"),
    "retained_sizes": ("dockside",),
    "total_sizes": ("pots", "crab"),
    "observer_cpue": ("pots",),
    "ticket_cpue": ("tickets",),
}


class PotFishery(AreaSource):
    """Catch, size compositions and CPUE from ADF&G's extracts. Each is built if its section is there."""

    today: ClassVar[dict[str, dict[str, Any]]] = {
        "observer": {
            "gear": [],
            "dropped_gear": [1, 2, 3, 21, 22, 23, 80],
            "uncounted_gear": [*range(14, 21), 81],
            "drop_failed_biotwine": True,
            "legal_size_mm": 135,
        },
        "total_catch": {"weight_by": "pots_with_males"},
        "retained_sizes": {"weighting": "pooled", "undersized": "drop"},
        "total_sizes": {
            "weighting": "pooled",
            "undersized": "drop",
            "males_only": False,
            "early_trips": "all",
        },
        "observer_cpue": {
            "needed": ["block", "captain", "gear", "month"],
            "soak_trim": 0.025,
            "trim_yearly": True,
            "trim_strictly": True,
            "core_years": 0,
            "regulars_before": 2005,
            "block_weights": "cells_today",
            "cv_over_index": True,
        },
        "ticket_cpue": {"keep_zero_effort": True, "cv_over_index": True},
    }

    kind: Literal["pot_fishery"] = "pot_fishery"
    tickets: Files | None = None
    """The fish tickets."""
    pots: Files | None = None
    """The observers' pot summary."""
    crab: Files | None = None
    """The observers' measured crab."""
    dockside: Files | None = None
    """The dockside size frequencies."""
    observer: ObserverRules = Field(default_factory=ObserverRules)
    """Which observer samples are used."""
    retained_catch: RetainedCatch | None = None
    """Builds the retained catch."""
    total_catch: TotalCatch | None = None
    """Builds the total catch and discards."""
    retained_sizes: RetainedSizes | None = None
    """Builds the retained size composition."""
    total_sizes: TotalSizes | None = None
    """Builds the total size composition."""
    observer_cpue: ObserverCpue | None = None
    """Builds indices from the observers' pots."""
    ticket_cpue: TicketCpue | None = None
    """Builds indices from the fish tickets."""

    @model_validator(mode="after")
    def _has_its_extracts(self) -> Self:
        asked = {name: files for name, files in _EXTRACTS_NEEDED.items() if getattr(self, name)}
        if not asked:
            raise ValueError(f"add a section for what to build: {', '.join(_EXTRACTS_NEEDED)}")
        if self.crab and not self.pots:
            raise ValueError("crab needs the file `pots`, which places each crab")
        if self.observer_cpue and self.observer_cpue.core_years:
            asked["observer_cpue, unless core_years = 0,"] = ("tickets",)
        for name in ("retained_sizes", "total_sizes"):
            sizes = getattr(self, name)
            if sizes and sizes.needs_tickets:
                asked[f"{name}, with this weighting and sample_size,"] = ("tickets",)
        for name, files in asked.items():
            if lacking := [file for file in files if not getattr(self, file)]:
                raise ValueError(f"{name} needs the file `{lacking[0]}`")
        return self

    def marked(self, name: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
        return marked_evidence(name, tables)

    def build(self, extracts: Extracts) -> Tables:
        with database(extracts.ledger) as db:
            fishery = Fishery(db, self.codes, self.areas, self.first_year, self.last_year)
            self.clean(fishery, extracts)
            # Before the rules for CPUE thin the pots.
            notes = self._unticketed(fishery)
            products = (getattr(self, name) for name in _EXTRACTS_NEEDED)
            tables = gathered([product.build(fishery) for product in products if product])
        db.ledger.note(*notes)
        self._note_assumed_weights(db.ledger)
        return tables

    def _read(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        # The largest first, while there is most memory for its text.
        layouts = (
            self.codes.checking(MEASURED_CRAB, "legal"),
            self.codes.checking(POT_SUMMARY, "letters", "subdistrict", "gear"),
            self.codes.checking(DOCKSIDE, "letters", "subdistrict"),
            self.codes.checking(FISH_TICKETS, "area"),
        )
        exports = {}
        problems: list[str] = []
        for layout in layouts:
            try:
                if files := getattr(self, layout.name):
                    exports[layout.name] = extracts.read(files, layout)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return exports

    def _lacking(self, exports: Mapping[str, pl.DataFrame]) -> list[str]:
        lacking = self.not_given("codes", "species") if self.pots or self.dockside else []
        if self.total_catch:
            lacking += self.not_given("codes", "male_weight")
            lacking += self.not_given("total_catch", "handling_mortality")
            is_uncoded = (pl.col("sex") == 1) & (pl.col("legal").fill_null(-1) < 0)
            if exports["crab"].select(is_uncoded.any()).item():
                lacking += self.not_given("observer", "legal_size_mm")
        lacking += self.not_given("retained_sizes", "classes_mm") + self.not_given(
            "total_sizes", "classes_mm"
        )
        if pots := self.observer_cpue:
            lacking += self.not_given("observer_cpue", "periods", *["core_trips"] * bool(pots.core_years))
            lacking += self.not_given("codes", "soak_in_days")
            lacking += self.codes.lacking({*columns_used(pots.indices.values()), *pots.needed})
        if self.ticket_cpue:
            lacking += self.codes.lacking(columns_used(self.ticket_cpue.indices.values()))
        return lacking

    def _note_assumed_weights(self, ledger: Ledger) -> None:
        """These weight a likelihood and measure nothing, so there is no stock's own value to ask for."""
        if assumed := self.not_given("retained_catch", "cv") + self.not_given(
            "total_catch", "greatest_weight"
        ):
            ledger.note(
                f"The CVs of catch follow the default {' and '.join(assumed)}. Set your assessment's own."
            )

    def _unticketed(self, fishery: Fishery) -> list[str]:
        """A sample whose vessel has no ticket matters to whatever takes days, landings or captains from it."""
        cpue = self.observer_cpue
        needs_captains = cpue and "captain" in {*columns_used(cpue.indices.values()), *cpue.needed}
        is_used = {
            "pots": (self.total_sizes and self.total_sizes.needs_tickets)
            or (cpue and cpue.core_years)
            or needs_captains,
            "dockside": self.retained_sizes and self.retained_sizes.needs_sampled_tickets,
        }
        tables = [table for table in is_used if self.tickets and getattr(self, table)]
        return [note for table in tables for note in unticketed(fishery.db, table, bool(is_used[table]))]

    def clean(self, fishery: Fishery, extracts: Extracts) -> None:
        """Reads every extract, and applies the rules that all products share."""
        exports = self._read(extracts)
        self.require(self._lacking(exports))
        fishery.add_tickets(exports.pop("tickets", None))
        if self.pots:
            cells_from = min(self.observer_cpue.periods.values())[0] if self.observer_cpue else 0
            fishery.add_observer_samples(
                exports.pop("pots"), exports.pop("crab", None), self.observer, cells_from
            )
        if self.dockside:
            fishery.add_dockside(exports.pop("dockside"))
