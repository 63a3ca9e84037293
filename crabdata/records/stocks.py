"""The stocks of stocks.toml: what each is called, and the settings that it gives a source. None inherits another's."""

from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, Literal

from pydantic import Field

from crabdata.records.codes import Codes, code_tables
from crabdata.settings import Settings

Sections = dict[str, dict[str, Any]]
"""Settings as stock.toml gives them, by section."""
Practice = Literal["report", "today"]


class KnownStock(Settings):
    name: str
    title: str
    aliases: tuple[str, ...] = ()
    prefixes: tuple[str, ...] = ()
    """Of its directed fisheries."""
    is_reference: bool = False
    """Whether the defaults of the settings' classes, which the stock.toml reference lists, are this stock's."""
    practice: Practice = "today"
    male_classes_mm: tuple[float, ...] = ()
    female_classes_mm: tuple[float, ...] = ()
    settings: Sections = Field(default_factory=dict)
    today: Sections = Field(default_factory=dict)

    @property
    def codes(self) -> Codes:
        return Codes.model_validate(self.settings.get("codes", {}))

    @property
    def species(self) -> int | None:
        return self.codes.species

    @property
    def areas(self) -> tuple[str, ...]:
        """Its directed fisheries."""
        return self.areas_in(self.codes.fisheries)

    def areas_in(self, fisheries: Mapping[str, str]) -> tuple[str, ...]:
        """The same, under the names that a table of prefixes gives them."""
        return tuple(dict.fromkeys(fisheries[prefix] for prefix in self.prefixes if prefix in fisheries))

    def classes_mm(self, sex: str = "male") -> tuple[float, ...]:
        """The lower bounds of its assessment's size classes, if those are known."""
        return self.female_classes_mm if sex == "female" else self.male_classes_mm

    def defaults(self, practice: object) -> Sections:
        tables = code_tables()
        layers = [{} if self.is_reference else tables["unfiltered"], self.settings]
        layers += [tables["today"], self.today] if practice == "today" else []
        sections: Sections = {}
        for layer in layers:
            for name, settings in layer.items():
                sections[name] = sections.get(name, {}) | settings
        return sections


UNKNOWN_STOCK = KnownStock(name="", title="a stock with no code tables of its own", practice="report")


@cache
def known_stocks() -> dict[str, KnownStock]:
    return {name: KnownStock(name=name, **entry) for name, entry in code_tables()["stocks"].items()}


def stock_named(name: str) -> KnownStock:
    """By its name, an alias or one of its directed fisheries, in any letter case."""
    for stock in known_stocks().values():
        if name.upper() in (stock.name, *stock.aliases, *stock.areas, stock.title.upper()):
            return stock
    raise ValueError(f'the stock "{name}" is not one of {", ".join(known_stocks())}')


def stock_fished(areas: Collection[str], codes: Codes) -> KnownStock:
    """The stock whose directed fisheries these are, even if renamed, unless the codes name another species."""
    for stock in known_stocks().values():
        own = {*stock.areas, *stock.areas_in(codes.fisheries)}
        if areas and set(areas) <= own and codes.species in (None, stock.species):
            return stock
    return UNKNOWN_STOCK
