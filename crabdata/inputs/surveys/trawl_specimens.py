"""Trawl-survey indices and size compositions from hauls, strata and measured crab."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore
from crabdata.inputs.surveys.crab_groups import Code, CrabGroup, LengthWeight, MeasuredCrab
from crabdata.records import survey_design, survey_slips
from crabdata.records.database import Database, database
from crabdata.records.hauls import listed, survey_indices
from crabdata.records.specimens import measured_years, require_weights
from crabdata.settings import Settings
from crabdata.tables import FILE, LINE, Ledger
from crabdata.tables.schemas.surveys import SPECIMENS, SURVEY_HAULS, SURVEY_STRATA, TOTAL_CATCH

# The group behind the ratios. No user's group can have this name.
_ALL_CRAB = ""


class RatioYears(Settings):
    """In years with no measured crab, a group's biomass is its mean share of the total."""

    file: Files
    """The weight of all crab in each haul."""
    only_perfect_hauls: bool = False
    """In those years, takes only the hauls with performance code 0."""


class TrawlSpecimens(MeasuredCrab):
    """Area-swept abundance, biomass and size composition of any group of measured crab."""

    is_public = True

    kind: Literal["trawl_specimens"] = "trawl_specimens"
    hauls: Files
    """Every haul, with or without a catch."""
    strata: Files | None = None
    """The strata's areas, and perhaps their stations. Not needed if the hauls have TOTAL_AREA."""
    district: OneOrMore[Code] = ()
    """The district to take, or a list to add up; all if not given."""
    use_strata: tuple[Annotated[OneOrMore[Code], Field(min_length=1)], ...] = ()
    """The strata to take; all if not given. An inner list is pooled into one, with its areas summed."""
    haul_types: OneOrMore[int] = ()
    """The HAUL_TYPE codes to take; all if not given."""
    retows: Literal["females", "ignore"] | None = None
    """Whether a retow replaces its station's standard tow for females. Required if there are retows."""
    weight_g: dict[Literal["male", "female", "ovigerous_female"], LengthWeight] = Field(default_factory=dict)
    """Weight at size. Crab with no rule take the specimens' own CALCULATED_WEIGHT."""
    ratio_years: RatioYears | None = None
    """Estimates the years that have total catch but no measured crab."""
    quantity: Literal["biomass", "abundance"] = "biomass"
    """Which estimate is each index's value. Both are written, if the crab have weights."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        strata = [stratum.upper() for pool in self.use_strata for stratum in pool]
        if len(set(strata)) < len(strata):
            raise ValueError("use_strata names a stratum twice")
        if self.ratio_years and self.quantity == "abundance":
            raise ValueError("ratio_years gives biomass only")
        if self.retows == "females" and self.haul_types and 17 not in self.haul_types:
            raise ValueError('retows = "females" needs 17 among haul_types')
        return self

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        files = {
            "hauls": (self.hauls, SURVEY_HAULS),
            "specimens": (self.specimens, SPECIMENS),
            "strata": (self.strata, SURVEY_STRATA),
            "total_catch": (self.ratio_years.file if self.ratio_years else None, TOTAL_CATCH),
        }
        frames = {name: extracts.read(file, table) for name, (file, table) in files.items() if file}
        return self.estimate(**frames, ledger=extracts.ledger)

    def estimate(
        self,
        hauls: pl.DataFrame,
        specimens: pl.DataFrame,
        strata: pl.DataFrame | None = None,
        total_catch: pl.DataFrame | None = None,
        ledger: Ledger | None = None,
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            db.add_records("haul_table", hauls, SURVEY_HAULS)
            db.add_records("specimen_table", specimens, SPECIMENS)
            db.build("staging/survey_hauls")
            db.build("staging/specimens")
            measured = measured_years(db, self.species, self.first_year, self.last_year)
            by_ratio = _years_with_total_catch(db, total_catch) - set(measured)
            strata = survey_design.strata_within(hauls) if strata is None else strata
            ratio_years = self._choose_hauls(db, strata, measured, sorted(by_ratio))
            db.build("marts/specimens/samples", measured_years=measured)
            _note_empty_retows(db)
            groups = self.groups | ({_ALL_CRAB: CrabGroup(sex="both")} if ratio_years else {})
            self.sort_into_groups(db, groups, {str(crab): rule for crab, rule in self.weight_g.items()})
            weighed = self.quantity == "biomass" or not db.frame("group_members")["weight_g"].is_null().any()
            if weighed:
                require_weights(db)
            db.build("marts/specimens/haul_densities", weighed=weighed)
            ratios = _stratum_estimates(db, ratio_years)
            db.ledger.doubts += survey_slips.specimen_doubts(db, is_trawl=True)
            db.ledger.doubts += survey_slips.stratum_doubts(
                db.frame("stratum_estimates"), db.frame("survey_strata")
            )
            return {
                "indices": _with_hourly_rates(db, survey_indices(db, self.quantity)),
                **self.compositions(db),
                "stratum_estimates": db.frame("stratum_estimates").drop("district"),
                "hauls_used": _hauls_used(db),
                **ratios,
            }

    def _choose_hauls(
        self, db: Database, strata: pl.DataFrame, measured: list[int], by_ratio: list[int]
    ) -> list[int]:
        """Cleans `survey_hauls`, and returns those of the ratio years that still have some."""
        db.clean("survey_hauls", "other_year", first_year=self.first_year, last_year=self.last_year)
        if unmeasured := set(db.frame("survey_hauls")["year"]) - {*measured, *by_ratio}:
            db.ledger.note(f"There is no estimate for {listed(unmeasured)}: no crab were measured.")
        db.clean("survey_hauls", "unmeasured_year", years=measured + by_ratio)
        db.clean("survey_hauls", "unsatisfactory")
        db.clean("survey_hauls", "other_type", haul_types=[str(code) for code in self.haul_types])
        if self.ratio_years and self.ratio_years.only_perfect_hauls:
            db.clean("survey_hauls", "imperfect", years=by_ratio)
        by_station = survey_design.place_hauls(db, strata, self.district, self.use_strata)
        survey_design.apply_retow_rule(db, self.retows, by_station)
        survey_design.note_gaps(db)
        survey_design.leave_out_unstratified(db)
        return sorted(set(by_ratio) & set(db.frame("survey_hauls")["year"]))


def _years_with_total_catch(db: Database, total_catch: pl.DataFrame | None) -> set[int]:
    if total_catch is None:
        return set()
    db.add_records("total_catch_table", total_catch, TOTAL_CATCH)
    db.build("staging/total_catch")
    rows = db.frame("total_catch")
    matched = rows.drop_nulls("sample_id")
    if matched["sample_id"].is_duplicated().any() or matched.select(FILE, LINE).is_duplicated().any():
        raise InputError(
            "The total catch's year and haul do not name one haul. Add VESSEL and CRUISE to both tables."
        )
    if unmatched := len(rows) - len(matched):
        db.ledger.note(
            f"{unmatched:,} of {len(rows):,} rows of total catch belong to no haul, and are not counted."
        )
    return set(matched["year"])


def _stratum_estimates(db: Database, ratio_years: list[int]) -> dict[str, pl.DataFrame]:
    """Builds `stratum_estimates`. Returns the ratios behind any unmeasured years."""
    if not ratio_years:
        db.build("marts/stratum_estimates")
        return {}
    db.build("marts/ratio/haul_densities", all_crab=_ALL_CRAB, ratio_years=ratio_years)
    db.build("marts/stratum_estimates")
    db.build("marts/biomass_ratios", all_crab=_ALL_CRAB)
    ratios = db.frame("biomass_ratios")
    if ratios.is_empty() or (ratios["years"] < 2).any():
        raise InputError("ratio_years needs at least two years with measured crab, for the ratio's variance.")
    db.build("marts/ratio/stratum_estimates", all_crab=_ALL_CRAB, ratio_years=ratio_years)
    db.ledger.note(f"Biomass in {listed(ratio_years)} is a mean share of the total catch.")
    hauls = db.frame("survey_hauls").filter(pl.col("year").is_in(ratio_years))
    if unlisted := len(hauls.join(db.frame("total_catch"), on="sample_id", how="anti")):
        db.ledger.note(f"{unlisted} of those years' hauls have no row of total catch, so count as empty.")
        # Rows of rejected hauls join nothing too, so only a haul that lacks its row shows a slip.
        totals = db.frame("total_catch").filter(pl.col("year").is_in(ratio_years))
        db.ledger.doubts += survey_slips.unmatched_doubts(totals, "catch_t")
    return {"biomass_ratios": ratios}


def _note_empty_retows(db: Database) -> None:
    """An export of standard tows alone would otherwise wipe out the females of every retowed station."""
    retows = db.frame("survey_hauls").filter("is_retow").join(db.frame("samples"), on="sample_id", how="semi")
    with_rows = retows.join(db.frame("specimens"), on="sample_id", how="semi")
    if years := set(retows["year"]) - set(with_rows["year"]):
        db.ledger.note(
            f"No specimen comes from a retow in {listed(years)}, so those stations have no females. "
            "Check that the export includes the retows."
        )


def _with_hourly_rates(db: Database, indices: pl.DataFrame) -> pl.DataFrame:
    db.build("marts/hourly_rates")
    rates = db.frame("hourly_rates").rename({"series": "index"})
    return indices if rates.is_empty() else indices.join(rates, on=["index", "year"], how="left")


def _hauls_used(db: Database) -> pl.DataFrame:
    is_retow = pl.col("is_retow")
    by_year = db.frame("survey_hauls").group_by("year")
    return by_year.agg(standard_hauls=(~is_retow).sum(), retows=is_retow.sum()).sort("year")
