"""An index of abundance from the cooperative pot survey."""

from collections.abc import Mapping
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.inputs.cpue.blocks import block_tables
from crabdata.inputs.cpue.indices import Tables, columns_used, cpue_index, gathered, require_columns
from crabdata.inputs.cpue.release import marked_evidence
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.inputs.fishery.practice import AreaSource
from crabdata.inputs.source import Extracts, Files, Name
from crabdata.records.database import database
from crabdata.records.fishery_rules import SurveyRules
from crabdata.records.surveys.cooperative_survey import survey_pots
from crabdata.tables.marks import Marked
from crabdata.tables.schemas.cooperative_survey import COOPERATIVE_SURVEY

SURVEY_COLUMNS = (
    *("catch", "year", "area", "block", "vessel", "captain", "string", "pot"),
    *("soak_days", "depth_fathoms", "latitude", "longitude"),
)


class CooperativeSurvey(AreaSource):
    """Standardised males per pot in the survey that ADF&G runs with the industry."""

    kind: Literal["cooperative_survey"] = "cooperative_survey"
    file: Files
    """The survey's records, in any of their three spellings."""
    rules: SurveyRules = Field(default_factory=SurveyRules)
    """Which pots are used, and which crab are counted."""
    indices: dict[Name, Standardisation] = Field(min_length=1)
    """The indices, by name."""

    @model_validator(mode="after")
    def _indices_fit_the_pots(self) -> Self:
        require_columns(self.indices, SURVEY_COLUMNS)
        return self

    def marked(self, name: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
        return marked_evidence(name, tables)

    def build(self, extracts: Extracts) -> Tables:
        used = columns_used(self.indices.values())
        self.require(
            self.not_given("codes", "species")
            + self.not_given("rules", "least_size_mm")
            + self.codes.lacking(used)
        )
        export = extracts.read(self.file, self.codes.checking(COOPERATIVE_SURVEY, "survey_area"))
        scope = self.model_dump(include={"areas", "first_year", "last_year"})
        with database(extracts.ledger) as db:
            pots = survey_pots(db, export, self.codes, self.rules, used=used, **scope)
            blocks = block_tables(db, pots)
        return blocks | gathered(
            cpue_index(name, pots, model, extracts.ledger, cv_over_index=False)
            for name, model in self.indices.items()
        )
