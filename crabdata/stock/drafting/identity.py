"""Tells whose extracts they are. A stock is taken only if they leave no other."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from crabdata.errors import InputError
from crabdata.records.codes import Codes
from crabdata.records.stocks import UNKNOWN_STOCK, KnownStock, known_stocks, stock_named
from crabdata.stock.drafting.layouts import LAYOUTS
from crabdata.stock.drafting.recognition import Extract, Recognised

_OF_ANY_FISHERY = ("effort", "season_dates")


class Identity(NamedTuple):
    stock: KnownStock
    areas: tuple[str, ...]
    """Of its directed fisheries, the one that the author named, or else those that the extracts have."""


def identify(found: Recognised, given: str | None, folder_name: str) -> Identity:
    try:
        stock = stock_named(given) if given else told_by(found, folder_name)
    except ValueError as error:
        raise InputError(f"--stock: {error}.") from None
    fished = fisheries_in(each for each in found.extracts if each.layout not in _OF_ANY_FISHERY)
    named = [area for area in stock.areas if area == (given or folder_name).upper()]
    seen = [area for area in stock.areas if area in fished]
    return Identity(stock, tuple(named or seen or stock.areas))


def told_by(found: Recognised, folder_name: str = "") -> KnownStock:
    by_layout = [found.of(layout) for layout in LAYOUTS if layout not in _OF_ANY_FISHERY]
    allowed = [names for files in by_layout for names in (_named_in(files), _of_species(files)) if names]
    possible = [stock for name, stock in known_stocks().items() if all(name in names for names in allowed)]
    named = [stock for stock in possible if folder_name.upper() in (stock.name, *stock.aliases, *stock.areas)]
    return (named or possible)[0] if len(named or possible) == 1 else UNKNOWN_STOCK


def values_in(extracts: Iterable[Extract], column: str) -> set[str]:
    return {value for extract in extracts for value in extract.values(column)}


def fisheries_in(extracts: Iterable[Extract]) -> set[str]:
    return set(map(Codes().area_of, values_in(extracts, "fishery")))


def _named_in(extracts: list[Extract]) -> set[str]:
    """An extract of one species has rows from every fishery that caught it, so it may name several stocks."""
    names = set()
    for value in (
        fisheries_in(extracts) | values_in(extracts, "fishery_code") | values_in(extracts, "species")
    ):
        with suppress(ValueError):
            names.add(stock_named(value).name)
    return names


def _of_species(extracts: list[Extract]) -> set[str]:
    codes = values_in(extracts, "spcode")
    return {name for name, stock in known_stocks().items() if str(stock.species) in codes}
