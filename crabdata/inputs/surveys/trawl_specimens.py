"""Trawl-survey indices and size compositions from hauls, strata and measured crab."""

from typing import Annotated, Literal, NamedTuple, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore
from crabdata.inputs.surveys.crab_groups import Code, CrabGroup, LengthWeight, MeasuredCrab
from crabdata.inputs.surveys.male_maturity import MaleMaturity
from crabdata.inputs.surveys.trawl_files import TrawlRecords, read_trawl
from crabdata.records.database import Database, database
from crabdata.records.surveys import survey_design, survey_exports, survey_slips
from crabdata.records.surveys.districts import leave_out_overlap
from crabdata.records.surveys.hauls import listed, survey_indices
from crabdata.records.surveys.specimens import (
    clean_specimens,
    measured_years,
    require_one_species,
    require_weights,
)
from crabdata.settings import Settings
from crabdata.tables import FILE, LINE, Ledger
from crabdata.tables.schemas.maturity import GIVEN_OGIVES
from crabdata.tables.schemas.survey_exports import BSFRF_CRAB, HAULS_WITH_CRAB
from crabdata.tables.schemas.surveys import SPECIMENS, SURVEY_HAULS, SURVEY_STRATA, TOTAL_CATCH

# The group behind the ratios. No user's group can have this name.
_ALL_CRAB = ""
_NOAA = "_noaa"


class _Design(NamedTuple):
    measured_years: list[int]
    ratio_years: list[int]
    is_bsfrf: bool


