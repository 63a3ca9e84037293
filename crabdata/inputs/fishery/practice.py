"""The defaults of a source: those of its stock, and of the 2022 report's practice or the agency's today."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from crabdata.errors import InputError
from crabdata.inputs.source import OneOrMore, Source
from crabdata.records.codes import Code, Codes
from crabdata.records.stocks import KnownStock, Practice, Sections, stock_fished, stock_named
from crabdata.settings import Settings


def laid_over(defaults: dict[str, Any], section: Any) -> Any:
    """What is not a section is left to be refused."""
    if isinstance(section, Settings):
        section = {key: getattr(section, key) for key in section.model_fields_set}
    return defaults | section if isinstance(section, dict) else section


class AreaSource(Source):
    """A source whose records may cover several management areas."""

    stock: str | None = None
    """The stock whose code tables apply, such as "BBRKC". If not given, the one that `areas` are fished for."""
    areas: OneOrMore[Code] = ()
    """The directed fishery to take, such as "EAG", or a list to take together. By default, all the stock's."""
    practice: Practice = "report"
    """Whose defaults apply: the 2022 Aleutian report's, or the agency's today, which is the default if `stock`
    names any but the Aleutian golden king crab. A setting that is given always holds."""
    codes: Codes = Field(default_factory=Codes)
    """The code tables."""

    @model_validator(mode="before")
    @classmethod
    def _over_the_stock_s_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        try:
            identity = _Identity.model_validate({k: given[k] for k in _Identity.model_fields if k in given})
            stock = identity.known_stock()
        except (ValidationError, ValueError):  # It is refused below, at its own line.
            return given
        areas = identity.areas or stock.areas_in(identity.codes.fisheries)
        if identity.stock and not identity.areas and identity.stock.upper() in areas:
            areas = (identity.stock.upper(),)
        given = {"practice": stock.practice if identity.stock else "report"} | given
        given["areas"] = list(dict.fromkeys(map(identity.codes.area_of, areas)))
        return cls._with_defaults(given, stock.defaults(given["practice"]), stock)

    @classmethod
    def _with_defaults(cls, given: dict[str, Any], defaults: Sections, stock: KnownStock) -> dict[str, Any]:
        for name in defaults.keys() & cls.model_fields.keys():
            # A product is built only if its section is there, so an absent one stays absent.
            if name in given or cls.model_fields[name].default is not None:
                given[name] = laid_over(defaults[name], given.get(name, {}))
        return given

    @field_validator("stock")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None:
            stock_named(name)
        return name

    @model_validator(mode="after")
    def _areas_are_the_stock_s(self) -> Self:
        if not self.areas:
            raise ValueError(
                f"give areas, as {self.known_stock.title} has no fishery of its own in the code tables"
                if self.stock
                else 'name the stock, as in stock = "BBRKC", or give its areas'
            )
        self.codes.require_areas(self.areas)
        stock = self.known_stock
        others = [area for area in self.areas if stock.areas and area not in stock.areas]
        if others and self.stock and self.codes.fisheries == stock.codes.fisheries:
            raise ValueError(
                f"{others[0]} is not a directed fishery for {stock.title}, so its tickets are of another "
                "stock. Take it out of areas. For its bycatch, name it in a series' `fisheries`"
            )
        return self

    @property
    def known_stock(self) -> KnownStock:
        return _Identity.model_construct(stock=self.stock, areas=self.areas, codes=self.codes).known_stock()

    @property
    def of_other_crab(self) -> list[str]:
        """A stock with no fishery of its own has others' as its `areas`. These land another species."""
        stock = self.known_stock
        if not self.stock or stock.areas:
            return []
        return [
            area for area in self.areas if stock_fished([area], Codes()).species not in (None, stock.species)
        ]

    def require(self, lacking: Sequence[str]) -> None:
        """Asks, all at once, for the settings that this stock has no default for."""
        if lacking:
            raise InputError(
                f"These settings have no default for this stock: {', '.join(dict.fromkeys(lacking))}. "
                f"Give them in stock.toml, in the {self.kind} source for {', '.join(self.areas)}. "
                "No stock takes another's defaults."
            )

    def not_given(self, section: str, *keys: str, settings: Settings | None = None) -> list[str]:
        """Those keys of a section in use that have no value, or only the reference stock's."""
        if (settings := settings or getattr(self, section)) is None:
            return []
        given = keys if self.known_stock.is_reference else settings.model_fields_set
        return [f"{section}.{key}" for key in keys if key not in given or getattr(settings, key) is None]


class _Identity(Settings):
    """What tells the stock, read before the rest of a source's settings."""

    stock: str | None = None
    areas: OneOrMore[Code] = ()
    codes: Codes = Field(default_factory=Codes)

    def known_stock(self) -> KnownStock:
        areas = [self.codes.area_of(area) for area in self.areas]
        return stock_named(self.stock) if self.stock is not None else stock_fished(areas, self.codes)
