"""A trawl-survey index from hauls with their catch."""

from typing import Annotated, Literal

import polars as pl
from pydantic import Field

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.inputs.surveys.shown import station_catches, survey_groups
from crabdata.records.database import database
from crabdata.records.surveys.hauls import LAYOUTS, clean_hauls, survey_indices
from crabdata.records.surveys.survey_slips import stratum_doubts
from crabdata.settings import Settings
from crabdata.tables import Ledger


class Spatial(Settings):
    """The delta-gamma model with spatial and yearly fields."""

    knots: Annotated[int, Field(ge=10, le=300)] = 50
    """The places at which the fields are estimated."""
    reach_km: Annotated[float, Field(ge=1, le=500)] | None = None
    """Sums over everything this near a haul. If not given, over the strata's largest yearly area."""


class AreaSwept(Source):
    """Stratified area-swept biomass and abundance, from AKFIN's haul export or from station densities."""

    is_public = True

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
    spatial: Spatial | None = None
    """If given, even empty, the index is the spatio-temporal one. The area-swept estimates stand beside it."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        table, _ = LAYOUTS[self.layout]
        tables = self.estimate(extracts.read(self.file, table), extracts.ledger)
        # `survey` writes such an index, marked, for inspection. A stock must not go on to an OFL with it.
        if extracts.folder and self.spatial and not tables["indices"]["converged"].all():
            raise InputError(
                f"Index {self.index}: the spatio-temporal model did not converge. Try fewer knots."
            )
        return tables

    def estimate(
        self, export: pl.DataFrame | pl.LazyFrame, ledger: Ledger | None = None
    ) -> dict[str, pl.DataFrame]:
        with database(ledger) as db:
            choices = self.model_dump(
                include={"layout", "species", "size_group", "district", "first_year", "last_year"}
            )
            hauls = clean_hauls(db, export, **choices)
            db.build("marts/haul_densities", series=self.index)
            db.build("marts/stratum_estimates")
            index, strata = survey_indices(db, self.quantity), db.frame("stratum_estimates")
            db.ledger.doubts += stratum_doubts(strata, hauls)
            tables = {
                "indices": index,
                "stratum_estimates": strata,
                "survey_groups": survey_groups(index, {}),
            }
            tables |= station_catches(db, "marts/station_catches")
        if self.spatial:
            from crabdata.inputs.surveys.spatial_index import spatial_tables

            tables |= spatial_tables(hauls, index, self.spatial.knots, self.spatial.reach_km, db.ledger)
        return tables
