"""A pot survey's catch per pot and stage composition, over a fixed set of stations."""

from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore
from crabdata.inputs.surveys.crab_groups import Code, MeasuredCrab
from crabdata.records.choices import file_names
from crabdata.records.database import Database, database
from crabdata.records.surveys.hauls import listed, survey_indices
from crabdata.records.surveys.specimens import clean_specimens, measured_years
from crabdata.records.surveys.survey_design import choose_stations
from crabdata.records.surveys.survey_gaps import lost_crab_doubts, lost_pot_doubts
from crabdata.records.surveys.survey_slips import specimen_doubts
from crabdata.tables import FILE, Ledger
from crabdata.tables.schemas.surveys import POT_SPECIMENS, POT_STATIONS, SURVEY_POTS


class PotSurvey(MeasuredCrab):
    """The mean over stations of catch per pot. A station's pots are alike, so the CV is between stations."""

    is_public = True

    kind: Literal["pot_survey"] = "pot_survey"
    pots: Files
    """Every pot, with or without a catch."""
    stations: OneOrMore[Code] = ()
    """The fixed set of stations. Those fished in every year if not given."""
    station_file: Files | None = None
    """That set as a table, such as ADF&G's, which marks St Matthew's 96 stations in a column `incommon96`."""
    per_pots: Annotated[int, Field(ge=1)] = 1
    """The index is the catch of this many pots."""

    @model_validator(mode="after")
    def _has_one_set_of_stations(self) -> Self:
        if self.stations and self.station_file:
            raise ValueError("give either stations or station_file")
        return self

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        pots, specimens = extracts.read(self.pots, SURVEY_POTS), extracts.read(self.specimens, POT_SPECIMENS)
        if not self.station_file:
            return self.estimate(pots, specimens, extracts.ledger)
        stations = _fixed_set(extracts.read(self.station_file, POT_STATIONS), extracts.ledger)
        return self.model_copy(update={"stations": stations}).estimate(pots, specimens, extracts.ledger)

    def estimate(
        self, pots: pl.DataFrame, specimens: pl.DataFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            db.add_records("pot_table", pots, SURVEY_POTS)
            db.add_records("specimen_table", specimens, POT_SPECIMENS)
            db.build("staging/survey_pots")
            db.build("staging/pot_survey/specimens")
            measured = measured_years(db, self.species or (), self.first_year, self.last_year)
            db.clean("survey_pots", "other_year", first_year=self.first_year, last_year=self.last_year)
            if unmeasured := set(db.frame("survey_pots")["year"]) - set(measured):
                db.ledger.note(f"There is no index for {listed(unmeasured)}: no crab were measured.")
            db.clean("survey_pots", "unmeasured_year", years=measured)
            choose_stations(db, self.stations)
            _doubt_gaps(db, file_names(db.distinct("specimens", FILE)))
            db.build("marts/pot_survey/samples", per_pots=self.per_pots)
            clean_specimens(db)
            self.sort_into_groups(db, self.groups, weights={})
            db.ledger.doubts += specimen_doubts(db, is_trawl=False)
            db.build("marts/specimens/haul_densities", weighed=False)
            db.build("marts/stratum_estimates")
            years = survey_indices(db, "abundance").rename({"hauls": "stations"})
            unit = "crab/pot" if self.per_pots == 1 else f"crab/{self.per_pots} pots"
            index = years.select("index", "year", "value", "cv", "stations", "crab_caught", unit=pl.lit(unit))
            db.build("marts/pot_survey/site_positions")
            return {
                "indices": self.in_periods(index, "index"),
                **self.compositions(db),
                **self.shown(db, index),
            }


def _doubt_gaps(db: Database, crab_files: str) -> None:
    db.build("marts/pot_survey/pot_catches")
    pots = db.frame("pot_catches").with_columns(district=pl.lit(None, pl.String), stratum=pl.lit(""))
    db.ledger.doubts += lost_pot_doubts(pots) + lost_crab_doubts(pots, crab_files)


def _fixed_set(stations: pl.DataFrame, ledger: Ledger) -> tuple[str, ...]:
    is_fixed = (pl.col("in_common") == 1) | pl.col("in_common").is_null().all()
    fixed = ledger.keep(
        stations, is_fixed, POT_STATIONS.name, "not_in_common", "Stations outside the fixed set."
    )
    if fixed.is_empty():
        raise InputError(f"{file_names(stations)}: no station is marked 1 as one of the fixed set.")
    ledger.note(f"The index rests on {fixed['station'].n_unique()} stations of {file_names(stations)}.")
    return tuple(fixed["station"].str.replace(r"^(\d+)\.0+$", "$1").unique().sort())
