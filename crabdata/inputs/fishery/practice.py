"""The defaults of a source: those of its stock, and of the 2022 report's practice or the agency's today."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import OneOrMore, Source
from crabdata.records.codes import Code, Codes, default_codes
from crabdata.records.stocks import Sections, other_defaults
from crabdata.settings import Settings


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
    def _with_the_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given, of_stock = dict(given), _stock_defaults(given)
        of_practice = cls.today if given.get("practice") == "today" else {}
        for name in {*of_stock, *of_practice} & set(cls.model_fields):
            # A product is built only if its section is there, so an absent one stays absent.
            section = given.get(name, None if cls.model_fields[name].default is None else {})
            if isinstance(section, Settings) and name in of_stock:
                section = {key: getattr(section, key) for key in section.model_fields_set}
            if isinstance(section, dict):
                given[name] = of_practice.get(name, {}) | of_stock.get(name, {}) | section
        return given

    def require(self, lacking: Sequence[str]) -> None:
        """Asks, all at once, for the settings that this stock has no default for."""
        if lacking:
            raise InputError(
                f"These settings have no default for this stock: {', '.join(dict.fromkeys(lacking))}. "
                f"Give them in stock.toml, in the {self.kind} source for {', '.join(self.areas)}. "
                "The defaults in the manual are for Aleutian Islands golden king crab alone."
            )

    def not_given(self, section: str, *keys: str) -> list[str]:
        """Those keys of a section in use that would take an Aleutian default, though the stock is another."""
        settings = getattr(self, section)
        if settings is None or self.codes.are_aleutian(self.areas):
            return []
        given = settings.model_fields_set
        return [f"{section}.{key}" for key in keys if key not in given or getattr(settings, key) is None]

    @model_validator(mode="after")
    def _areas_are_known(self) -> Self:
        self.codes.require_areas(self.areas)
        return self


class _Identity(Settings):
    """What tells the stock, read before the rest of a source's settings."""

    areas: OneOrMore[Code]
    codes: Codes


def _stock_defaults(given: dict[str, Any]) -> Sections:
    """Nothing for Aleutian golden king crab, or for settings that will be refused in any case."""
    try:
        stock = _Identity.model_validate({"areas": given.get("areas"), "codes": given.get("codes", {})})
    except ValidationError:
        return {}
    if stock.codes.are_aleutian(stock.areas):
        return {}
    is_named = not isinstance(codes := given.get("codes", {}), dict) or "species" in codes
    return other_defaults(stock.codes.species if is_named else None, stock.areas, stock.codes.fisheries)