class NoaaSurvey(Settings):
    """NOAA's standard tows. Each group gives a second index and composition, whose name ends in `_noaa`."""

    hauls: Files
    """Every haul, with or without a catch."""
    specimens: Files
    """The measured crab."""
    species: OneOrMore[Code] | None = None
    """The species' name or code, if the specimens hold several."""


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
    """Every haul, with or without a catch. For AKFIN's export or BSFRF's tows, the same file as `specimens`."""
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
    male_maturity: MaleMaturity | None = None
    """If given, even empty, males are mature by chela height, and not by `mature_male_size_mm`."""
    ratio_years: RatioYears | None = None
    """Estimates the years that have total catch but no measured crab."""
    area: Literal["strata", "towed_stations"] = "strata"
    """What the estimate is for: the whole of the strata, or the share of them that the towed stations have."""
    studies: OneOrMore[Code] = ()
    """Of BSFRF's tows, the studies to take, such as SBS and IDX. Required if there are several."""
    compare_with: NoaaSurvey | None = None
    """Limits BSFRF's tows to the stations that NOAA towed too, and gives NOAA's estimates for those."""
    quantity: Literal["biomass", "abundance"] = "biomass"
    """Which estimate is each index's value. Both are written, if the crab have weights."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        strata = [stratum.upper() for pool in self.use_strata for stratum in pool]
        if len(set(strata)) < len(strata):
            raise ValueError("use_strata names a stratum twice")
        if self.ratio_years and self.quantity == "abundance":
            raise ValueError("ratio_years gives biomass only")
        if self.compare_with and (
            self.ratio_years or ("area" in self.model_fields_set and self.area == "strata")
        ):
            raise ValueError('compare_with takes neither ratio_years nor area = "strata"')
        if self.male_maturity and self.mature_male_size_mm is not None:
            raise ValueError("give either male_maturity or mature_male_size_mm")
        if self.retows == "females" and self.haul_types and 17 not in self.haul_types:
            raise ValueError('retows = "females" needs 17 among haul_types')
        return self

    def _has_male_ogives(self) -> bool:
        return self.male_maturity is not None

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        records = read_trawl(extracts, self.hauls, self.specimens)
        strata = extracts.read(self.strata, SURVEY_STRATA) if self.strata else None
        if records.layout is not BSFRF_CRAB and (self.studies or self.compare_with):
            raise InputError(
                "stock.toml: studies and compare_with are for BSFRF's tows, which these hauls are not."
            )
        ogive_files = self.male_maturity.ogives if self.male_maturity else None
        ogives = extracts.read(ogive_files, GIVEN_OGIVES) if ogive_files else None
        if self.compare_with:
            noaa = read_trawl(extracts, self.compare_with.hauls, self.compare_with.specimens)
            return self._side_by_side(records, noaa, strata, ogives, extracts.ledger)
        total_catch = extracts.read(self.ratio_years.file, TOTAL_CATCH) if self.ratio_years else None
        with database(extracts.ledger) as db:
            return self._estimates(db, self._design(db, records, strata, total_catch), ogives)

    def estimate(
        self,
        hauls: pl.DataFrame,
        specimens: pl.DataFrame,
        strata: pl.DataFrame | None = None,
        total_catch: pl.DataFrame | None = None,
        ledger: Ledger | None = None,
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            return self._estimates(db, self._design(db, TrawlRecords(hauls, specimens), strata, total_catch))

    def _side_by_side(
        self,
        bsfrf: TrawlRecords,
        noaa: TrawlRecords,
        strata: pl.DataFrame | None,
        ogives: pl.DataFrame | None,
        ledger: Ledger,
    ) -> dict[str, pl.DataFrame]:
        """Both surveys' estimates for the stations that both towed."""
        assert self.compare_with
        strata = survey_design.strata_within(noaa.hauls, with_stations=True) if strata is None else strata
        own = self.model_copy(update={"area": "towed_stations"})
        groups = {name + _NOAA: _continuing_as_noaa(group) for name, group in self.groups.items()}
        settings = {"groups": groups, "species": self.compare_with.species, "retows": "ignore", "studies": ()}
        other = own.model_copy(update=settings)
        with database(ledger) as db, database(ledger) as other_db:
            design, other_design = own._design(db, bsfrf, strata), other._design(other_db, noaa, strata)
            require_one_species(db, other_db.distinct("specimens", "species", FILE))
            survey_design.pair_stations(db, other_db)
            tables, others = (
                own._estimates(db, design, ogives),
                other._estimates(other_db, other_design, ogives),
            )
        both = {
            name: pl.concat([part[name] for part in (tables, others) if name in part], how="diagonal_relaxed")
            for name in ("indices", "size_compositions", "stratum_estimates", "survey_groups")
            if name in tables | others
        }
        return others | tables | both | {"side_by_side": _ratios(tables["indices"], others["indices"])}

    def _design(
        self,
        db: Database,
        records: TrawlRecords,
        strata: pl.DataFrame | None,
        total_catch: pl.DataFrame | None = None,
    ) -> _Design:
        """Leaves in `survey_hauls` those that count, each with its stratum."""
        is_bsfrf = records.layout is BSFRF_CRAB
        db.add_records("haul_table", records.hauls, SURVEY_HAULS)
        db.add_records("specimen_table", records.specimens, SPECIMENS)
        db.build("staging/survey_hauls")
        leave_out_overlap(db, "survey_hauls", self.district)
        db.build("staging/specimens")
        db.add("specimen_table", SPECIMENS.empty())
        leave_out_overlap(db, "specimens", self.district)
        measured = measured_years(db, self.species or (), self.first_year, self.last_year)
        by_ratio = sorted(_years_with_total_catch(db, total_catch) - set(measured))
        self._choose_hauls(db, measured, by_ratio)
        if is_bsfrf:
            survey_exports.choose_studies(db, records.hauls, self.studies)
        strata = survey_design.strata_within(records.hauls) if strata is None else strata
        survey_design.stage_strata(db, strata, self.district)
        if is_bsfrf:
            survey_exports.place_tows(db)
        by_station = survey_design.place_hauls(db, self.district, self.use_strata, is_placed=is_bsfrf)
        if self.area == "towed_stations" and not by_station:
            raise InputError('stock.toml: area = "towed_stations" needs strata that list their stations.')
        survey_design.apply_retow_rule(db, self.retows)
        if not is_bsfrf:
            survey_design.check_repeated_stations(db, by_station)
        if records.layout is HAULS_WITH_CRAB:
            survey_design.require_empty_hauls(db, by_station)
        if not is_bsfrf and self.area == "strata":
            survey_design.doubt_gaps(db)
        return _Design(measured, sorted(set(by_ratio) & set(db.frame("survey_hauls")["year"])), is_bsfrf)

    def _choose_hauls(self, db: Database, measured: list[int], by_ratio: list[int]) -> None:
        db.clean("survey_hauls", "other_year", first_year=self.first_year, last_year=self.last_year)
        if unmeasured := set(db.frame("survey_hauls")["year"]) - {*measured, *by_ratio}:
            db.ledger.note(f"There is no estimate for {listed(unmeasured)}: no crab were measured.")
        db.clean("survey_hauls", "unmeasured_year", years=measured + by_ratio)
        db.clean("survey_hauls", "unsatisfactory")
        db.clean("survey_hauls", "other_type", haul_types=[str(code) for code in self.haul_types])
        if self.ratio_years and self.ratio_years.only_perfect_hauls:
            db.clean("survey_hauls", "imperfect", years=by_ratio)

    def _estimates(
        self, db: Database, design: _Design, ogives: pl.DataFrame | None = None
    ) -> dict[str, pl.DataFrame]:
        if self.area == "towed_stations":
            survey_design.limit_to_towed_stations(db)
        elif design.is_bsfrf:
            survey_exports.doubt_thin_cover(db)
        survey_design.note_gaps(db)
        survey_design.leave_out_unstratified(db)
        db.build("marts/specimens/samples", measured_years=design.measured_years, by_station=design.is_bsfrf)
        _note_empty_retows(db)
        clean_specimens(db)
        maturity = self.male_maturity.build_shares(db, ogives) if self.male_maturity else {}
        groups = self.groups | ({_ALL_CRAB: CrabGroup(sex="both")} if design.ratio_years else {})
        self.sort_into_groups(db, groups, {str(crab): rule for crab, rule in self.weight_g.items()})
        weighed = (
            self.quantity == "biomass" or not db.columns("group_members", "weight_g")["weight_g"].has_nulls()
        )
        if weighed:
            require_weights(db)
        db.build("marts/specimens/haul_densities", weighed=weighed)
        ratios = _stratum_estimates(db, design.ratio_years)
        db.ledger.doubts += survey_slips.specimen_doubts(db, is_trawl=True)
        estimates = db.frame("stratum_estimates")
        if self.area == "strata":
            db.ledger.doubts += survey_slips.stratum_doubts(estimates, db.frame("survey_strata"))
        indices = survey_indices(db, self.quantity)
        db.build("marts/specimens/site_positions")
        return {
            "indices": self.in_periods(_with_hourly_rates(db, indices), "index"),
            **self.compositions(db),
            **self.shown(db, indices),
            "stratum_estimates": self.in_periods(estimates.drop("district"), "series"),
            "hauls_used": _hauls_used(db),
            **ratios,
            **maturity,
        }


def _continuing_as_noaa(group: CrabGroup) -> CrabGroup:
    return group.model_copy(
        update={"continues_as": {year: name + _NOAA for year, name in group.continues_as.items()}}
    )


def _ratios(bsfrf: pl.DataFrame, noaa: pl.DataFrame) -> pl.DataFrame:
    """NOAA's estimate over BSFRF's, which is NOAA's catchability if BSFRF's net takes every crab."""
    own = bsfrf.select("index", "year", "unit", stations="hauls", bsfrf="value", bsfrf_cv="cv")
    other = noaa.select(pl.col("index").str.strip_suffix(_NOAA), "year", noaa="value", noaa_cv="cv")
    ratio = pl.when(pl.col("bsfrf") > 0).then(pl.col("noaa") / pl.col("bsfrf"))
    return own.join(other, on=["index", "year"]).with_columns(ratio=ratio).sort("index", "year")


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
    with_rows = retows.join(db.columns("specimens", "sample_id"), on="sample_id", how="semi")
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
