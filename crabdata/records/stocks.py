"""Which stock a source's records are of, and so whose defaults apply. No stock inherits another's."""

import tomllib
from collections.abc import Collection, Mapping
from importlib.resources import files
from typing import Any

Sections = dict[str, dict[str, Any]]
"""Settings as stock.toml gives them, by section."""

GOLDEN_KING_CRAB = 923
_ALEUTIAN_LETTERS = ("OB", "RB", "XE")
_ALEUTIAN_AREAS = {"EAG", "WAG"}
_ALEUTIAN_DIVIDE = -174
# TOML has no way to write that there is no value.
_UNKNOWN = {
    "codes": ("species", "male_weight", "female_weight", "soak_in_days", "observed_flag_from"),
    "observer": ("legal_size_mm",),
    "observer_cpue": ("regulars_before",),
    "rules": ("longest_soak_days",),
}


def table_of(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / f"{name}.toml").read_text(encoding="utf-8"))


def is_aleutian(
    species: int | None, areas: Collection[str], fisheries: Mapping[str, str], divide: Mapping[str, Any]
) -> bool:
    """Whether these are Aleutian Islands golden king crab, even if the areas have been given other names."""
    sides = {divide["east"], divide["west"]} if divide["longitude"] == _ALEUTIAN_DIVIDE else set()
    named = {area for letters, area in fisheries.items() if letters in _ALEUTIAN_LETTERS}
    return species == GOLDEN_KING_CRAB and set(areas) <= _ALEUTIAN_AREAS | sides | named


def other_defaults(species: int | None, areas: Collection[str], fisheries: Mapping[str, str]) -> Sections:
    """For any other stock. With no species, it is the one that the areas' fisheries are for."""
    table = table_of("stocks")
    sections: Sections = table["any_other"]
    for name, keys in _UNKNOWN.items():
        sections[name] |= dict.fromkeys(keys)
    for stock in table["stocks"]:
        own = {area for letters, area in fisheries.items() if letters in stock["letters"]}
        if areas and set(areas) <= own and species in (None, stock["species"]):
            sections["codes"]["species"] = stock["species"]
            for name, settings in stock["settings"].items():
                sections[name] = sections.get(name, {}) | settings
    return sections
