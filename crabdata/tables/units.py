"""Units of biomass and numbers, so that a table in pounds cannot be fitted as tonnes."""

import re

TONNES_PER_POUND = 0.000_453_592_37
KM2_PER_NMI2 = 1.852**2
KNOWN_UNITS = 't, kg, lb or crab, alone or after "thousand" or "million"'

_PREFIXES = {"": 1.0, "1000": 1e3, "thousand": 1e3, "million": 1e6}
_BASES = {
    **dict.fromkeys(("t", "mt", "tonnes"), ("biomass", 1.0)),
    **dict.fromkeys(("lb", "lbs"), ("biomass", TONNES_PER_POUND)),
    **dict.fromkeys(("crab", "ones"), ("numbers", 1.0)),
    **dict.fromkeys(("1000s", "thousands"), ("numbers", 1e3)),
    "millions": ("numbers", 1e6),
    "kg": ("biomass", 1e-3),
}


def size_of(unit: str) -> tuple[str, float] | None:
    """Whether the unit is of "biomass" or "numbers", and how many tonnes or crab it holds."""
    *prefix, base = re.split(r"[\s_]+", unit.strip().lower())
    if base not in _BASES or " ".join(prefix) not in _PREFIXES:
        return None
    measure, size = _BASES[base]
    return measure, size * _PREFIXES[" ".join(prefix)]
