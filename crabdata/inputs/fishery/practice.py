"""Where the agency's present practice differs from the 2022 report's, one setting switches every default."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from crabdata.inputs.source import OneOrMore, Source
from crabdata.records.codes import Code, Codes, default_codes


class AreaSource(Source):
    """A source whose records may cover several management areas."""

    today: ClassVar[dict[str, dict[str, Any]]] = {}
    """By section, the settings that `practice = "today"` changes."""

    areas: OneOrMore[Code] = Field(min_length=1)
    """The area to take, such as "EAG", or a list to take together."""
    practice: Literal["report", "today"] = "report"
    """Whose defaults apply: the 2022 report's, or the agency's today. A setting that is given always holds."""
    codes: Codes = Field(default_factory=default_codes)
    """The code tables."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_practice(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("practice") != "today":
            return given
        given = dict(given)
        for name, defaults in cls.today.items():
            # A product is built only if its section is there, so an absent one stays absent.
            section = given.get(name, None if cls.model_fields[name].default is None else {})
            if isinstance(section, dict):
                given[name] = defaults | section
        return given

    @model_validator(mode="after")
    def _areas_are_known(self) -> Self:
        self.codes.require_areas(self.areas)
        return self
