"""A trawl-survey index from the haul export."""

from typing import Literal

import polars as pl

from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.database import database
from crabdata.records.hauls import clean_hauls, stratified_estimates
from crabdata.tables import Ledger
from crabdata.tables.hauls import HAUL_EXPORT

_UNITS = {"biomass": "t", "abundance": "crab"}


class AreaSwept(Source):
    """Stratified area-swept biomass and abundance, from AKFIN's haul export."""

    kind: Literal["area_swept"] = "area_swept"
    file: Files
    """The export, or a list of them."""
    index: str = "trawl_survey"
    """The name of the index."""
    quantity: Literal["biomass", "abundance"] = "biomass"
    """Which estimate is the index's value. Both are written."""
    species: str | None = None
    """The SPECIES_NAME to take, if the export has several."""
    size_group: str | None = None
    """The SIZE_GROUP to take, if the export has several."""
    district: OneOrMore[str] = ()
    """The DISTRICT_CODE to take, or a list to add up, if the export has several."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        return self.estimate(extracts.read(self.file, HAUL_EXPORT), extracts.ledger)

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            choices = self.model_dump(
                include={"species", "size_group", "district", "first_year", "last_year"}
            )
            clean_hauls(db, export, **choices)
            db.build("marts/haul_densities")
            stratified_estimates(db)
            db.build("marts/survey_years")
            years, strata = db.frame("survey_years"), db.frame("stratum_estimates")
        unit = _UNITS[self.quantity]
        index = years.with_columns(
            index=pl.lit(self.index),
            value=pl.col(f"{self.quantity}_{unit}"),
            cv=pl.col(f"{self.quantity}_cv"),
            unit=pl.lit(unit),
        )
        return {"indices": index, "stratum_estimates": strata}
