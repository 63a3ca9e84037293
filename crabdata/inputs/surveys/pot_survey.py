"""A pot survey's catch per pot and stage composition, over a fixed set of stations."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from crabdata.inputs.source import Extracts, Files, OneOrMore
from crabdata.inputs.surveys.crab_groups import Code, MeasuredCrab
from crabdata.records.database import database
from crabdata.records.hauls import listed, survey_indices
from crabdata.records.specimens import measured_years
from crabdata.records.survey_design import choose_stations
from crabdata.records.survey_slips import specimen_doubts
from crabdata.tables import Ledger
from crabdata.tables.schemas.surveys import POT_SPECIMENS, SURVEY_POTS


class PotSurvey(MeasuredCrab):
    """The mean over stations of catch per pot. A station's pots are alike, so the CV is between stations."""

    is_public = True

    kind: Literal["pot_survey"] = "pot_survey"
    pots: Files
    """Every pot, with or without a catch."""
    stations: OneOrMore[Code] = ()
    """The fixed set of stations. Those fished in every year if not given."""
    per_pots: Annotated[int, Field(ge=1)] = 1
    """The index is the catch of this many pots."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        pots, specimens = extracts.read(self.pots, SURVEY_POTS), extracts.read(self.specimens, POT_SPECIMENS)
        return self.estimate(pots, specimens, extracts.ledger)

    def estimate(
        self, pots: pl.DataFrame, specimens: pl.DataFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            db.add_records("pot_table", pots, SURVEY_POTS)
            db.add_records("specimen_table", specimens, POT_SPECIMENS)
            db.build("staging/survey_pots")
            db.build("staging/pot_survey/specimens")
            measured = measured_years(db, self.species, self.first_year, self.last_year)
            db.clean("survey_pots", "other_year", first_year=self.first_year, last_year=self.last_year)
            if unmeasured := set(db.frame("survey_pots")["year"]) - set(measured):
                db.ledger.note(f"There is no index for {listed(unmeasured)}: no crab were measured.")
            db.clean("survey_pots", "unmeasured_year", years=measured)
            choose_stations(db, self.stations)
            db.build("marts/pot_survey/samples", per_pots=self.per_pots)
            self.sort_into_groups(db, self.groups, weights={})
            db.ledger.doubts += specimen_doubts(db, is_trawl=False)
            db.build("marts/specimens/haul_densities", weighed=False)
            db.build("marts/stratum_estimates")
            years = survey_indices(db, "abundance").rename({"hauls": "stations"})
            unit = "crab/pot" if self.per_pots == 1 else f"crab/{self.per_pots} pots"
            index = years.select("index", "year", "value", "cv", "stations", "crab_caught", unit=pl.lit(unit))
            return {"indices": index, **self.compositions(db)}
