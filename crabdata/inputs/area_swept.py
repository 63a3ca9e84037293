"""A trawl-survey index from hauls with their catch."""

from typing import Literal

import polars as pl

from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.database import database
from crabdata.records.hauls import LAYOUTS, clean_hauls, survey_indices
from crabdata.tables import Ledger


class AreaSwept(Source):
    """Stratified area-swept biomass and abundance, from AKFIN's haul export or from station densities."""

    kind: Literal["area_swept"] = "area_swept"
    file: Files
    """The export, or a list of them."""
    layout: Literal["hauls", "densities"] = "hauls"
    """AKFIN's haul export, or a table of station densities such as crabpack's."""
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
        table, _ = LAYOUTS[self.layout]
        return self.estimate(extracts.read(self.file, table), extracts.ledger)

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            choices = self.model_dump(
                include={"layout", "species", "size_group", "district", "first_year", "last_year"}
            )
            clean_hauls(db, export, **choices)
            db.build("marts/haul_densities", series=self.index)
            db.build("marts/stratum_estimates")
            return {
                "indices": survey_indices(db, self.quantity),
                "stratum_estimates": db.frame("stratum_estimates"),
            }
