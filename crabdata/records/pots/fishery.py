"""Cleans a pot fishery's records.

Each extract passes once down one chain of rules. A sum is taken from the chain at the point where the rules
that concern it have been applied, so catch comes before the stricter rules for sizes and CPUE.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.records.codes import Codes
from crabdata.records.database import Database
from crabdata.records.fishery_rules import ObserverRules, PotRules, TicketRules
from crabdata.records.pots import fishery_slips, landing_slips
from crabdata.records.pots.landings import add_landings, no_records
from crabdata.tables import FILE, LINE
from crabdata.tables.schemas.fishery import FISH_TICKETS

_USUAL_SOAK_DAYS = (0.5, 40)


def require_rows(db: Database, table: str, purpose: str) -> None:
    """Refuses, naming the rule that took the last record."""
    for entry in db.ledger.entries:
        if entry.table == table and not entry.rows_kept:
            cause = f'The rule "{entry.rule}" took the last of them. {entry.description}'
            raise InputError(
                f"No {table} are left for {purpose}. {cause if entry.rows_in else 'The extract has no rows.'}"
            )


@dataclass(frozen=True)
class Fishery:
    db: Database
    codes: Codes
    areas: Sequence[str]
    first_year: int | None = None
    last_year: int | None = None
    others: Sequence[str] = ()
    """Other fisheries whose bycatch a series takes."""
    for_evidence: Sequence[str] = ()
    """Further ones, whose bycatch is only shown. Their records draw no doubts."""
    directed: Sequence[str] = ()
    """All the stock's own fisheries, if `areas` are only some."""
    of_other_crab: Sequence[str] = ()
    """Those of `areas` whose landings are of another species."""

    @property
    def kept(self) -> list[str]:
        return [*self.areas, *self.others, *self.for_evidence]

    @property
    def _judged_apart(self) -> list[list[str]]:
        """What is usual differs between fisheries."""
        return [list(self.areas), *([other] for other in self.others)]

    def named(self, fisheries: Sequence[str]) -> list[str]:
        """The fisheries of a series."""
        return list(dict.fromkeys(map(self.codes.area_of, fisheries or self.areas)))

    def require_observed(self, table: str, areas: Sequence[str], series: str) -> None:
        found = self.db.columns(table, "area")["area"].unique().sort()
        if not set(found) & set(areas):
            raise InputError(
                f"{series}: no {table} of {listed(areas)} are left. Those kept are of {listed(found)}. "
                "Check the series' fisheries, and that the extract holds them."
            )

    def _keep_stock(self, name: str, areas: Sequence[str]) -> None:
        self.db.clean(name, "other_area", areas=list(areas))
        self.db.clean(name, "other_year", first_year=self.first_year, last_year=self.last_year)

    def _keep_directed(self, name: str) -> None:
        if self.others or self.for_evidence:
            self.db.clean(name, "other_fishery", areas=list(self.areas))

    def add_codes(self, exports: Mapping[str, pl.DataFrame]) -> None:
        coded = exports.keys() & {"pots", "dockside", "ticket_summaries", "effort"}
        self.codes.add_to(self.db)
        self.codes.add_fishery_codes(
            self.db, {c for name in coded for c in exports[name]["fishery"].unique()}
        )

    def add_tickets(self, export: pl.DataFrame | None, sums: Mapping[str, pl.DataFrame]) -> None:
        """Builds `trips` and `landings` for every area, then the yearly landings of those kept. Call add_codes first.

        `export` holds the ticket lines, and `sums` any workbooks, season reports and table of effort.
        """
        db, codes = self.db, self.codes
        lines = no_records(FISH_TICKETS) if export is None else export
        db.stage(
            "tickets", "ticket_export", lines, by_calendar_year=[*map(codes.area_of, codes.by_calendar_year)]
        )
        db.build("marts/trips")
        db.build("marts/landings")
        sides = {codes.divide.east, codes.divide.west}
        beyond = sorted(sides - set(self.areas)) if sides & set(self.areas) else []
        years = {"first_year": self.first_year, "last_year": self.last_year}
        db.build("marts/tickets_beyond", areas=beyond, **years)
        if export is not None:
            self._keep_stock("tickets", self.kept)
            if not sums.keys() & {"ticket_summaries", "season_reports"}:
                require_rows(db, "tickets", "this stock")
            tickets = db.frame("tickets")
            db.ledger.note(*_ticket_gaps(tickets.filter(pl.col("area").is_in(list(self.areas)))))
            for areas in self._judged_apart:
                db.ledger.doubts += fishery_slips.ticket_doubts(tickets.filter(pl.col("area").is_in(areas)))
        db.build("marts/vessel_landings")
        landing = [area for area in self.areas if area not in self.of_other_crab]
        # An empty list would choose every fishery.
        directed, judged = [*landing, *self.directed] or [""], [*self.areas, *self.others]
        add_landings(db, sums, codes, areas=self.kept, directed=directed, judged=judged, years=years)
        db.ledger.doubts += landing_slips.unreported(
            db.frame("reported_landings"), db.frame("fleet_landings"), landing
        )
        if codes.latitudes:
            sheets = db.frame("ticket_summaries").filter(pl.col("area").is_in(landing))
            db.ledger.doubts += landing_slips.outside_doubts(sheets, codes.latitudes)

    def add_observer_samples(
        self,
        pots: pl.DataFrame,
        crab: pl.DataFrame | None,
        rules: ObserverRules,
        cells_from: int,
        counts_females: bool = False,
    ) -> None:
        """Builds the clean `pots` and `crab`, and from them `catch_by_group`. Call add_tickets first."""
        db, codes, divide = self.db, self.codes, self.codes.divide
        self._add_legal_sizes(rules)
        sides = {"divide": divide.longitude, "east": divide.east, "west": divide.west}
        db.stage("pots", "pot_export", pots, **sides, soak_in_days=list(codes.soak_in_days or ()))
        if crab is not None:
            mature = {
                "mature_male_mm": codes.mature_male_size_mm,
                "mature_female_mm": codes.mature_female_size_mm,
            }
            db.stage(
                "crab", "crab_export", crab, species=codes.species, legal_codes=list(codes.legal), **mature
            )
        gear = {"kept": list(rules.gear), "dropped": list(rules.dropped_gear)}
        db.clean("pots", "other_species", species=codes.species)
        db.clean("pots", "no_area")
        self._keep_stock("pots", self.kept)
        db.clean("pots", "dated_late")
        db.build("marts/observed_trips")
        db.build("marts/observed_vessels")
        db.build("marts/located_pots", first_year=cells_from, areas=list(self.areas))
        db.build("marts/cells_fished")
        db.clean("pots", "other_gear", **gear)
        db.clean("pots", "no_count")
        db.build("marts/pots_sampled")
        db.clean("pots", "uncounted_gear", dropped=list(rules.uncounted_gear))
        if rules.drop_failed_biotwine:
            db.clean("pots", "failed_biotwine")
        require_rows(db, "pots", "this stock")
        for areas in self._judged_apart:
            db.ledger.doubts += fishery_slips.pot_doubts(db, areas, counts_females)
        db.ledger.doubts += landing_slips.short_effort_doubts(db, [*self.areas, *self.others])
        if len(self.areas) > 1:
            observed = db.columns("pots", "area", "crab_year", FILE, LINE).with_columns(
                year="crab_year", pots=1
            )
            landed = db.frame("fleet_landings").with_columns(year="crab_year")
            db.ledger.doubts += landing_slips.unlanded(observed, landed, self.areas, pl.col("pots"))
        if crab is not None:
            self._clean_crab(rules, gear)
            self._add_catch()

    def _add_legal_sizes(self, rules: ObserverRules) -> None:
        rows: list[tuple[str | None, int | None, float]] = []
        for size in rules.legal_sizes:
            if unknown := sorted({*map(self.codes.area_of, size.fisheries)} - {*self.codes.known_names}):
                raise InputError(
                    f'stock.toml: observer.legal_size_mm names "{unknown[0]}", which is no fishery.'
                )
            areas = self.named(size.fisheries) if size.fisheries else [None]
            rows += [(area, size.last_year, size.mm) for area in areas]
        schema = {"area": pl.String(), "last_year": pl.Int64(), "size_mm": pl.Float64()}
        self.db.add("legal_sizes", pl.DataFrame(rows, schema, orient="row").with_row_index("position"))

    def _clean_crab(self, rules: ObserverRules, gear: Mapping[str, list[int]]) -> None:
        db = self.db
        db.clean("crab", "other_species", species=self.codes.species)
        db.ledger.doubts += fishery_slips.potless_doubts(db)
        db.clean("crab", "no_pot")
        if unplaced := len(db.ledger.entries[-1].set_aside):
            db.ledger.note(
                f"{unplaced:,} measured crab match no pot in fishery, trip, adfg, spn and date, and were set aside. "
                "Check that both files are raw, or both cleaned."
            )
        self._keep_stock("crab", self.kept)
        db.clean("crab", "dated_late")
        db.clean("crab", "other_gear", **gear)
        if rules.drop_failed_biotwine:
            db.clean("crab", "failed_biotwine")
        db.clean("crab", "no_size")
        require_rows(db, "crab", "this stock")

    def _add_catch(self) -> None:
        db, codes = self.db, self.codes
        db.build("marts/size_tally")
        tally = db.frame("size_tally").with_columns(year="crab_year", records="crab")
        for areas in self._judged_apart:
            own = tally.filter(pl.col("area").is_in(areas))
            db.ledger.doubts += [*fishery_slips.size_doubts(own), *fishery_slips.copied_crab_doubts(own)]
        weights = {
            "male": codes.male_weight,
            "mature_female": codes.female_weight,
            "immature_female": codes.immature_female_weight or codes.female_weight,
        }
        db.build("marts/mean_weights", **{crab: [w.a, w.b] if w else [] for crab, w in weights.items()})
        db.build("marts/catch_by_group")

    def add_dockside(self, export: pl.DataFrame) -> None:
        self.db.stage("dockside", "dockside_export", export, mature_male_mm=self.codes.mature_male_size_mm)
        self.db.clean("dockside", "other_species", species=self.codes.species)
        self.db.clean("dockside", "no_area")
        self._keep_stock("dockside", self.areas)
        self.db.clean("dockside", "dated_late")
        self.db.clean("dockside", "no_size")
        self.db.ledger.doubts += fishery_slips.dockside_doubts(self.db)

    def pot_rates(self, rules: PotRules, used: Collection[str]) -> pl.DataFrame:
        """The pots that enter CPUE, given the columns that its formulas use."""
        db, needed = self.db, sorted({*rules.needed, *used})
        periods = [(name, *years) for name, years in rules.periods.items()]
        db.add("periods", pl.DataFrame(periods, ["period", "first_year", "last_year"], orient="row"))
        self._keep_directed("pots")
        db.clean("pots", "outside_periods")
        if "block" in needed:
            db.clean("pots", "no_block", areas=list(self.areas))
        db.clean("pots", "incomplete", needed=needed)
        trims = {"soak_trim": rules.soak_trim, "depth_trim": rules.depth_trim}
        db.build("marts/pot_limits", yearly=rules.trim_yearly, **trims)
        db.clean("pots", "extreme_soak", strictly=rules.trim_strictly and rules.soak_trim > 0)
        db.clean("pots", "extreme_depth", strictly=rules.trim_strictly and rules.depth_trim > 0)
        if rules.core_years:
            core = {"trips": rules.core_trips, "years": rules.core_years, "first_year": rules.core_first_year}
            db.clean("pots", "not_core_vessel", **core)
        if rules.regulars_before:
            db.clean("pots", "one_year_captain", before=rules.regulars_before)
            db.clean("pots", "one_year_vessel", before=rules.regulars_before)
        require_rows(db, "pots", "the observer CPUE")
        db.build("marts/pot_rates")
        rates = db.frame("pot_rates")
        db.ledger.note(*_odd_soak_times(rates))
        return rates

    def ticket_rates(self, rules: TicketRules, used: Collection[str]) -> pl.DataFrame:
        db = self.db
        self._keep_directed("tickets")
        db.clean("tickets", "outside_period", first_year=rules.first_year, last_year=rules.last_year)
        db.clean("tickets", "not_sold", conditions=list(self.codes.not_sold))
        db.clean("tickets", "no_effort", keep_zero=rules.keep_zero_effort)
        db.clean("tickets", "incomplete", needed=sorted(used))
        period = {
            "first_year": rules.first_year,
            "last_year": rules.last_year,
            "keep_zero": rules.keep_zero_effort,
        }
        db.build("marts/regulars", years=rules.least_years, conditions=list(self.codes.not_sold), **period)
        db.clean("tickets", "occasional_vessel")
        db.clean("tickets", "occasional_captain", years=rules.least_years)
        require_rows(db, "tickets", "the fish-ticket CPUE")
        db.build("marts/ticket_rates")
        return db.frame("ticket_rates")


def _ticket_gaps(tickets: pl.DataFrame) -> list[str]:
    effects = {
        "landed_t": "landed pounds, and add no weight to the catch",
        "crab": "number of crab, and add none to the catch",
        "began": "date fishing began, so their trips count as one day",
        "landed": "date of landing, and so belong to no trip",
    }
    return [
        f"{gaps:,} of the stock's ticket lines have no {effect}."
        for column, effect in effects.items()
        if (gaps := tickets[column].null_count())
    ]


def _odd_soak_times(rates: pl.DataFrame) -> list[str]:
    """Hours taken for days, or days for hours, are out by a factor of 24."""
    medians = rates.group_by("year").agg(pl.col("soak_days").median()).sort("year")
    return [
        f"The median soak in {year} is {days:.3g} days. Check the unit, and codes.soak_in_days."
        for year, days in medians.filter(~pl.col("soak_days").is_between(*_USUAL_SOAK_DAYS)).rows()
    ]
