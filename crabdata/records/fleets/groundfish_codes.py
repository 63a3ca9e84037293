"""The look-up of groundfish.toml."""

import re
import tomllib
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from itertools import chain
from typing import Annotated, Self

from pydantic import Field, model_validator

from crabdata.records.stocks import UNKNOWN_STOCK, KnownStock, known_stocks, stock_named
from crabdata.settings import Settings

Latitude = Annotated[float, Field(ge=0, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=0)]


class HaulArea(Settings):
    """Where a stock's hauls lie. Every limit that is given must hold, so an empty table takes all hauls."""

    latitudes: tuple[Latitude, Latitude] | None = None
    """The southern and northern limits."""
    east_of: Longitude | None = None
    """The western limit: -168 is 168 W, and -185 is 175 E."""
    west_of: Longitude | None = None
    """The eastern limit. A haul on it is inside."""
    nmfs_areas: tuple[int, ...] = ()
    """The federal reporting areas."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.latitudes and self.latitudes[0] >= self.latitudes[1]:
            raise ValueError("give the southern of the latitudes first")
        if self.east_of is not None and self.west_of is not None and self.east_of >= self.west_of:
            raise ValueError("east_of is the western limit, so must be the lower")
        return self


class _Stock(Settings):
    codes: tuple[str, ...] = ()
    species: str
    area: HaulArea | None = None


class _Gear(Settings):
    number: int | None = None
    code: str


class GroundfishCodes(Settings):
    species: dict[str, str]
    gears: dict[str, _Gear]
    stocks: dict[str, _Stock]

    def species_code(self, name: str) -> str:
        """AKFIN's code for a crab that NORPAC names. Any other name stays, in capitals."""
        name = " ".join(name.upper().split())
        return next((code for code, pattern in self.species.items() if re.fullmatch(pattern, name)), name)

    def stock(self, name: str) -> _Stock | None:
        return self.stocks.get(self._key(name))

    def species_of(self, names: Collection[str]) -> str | None:
        """Of the first of these stocks that is known."""
        return next((stock.species for name in names if (stock := self.stock(name))), None)

    def reporting_areas(self, names: Collection[str]) -> dict[int, str]:
        """The stock in each NMFS area. It is empty unless those areas alone bound every stock named."""
        keys = {*map(self._key, names)}
        for key, stock in self.stocks.items():
            parts = {*stock.codes} & {*self.stocks}
            keys = keys - parts | {key} if parts and parts <= keys else keys
        areas = {key: self.stocks[key].area if key in self.stocks else None for key in sorted(keys)}
        numbers = {
            key: area.nmfs_areas
            for key, area in areas.items()
            if area and area == HaulArea(nmfs_areas=area.nmfs_areas)
        }
        return (
            {number: key for key in numbers for number in numbers[key]} if len(numbers) == len(keys) else {}
        )

    def known_stock(self, name: str) -> KnownStock:
        """The same stock in the code tables."""
        try:
            return stock_named(self._key(name))
        except ValueError:
            return UNKNOWN_STOCK

    def _key(self, name: str) -> str:
        name = name.upper()
        by_code = (key for key, stock in self.stocks.items() if name in stock.codes)
        by_alias = (
            key for key, stock in known_stocks().items() if name in (*stock.aliases, stock.title.upper())
        )
        return name if name in self.stocks else next(chain(by_code, by_alias), name)

    def as_exported(self, names: Collection[str], exported: Collection[str]) -> tuple[str, ...]:
        """Stocks by the codes that an export has for them."""
        found = {code.upper() for code in exported}
        codes: list[str] = []
        for name in names:
            stock = None if name.upper() in found else self.stock(name)
            codes += [code for code in (stock.codes if stock else ()) if code in found] or [name]
        return tuple(codes)


@cache
def groundfish_codes() -> GroundfishCodes:
    text = (files(__package__) / "groundfish.toml").read_text(encoding="utf-8")
    return GroundfishCodes.model_validate(tomllib.loads(text))
