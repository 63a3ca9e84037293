"""Everything that a pot fishery's records give an assessment. The extracts are read and cleaned once."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self, TypeVar

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.cpue.indices import Tables, columns_used, gathered
from crabdata.inputs.cpue.release import marked_evidence
from crabdata.inputs.fishery.catch import RetainedCatch, Series, TotalCatch, catch_evidence
from crabdata.inputs.fishery.codes_in_force import codes_in_force
from crabdata.inputs.fishery.cpue import ObserverCpue, TicketCpue
from crabdata.inputs.fishery.named_series import NamedCatch, NamedSizes, with_series_defaults
from crabdata.inputs.fishery.practice import AreaSource
from crabdata.inputs.fishery.sizes import RetainedSizes, TotalSizes, built_together
from crabdata.inputs.source import Extracts, Files
from crabdata.records.database import database
from crabdata.records.fishery_rules import ObserverRules
from crabdata.records.pots.fishery import Fishery
from crabdata.records.pots.fishery_slips import unticketed
from crabdata.records.pots.ticket_workbooks import Workbooks, is_workbook
from crabdata.records.stocks import KnownStock, Sections
from crabdata.tables import Ledger, Table
from crabdata.tables.marks import Marked, public_table
from crabdata.tables.schemas.fishery import DOCKSIDE, FISH_TICKETS, MEASURED_CRAB, POT_SUMMARY
from crabdata.tables.schemas.landings import DIRECTED_EFFORT, SEASON_REPORTS, TICKET_SUMMARIES
from crabdata.tables.vessels import FEWEST_VESSELS

S = TypeVar("S", bound=Series)
_SINGLE = ("retained_catch", "total_catch", "retained_sizes", "total_sizes")
_LANDINGS = ("tickets", "season_reports")
_EFFORT = (*_LANDINGS, "effort")
_WITHOUT_LINES = (
    'Without those, give it a rule in sample_sizes or sample_size = "crab_measured", '
    'and a weighting of "pooled" or "raised"'
)


class PotFishery(AreaSource):
    """Catch, size compositions and CPUE from ADF&G's extracts. Each is built if its section is there."""

    kind: Literal["pot_fishery"] = "pot_fishery"
    tickets: Files | None = None
    """The fish tickets: a row per ticket line, or ADF&G's workbooks of sums by statistical area."""
    season_reports: Files | None = None
    """The reports of directed and incidental landings from 2005. They replace the workbooks' same years."""
    effort: Files | None = None
    """The table of directed effort. It replaces the tickets' pot lifts, but not the season reports'."""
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
    """Builds the total catch."""
    catch: dict[str, NamedCatch] = Field(default_factory=dict)
    """Builds any number of catch series, by name. Each gives its `type`."""
    retained_sizes: RetainedSizes | None = None
    """Builds the retained size composition."""
    total_sizes: TotalSizes | None = None
    """Builds the total size composition."""
    sizes: dict[str, NamedSizes] = Field(default_factory=dict)
    """Builds any number of size compositions, by name. Each gives its `type`."""
    observer_cpue: ObserverCpue | None = None
    """Builds indices from the observers' pots."""
    ticket_cpue: TicketCpue | None = None
    """Builds indices from the fish tickets."""

    @classmethod
    def _with_defaults(cls, given: dict[str, Any], defaults: Sections, stock: KnownStock) -> dict[str, Any]:
        return with_series_defaults(super()._with_defaults(given, defaults, stock), defaults, stock)

    def sections(self, kind: type[S]) -> dict[str, S]:
        """The series of this kind, by their place in stock.toml."""
        every = {name: getattr(self, name) for name in _SINGLE}
        for table in ("catch", "sizes"):
            every |= {f"{table}.{name}": each for name, each in getattr(self, table).items()}
        return {name: each for name, each in every.items() if isinstance(each, kind)}

    @property
    def _compositions(self) -> dict[str, RetainedSizes | TotalSizes]:
        return {**self.sections(RetainedSizes), **self.sections(TotalSizes)}

    def _files_needed(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each product, with some files of which it needs one."""
        for name, catch in self.sections(TotalCatch).items():
            yield name, _LANDINGS if catch.type == "discarded" and not catch.fisheries else _EFFORT
        for name in (*self.sections(TotalCatch), *self.sections(TotalSizes)):
            yield from ((name, ("pots",)), (name, ("crab",)))
        yield from ((name, _LANDINGS) for name in self.sections(RetainedCatch))
        yield from ((name, ("dockside",)) for name in self.sections(RetainedSizes))
        for name, sizes in self._compositions.items():
            if sizes.weighting == "raised":
                yield f"{name}, to be raised,", _LANDINGS if sizes.type == "retained" else _EFFORT
        if self.observer_cpue:
            yield "observer_cpue", ("pots",)

    def _needing_lines(self) -> list[tuple[str, str]]:
        """The products that need a row for each ticket line, each with the way round that."""
        needs = [
            (f"{name}, with this weighting and sample_size,", _WITHOUT_LINES)
            for name, sizes in self._compositions.items()
            if sizes.needs_tickets
        ]
        if self.observer_cpue and self.observer_cpue.core_years:
            needs.append(("observer_cpue", "Without those, set core_years = 0"))
        return needs + [("ticket_cpue", "Without those, leave it out")] * bool(self.ticket_cpue)

    @model_validator(mode="after")
    def _has_its_extracts(self) -> Self:
        if not (self.sections(Series) or self.observer_cpue or self.ticket_cpue):
            sections = ", ".join((*_SINGLE, "catch.NAME", "sizes.NAME", "observer_cpue", "ticket_cpue"))
            raise ValueError(f"add a section for what to build: {sections}")
        if self.crab and not self.pots:
            raise ValueError("crab needs the file `pots`, which places each crab")
        for name, files in self._files_needed():
            if not any(getattr(self, file) for file in files):
                raise ValueError(f"{name} needs the file {' or '.join(f'`{file}`' for file in files)}")
        for name, remedy in self._needing_lines() if not self.tickets else ():
            raise ValueError(f"{name} needs the file `tickets`, with a row for each ticket line. {remedy}")
        return self

    @model_validator(mode="after")
    def _series_can_be_built(self) -> Self:
        for name, each in self.sections(Series).items():
            areas = [self.codes.area_of(fishery) for fishery in each.fisheries]
            self.codes.require_areas(areas)
            others = sorted({*(areas or self.areas)} & {*self.of_other_crab})
            if isinstance(each, RetainedCatch) and others:
                raise ValueError(
                    f"{name}: {others[0]} is fished for another species, so its tickets are not landings of "
                    f"{self.known_stock.title}. Take the series out, or give it the stock's own `fisheries`"
                )
            if isinstance(each, RetainedCatch | RetainedSizes) and not set(areas) <= set(self.areas):
                raise ValueError(
                    f"{name}.fisheries must be among the directed ones, {', '.join(self.areas)}: "
                    "another fishery's tickets and deliveries are of its own crab"
                )
        catches: dict[str, Series] = {**self.sections(RetainedCatch), **self.sections(TotalCatch)}
        for sections in (catches, self._compositions):
            names = [each.series for each in sections.values()]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f'two sections give the series "{twice[0]}". Rename one')
        return self

    def marked(self, name: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
        return public_table(tables[name]) if name == "codes" else marked_evidence(name, tables)

    def build(self, extracts: Extracts) -> Tables:
        with database(extracts.ledger) as db:
            fishery = Fishery(
                db, self.codes, self.areas, self.first_year, self.last_year, **self._fisheries()
            )
            self.clean(fishery, extracts)
            # Before the rules for CPUE thin the pots.
            notes = self._unticketed(fishery)
            tables = gathered(self._products(fishery))
        db.ledger.note(*notes)
        self._note_assumed_weights(db.ledger)
        return tables | {"codes": self._codes_in_force()}

    def _products(self, fishery: Fishery) -> Iterator[Tables]:
        """Catch is summed before the rules for sizes and CPUE thin the records."""
        yield from (self._landings(fishery, catch) for catch in self.sections(RetainedCatch).values())
        if totals := self.sections(TotalCatch):
            yield from (catch.build(fishery) for catch in totals.values())
            given = (catch.handling_mortality for catch in totals.values() if not catch.fisheries)
            yield catch_evidence(fishery, next((share for share in given if share is not None), None))
        yield built_together(fishery, list(self.sections(RetainedSizes).values()))
        yield built_together(fishery, list(self.sections(TotalSizes).values()))
        yield from (cpue.build(fishery) for cpue in (self.observer_cpue, self.ticket_cpue) if cpue)

    def _landings(self, fishery: Fishery, catch: RetainedCatch) -> Tables:
        """With the pots observed, in the years when three vessels are known to have carried observers."""
        tables = catch.build(fishery)
        if self.pots and catch.landed != "incidental":
            fishery.db.build(
                "marts/pots_observed", areas=fishery.named(catch.fisheries), fewest=FEWEST_VESSELS
            )
            observed = tables["fishery"].join(
                fishery.db.frame("pots_observed"), "year", "left", maintain_order="left"
            )
            tables["fishery"] = observed
        return tables

    def _fisheries(self) -> dict[str, Any]:
        named = {
            self.codes.area_of(name) for each in self.sections(Series).values() for name in each.fisheries
        }
        is_observed = len(self.sections(TotalCatch)) + len(self.sections(TotalSizes)) > 0
        usual = map(self.codes.area_of, self.codes.other_fisheries if is_observed else ())
        return {
            "others": sorted(named - set(self.areas)),
            "for_evidence": sorted(set(usual) - named - set(self.areas)),
            "of_other_crab": self.of_other_crab,
            "directed": self.known_stock.areas_in(self.codes.fisheries),
        }

    def _codes_in_force(self) -> pl.DataFrame:
        mortalities = {
            f"{name}.handling_mortality": catch.handling_mortality
            for name, catch in self.sections(TotalCatch).items()
            if catch.handling_mortality is not None
        }
        return codes_in_force(self.known_stock, self.practice, self.codes, self.observer, mortalities)

    def _read(self, extracts: Extracts, judged: list[str]) -> dict[str, pl.DataFrame]:
        # The largest first, while there is most memory for its text.
        layouts = (
            self.codes.checking(MEASURED_CRAB, "legal"),
            self.codes.checking(POT_SUMMARY, "letters", "subdistrict", "gear"),
            self.codes.checking(DOCKSIDE, "letters", "subdistrict"),
            self.codes.checking(FISH_TICKETS, "area"),
            SEASON_REPORTS,
            self.codes.checking(DIRECTED_EFFORT, "letters"),
        )
        exports: dict[str, pl.DataFrame] = {}
        problems: list[str] = []
        for layout in layouts:
            try:
                if layout.name == FISH_TICKETS.name:
                    exports |= self._read_tickets(extracts, layout, judged)
                elif files := getattr(self, layout.name):
                    exports[layout.name] = extracts.read(files, layout)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*problems)
        return exports

    def _read_tickets(self, extracts: Extracts, layout: Table, judged: list[str]) -> dict[str, pl.DataFrame]:
        files = [(extracts.path(file.path), file, file.path) for file in self.tickets or ()]
        books = [each for each in files if is_workbook(*each)]
        lines = [file for path, file, label in files if (path, file, label) not in books]
        exports = {layout.name: extracts.read(lines, layout)} if lines else {}
        for name, remedy in () if lines else self._needing_lines():
            raise InputError(
                f"{books[0][2]} holds sums by statistical area, but {name} needs each ticket line. {remedy}."
            )
        if books:
            workbooks = Workbooks(self.codes.checking(TICKET_SUMMARIES, "letters"), extracts.ledger)
            exports[TICKET_SUMMARIES.name] = workbooks.read(books)
            sheets = workbooks.doubts
            extracts.ledger.doubts += [doubt for code, doubt in sheets if self.codes.may_be_of(code, judged)]
        return exports

    def _lacking(self, exports: Mapping[str, pl.DataFrame]) -> list[str]:
        lacking = self.not_given("codes", "species") if self.pots or self.dockside else []
        for name, catch in self.sections(TotalCatch).items():
            if catch.measure == "biomass":
                lacking += self.not_given("codes", *(f"{sex}_weight" for sex in catch.sexes))
            if any(self.codes.mortality_in(area) is None for area in catch.fisheries or self.areas):
                lacking += self.not_given(name, "handling_mortality", settings=catch)
            is_uncoded = (pl.col("sex") == 1) & (pl.col("legal").fill_null(-1) < 0)
            if "male" in catch.sexes and exports["crab"].select(is_uncoded.any()).item():
                lacking += self.not_given("observer", "legal_size_mm")
            if catch.maturity and "male" in catch.sexes:
                lacking += self.not_given("codes", "mature_male_size_mm")
        for name, sizes in self._compositions.items():
            lacking += self.not_given(name, "classes_mm", settings=sizes)
            if (sizes.maturity or "maturity" in sizes.split_by) and "male" in sizes.sexes:
                lacking += self.not_given("codes", "mature_male_size_mm")
        if pots := self.observer_cpue:
            lacking += self.not_given("observer_cpue", "periods", *["core_trips"] * bool(pots.core_years))
            lacking += self.not_given("codes", "soak_in_days")
            lacking += self.codes.lacking({*columns_used(pots.indices.values()), *pots.needed})
        if self.ticket_cpue:
            lacking += self.codes.lacking(columns_used(self.ticket_cpue.indices.values()))
        return lacking

    def _note_assumed_weights(self, ledger: Ledger) -> None:
        """These weight a likelihood and measure nothing, so there is no stock's own value to ask for."""
        assumed = []
        for name, retained in self.sections(RetainedCatch).items():
            assumed += self.not_given(name, "cv", settings=retained)
        for name, total in self.sections(TotalCatch).items():
            assumed += [] if total.cv else self.not_given(name, "greatest_weight", settings=total)
        if assumed:
            ledger.note(
                f"The CVs of catch follow the default {' and '.join(assumed)}. Set your assessment's own cv."
            )

    def _unticketed(self, fishery: Fishery) -> list[str]:
        """A sample whose vessel has no ticket matters to whatever takes days, landings or captains from it."""
        cpue = self.observer_cpue
        needs_captains = cpue and "captain" in {*columns_used(cpue.indices.values()), *cpue.needed}
        observed = [sizes for sizes in self.sections(TotalSizes).values() if sizes.needs_tickets]
        is_used = {
            "pots": observed or (cpue and cpue.core_years) or needs_captains,
            "dockside": any(sizes.needs_sampled_tickets for sizes in self.sections(RetainedSizes).values()),
        }
        areas = [*self.areas, *(area for sizes in observed for area in fishery.named(sizes.fisheries))]
        has_lines = any(entry.table == FISH_TICKETS.name for entry in fishery.db.ledger.entries)
        tables = [table for table in is_used if has_lines and getattr(self, table)]
        return [
            note for table in tables for note in unticketed(fishery.db, table, bool(is_used[table]), areas)
        ]

    def clean(self, fishery: Fishery, extracts: Extracts) -> None:
        """Reads every extract, and applies the rules that all products share."""
        exports = self._read(extracts, [*fishery.areas, *fishery.others])
        self.require(self._lacking(exports))
        fishery.add_codes(exports)
        fishery.add_tickets(exports.pop("tickets", None), exports)
        if self.pots:
            cells_from = min(self.observer_cpue.periods.values())[0] if self.observer_cpue else 0
            counts_females = any("female" in catch.sexes for catch in self.sections(TotalCatch).values())
            fishery.add_observer_samples(
                exports.pop("pots"), exports.pop("crab", None), self.observer, cells_from, counts_females
            )
        if self.dockside:
            fishery.add_dockside(exports.pop("dockside"))
