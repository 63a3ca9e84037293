"""The kinds of source. A new kind is a module with a subclass of Source, and a line here."""

from pkgutil import resolve_name
from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator

from crabdata.inputs.source import Source

# Imported only when a stock uses them, since some load the statistical libraries.
KINDS = {
    "table": "crabdata.inputs.finished:FinishedTable",
    "area_swept": "crabdata.inputs.surveys.area_swept:AreaSwept",
    "trawl_specimens": "crabdata.inputs.surveys.trawl_specimens:TrawlSpecimens",
    "pot_survey": "crabdata.inputs.surveys.pot_survey:PotSurvey",
    "groundfish_bycatch": "crabdata.inputs.fishery.groundfish_bycatch:GroundfishBycatch",
    "early_groundfish_bycatch": "crabdata.inputs.fishery.groundfish_bycatch:EarlyGroundfishBycatch",
    "pot_fishery": "crabdata.inputs.fishery.pot_fishery:PotFishery",
    "fleet_tables": "crabdata.inputs.fishery.fleet_tables:FleetTables",
    "cooperative_survey": "crabdata.inputs.surveys.cooperative_survey:CooperativeSurvey",
    "season_dates": "crabdata.inputs.fishery.season_dates:SeasonDates",
}


def source_class(kind: str) -> type[Source]:
    return resolve_name(KINDS[kind])


class _Kind(BaseModel):
    """Reads a section's kind alone, so that a fault in it is reported at its own line."""

    model_config = ConfigDict(defer_build=True)
    kind: str

    @field_validator("kind")
    @classmethod
    def _is_known(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f'must be one of {", ".join(KINDS)}, not "{kind}"')
        return kind


def parse_source(section: Any) -> Source:
    if isinstance(section, Source):
        return section
    if not isinstance(section, dict):
        raise ValueError("must be a table with a kind and a file")
    return source_class(_Kind.model_validate(section).kind).model_validate(section)
