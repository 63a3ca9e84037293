"""Whether a model's units of biomass and of numbers can both be right."""

from crabdata.model.description import Model
from crabdata.model.harvest.amounts import Scale, is_a_crabs_weight
from crabdata.model.parameter import in_year
from crabdata.model.population import Allometry
from crabdata.tables.units import UNLABELLED, size_of, why_unknown


def weights_at_size(model: Model, sex: str, year: int) -> tuple[float, ...]:
    weight = model.sexes[sex].weight
    if isinstance(weight, Allometry):
        return tuple(weight.coefficient * size**weight.exponent for size in model.mid_sizes_mm)
    return in_year(weight, year)


def implausible_units(model: Model) -> str | None:
    """GMACS never reads its labels for the units, so some in real files are wrong."""
    biomass, numbers = size_of(model.biomass_unit), size_of(model.numbers_unit)
    if not (biomass and numbers):
        return None
    kg = 1000 * weights_at_size(model, "male", model.last_year)[-1] * biomass[1] / numbers[1]
    if is_a_crabs_weight(kg):
        return None
    units = f'"{model.biomass_unit}" and "{model.numbers_unit}"'
    return f"The units {units} cannot both be right: in them, the largest male weighs {kg:.3g} kg."


def unsound_units(model: Model) -> str | None:
    """Why nothing can be converted to or from the model's units, if that is so."""
    for measure, unit in (("biomass", model.biomass_unit), ("numbers", model.numbers_unit)):
        if unit == UNLABELLED:
            return f"The files state no unit of {measure}."
        if (size := size_of(unit)) is None:
            return f"For {measure}, {why_unknown(unit)}"
        if size[0] != measure:
            return f'"{unit}" is not a unit of {measure}.'
    return implausible_units(model)


def scale_of(model: Model) -> Scale | None:
    biomass, numbers = size_of(model.biomass_unit), size_of(model.numbers_unit)
    return Scale(biomass[1], numbers[1]) if biomass and numbers and not unsound_units(model) else None
