"""From the cooperative survey's measured crab to one catch per pot."""

from collections.abc import Collection, Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.records.choices import file_names
from crabdata.records.codes import Codes
from crabdata.records.database import Database
from crabdata.records.fishery_rules import SurveyRules
from crabdata.records.pots.fishery import require_rows
from crabdata.records.pots.fishery_slips import survey_pot_doubts


def survey_pots(
    db: Database,
    export: pl.DataFrame,
    codes: Codes,
    rules: SurveyRules,
    *,
    areas: Sequence[str],
    used: Collection[str],
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """The pots that enter the index, given the columns that its formula uses."""
    codes.add_to(db)
    db.add("survey_export", export)
    db.build(
        "staging/survey_crab",
        east=codes.divide.east,
        west=codes.divide.west,
        species=codes.species,
        **rules.model_dump(include={"least_size_mm", "strings_by_year"}),
    )
    db.clean("survey_crab", "other_area", areas=list(areas))
    db.clean("survey_crab", "other_year", first_year=first_year, last_year=last_year)
    db.clean("survey_crab", "other_mesh", meshes=list(rules.meshes))
    db.clean("survey_crab", "incomplete", needed=sorted(used))
    if rules.longest_soak_days:
        db.clean("survey_crab", "long_soak", days=rules.longest_soak_days)
    db.build("marts/survey_pots")
    if len(split := db.frame("survey_pots").filter(pl.col("pot").is_duplicated())):
        raise InputError(
            f"{file_names(export)}: the rows of one pot differ in captain, position, soak time or depth. The "
            f"first is {split['pot'].sort()[0]} (year/vessel/string/position/pot). Correct or renumber them."
        )
    db.build("marts/survey_limits", soak_trim=rules.soak_trim, depth_trim=rules.depth_trim)
    db.clean("survey_crab", "extreme_soak")
    db.clean("survey_crab", "extreme_depth")
    require_rows(db, "survey_crab", "the survey index")
    db.ledger.doubts += survey_pot_doubts(db)
    db.build("marts/survey_pots")
    return db.frame("survey_pots")
