"""Cleans a pot fishery's records.

Each extract passes once down one chain of rules. A sum is taken from the chain at the point where the rules
that concern it have been applied, so catch comes before the stricter rules for sizes and CPUE.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from crabdata.errors import InputError
from crabdata.records import fishery_slips
from crabdata.records.codes import Codes
from crabdata.records.database import Database
from crabdata.records.fishery_rules import ObserverRules, PotRules, SizeRules, TicketRules
from crabdata.tables import FILE, LINE, Table
from crabdata.tables.schemas.fishery import FISH_TICKETS

Catch = Literal["retained", "total"]
_USUAL_SOAK_DAYS = (0.5, 40)


def require_rows(db: Database, table: str, purpose: str) -> None:
    """Refuses, naming the rule that took the last record."""
    for entry in db.ledger.entries:
        if entry.table == table and not entry.rows_kept:
            cause = f'The rule "{entry.rule}" took the last of them. {entry.description}'
            raise InputError(
                f"No {table} are left for {purpose}. {cause if entry.rows_in else 'The extract has no rows.'}"
            )


def no_records(table: Table) -> pl.DataFrame:
    return table.empty().with_columns(pl.lit("").alias(FILE), pl.lit(0).alias(LINE)).clear()


@dataclass(frozen=True)
class Fishery:
    db: Database
    codes: Codes
    areas: Sequence[str]
    first_year: int | None = None
    last_year: int | None = None

    def _keep_stock(self, name: str) -> None:
        self.db.clean(name, "other_area", areas=list(self.areas))
        self.db.clean(name, "other_year", first_year=self.first_year, last_year=self.last_year)

    def add_tickets(self, export: pl.DataFrame | None) -> None:
        """Builds `trips` and `landings` for every area, then the stock's landings and `retained_catch`."""
        db = self.db
        self.codes.add_to(db)
        db.stage("tickets", "ticket_export", no_records(FISH_TICKETS) if export is None else export)
        db.build("marts/trips")
        db.build("marts/landings")
        sides = {self.codes.divide.east, self.codes.divide.west}
        beyond = sorted(sides - set(self.areas)) if sides & set(self.areas) else []
        db.build("marts/tickets_beyond", areas=beyond, first_year=self.first_year, last_year=self.last_year)
        if export is not None:
            self._keep_stock("tickets")
            require_rows(db, "tickets", "this stock")
            tickets = db.frame("tickets")
            db.ledger.note(*_ticket_gaps(tickets))
            db.ledger.doubts += fishery_slips.ticket_doubts(tickets)
        db.build("marts/vessel_landings")
        db.build("marts/retained_catch")

    def add_observer_samples(
        self, pots: pl.DataFrame, crab: pl.DataFrame | None, rules: ObserverRules, cells_from: int
    ) -> None:
        """Builds the clean `pots` and `crab`, and from them `catch_by_group`. Call add_tickets first."""
        db, codes, divide = self.db, self.codes, self.codes.divide
        sides = {"divide": divide.longitude, "east": divide.east, "west": divide.west}
        listed = {"undivided": list(divide.undivided), "soak_in_days": list(codes.soak_in_days or ())}
        db.stage("pots", "pot_export", pots, **sides, **listed)
        if crab is not None:
            legal = {"legal_codes": list(codes.legal), "legal_size_mm": rules.legal_size_mm}
            db.stage("crab", "crab_export", crab, species=codes.species, **legal)
        gear = {"kept": list(rules.gear), "dropped": list(rules.dropped_gear)}
        db.clean("pots", "other_species", species=codes.species)
        db.clean("pots", "no_area")
        self._keep_stock("pots")
        db.build("marts/observed_trips")
        db.build("marts/observed_vessels")
        db.build("marts/cells_fished", first_year=cells_from)
        db.clean("pots", "other_gear", **gear)
        db.clean("pots", "no_count")
        db.build("marts/pots_sampled")
        db.clean("pots", "uncounted_gear", dropped=list(rules.uncounted_gear))
        if rules.drop_failed_biotwine:
            db.clean("pots", "failed_biotwine")
        require_rows(db, "pots", "this stock")
        db.ledger.doubts += fishery_slips.pot_doubts(db)
        if crab is None:
            return
        db.clean("crab", "other_species", species=codes.species)
        db.ledger.doubts += fishery_slips.potless_doubts(db)
        db.clean("crab", "no_pot")
        if unplaced := len(db.ledger.entries[-1].set_aside):
            db.ledger.note(
                f"{unplaced:,} measured crab match no pot in fishery, trip, adfg, spn and date, and were set aside. "
                "Check that both files are raw, or both cleaned."
            )
        self._keep_stock("crab")
        db.clean("crab", "other_gear", **gear)
        if rules.drop_failed_biotwine:
            db.clean("crab", "failed_biotwine")
        db.clean("crab", "no_size")
        require_rows(db, "crab", "this stock")
        db.build("marts/size_tally")
        db.ledger.doubts += fishery_slips.size_doubts(
            db.frame("size_tally").with_columns(year="crab_year", records="crab")
        )
        male, female = ([rule.a, rule.b] if rule else [] for rule in (codes.male_weight, codes.female_weight))
        db.build("marts/mean_weights", male=male, female=female)
        db.build("marts/catch_by_group")

    def add_dockside(self, export: pl.DataFrame) -> None:
        self.db.stage("dockside", "dockside_export", export, undivided=list(self.codes.divide.undivided))
        self.db.clean("dockside", "other_species", species=self.codes.species)
        self.db.clean("dockside", "no_area")
        self._keep_stock("dockside")
        self.db.clean("dockside", "no_size")
        self.db.ledger.doubts += fishery_slips.dockside_doubts(self.db)

    def size_proportions(
        self, catch: Catch, rules: SizeRules, males_only: bool, all_early_trips: bool = False
    ) -> pl.DataFrame:
        """Also builds `weighted_sizes`, the samples, and `vessel_days`."""
        db, table = self.db, "dockside" if catch == "retained" else "crab"
        if males_only:
            db.clean(table, "not_male")
        if rules.undersized == "drop":
            db.clean(table, "undersized", size_mm=rules.classes_mm[0])
        if rules.weighting == "catch":
            db.clean(table, "no_landings")
        require_rows(db, table, f"the {catch} size composition")
        db.build(f"marts/{catch}/size_samples")
        db.build(f"marts/{catch}/area_catch")
        flag = {"flag_from": self.codes.observed_flag_from, "all_early_trips": all_early_trips}
        db.build(f"marts/{catch}/vessel_days", areas=list(self.areas), **flag if catch == "total" else {})
        db.build("marts/weighted_sizes", classes=list(rules.classes_mm), by_catch=rules.weighting == "catch")
        db.build("marts/size_proportions", classes=list(rules.classes_mm))
        return db.frame("size_proportions")

    def pot_rates(self, rules: PotRules, used: Collection[str]) -> pl.DataFrame:
        """The pots that enter CPUE, given the columns that its formulas use."""
        db, needed = self.db, sorted({*rules.needed, *used})
        periods = [(name, *years) for name, years in rules.periods.items()]
        db.add("periods", pl.DataFrame(periods, ["period", "first_year", "last_year"], orient="row"))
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
