"""Units of biomass and numbers, so that a table in pounds cannot be fitted as tonnes."""

import re

from crabdata.model.description import Model
from crabdata.model.parameter import in_year
from crabdata.model.population import Allometry

TONNES_PER_POUND = 0.000_453_592_37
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
# Wide enough for any fished crab, and narrow enough to catch a factor of a thousand.
_PLAUSIBLE_KG = (0.05, 20)


def size_of(unit: str) -> tuple[str, float] | None:
    """Whether the unit is of "biomass" or "numbers", and how many tonnes or crab it holds."""
    *prefix, base = re.split(r"[\s_]+", unit.strip().lower())
    if base not in _BASES or " ".join(prefix) not in _PREFIXES:
        return None
    measure, size = _BASES[base]
    return measure, size * _PREFIXES[" ".join(prefix)]


def implausible_units(model: Model) -> str | None:
    """GMACS never reads its labels for the units, so some in real files are wrong."""
    biomass, numbers, weight = size_of(model.biomass_unit), size_of(model.numbers_unit), model.males.weight
    if not (biomass and numbers):
        return None
    if isinstance(weight, Allometry):
        largest = weight.coefficient * model.mid_sizes_mm[-1] ** weight.exponent
    else:
        at_size: tuple[float, ...] = in_year(weight, model.last_year)
        largest = at_size[-1]
    kg = 1000 * largest * biomass[1] / numbers[1]
    if _PLAUSIBLE_KG[0] <= kg <= _PLAUSIBLE_KG[1]:
        return None
    units = f'"{model.biomass_unit}" and "{model.numbers_unit}"'
    return f"The units {units} cannot both be right: in them, the largest male weighs {kg:.3g} kg."
