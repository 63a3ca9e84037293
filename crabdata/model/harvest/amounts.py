"""A setting that is written with its unit, such as "8.4 million crab"."""

import re
from functools import partial
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from crabdata.tables.units import size_of, why_unknown

_NUMBER_AND_UNIT = re.compile(
    r"\s*((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:[eE][+-]?\d\d?)?)(?:\s+|(?=[a-zA-Z]))(\S.*)"
)
_EXAMPLES = {"biomass": '"14.5 million lb"', "numbers": '"8.4 million crab"', "weight": '"4.41 lb"'}


def measured(text: str) -> tuple[str, float]:
    """Whether it is of "biomass" or "numbers", and how many tonnes or crab."""
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found is None:
        raise ValueError(f'write a number and its unit, not "{text}"')
    if (size := size_of(found[2])) is None:
        raise ValueError(why_unknown(found[2]))
    return size[0], float(found[1].replace(",", "")) * size[1]


def checked_amount(kind: str, amount: float | str) -> float | str:
    if isinstance(amount, str):
        if measured(amount)[0] != kind.replace("weight", "biomass"):
            raise ValueError(f'"{amount}" is not an amount of {kind}, such as {_EXAMPLES[kind]}')
    elif amount < 0:
        raise ValueError("it cannot be negative")
    return amount


def is_a_crabs_weight(kg: float) -> bool:
    """Wide enough for any fished crab, and narrow enough to catch a factor of a thousand."""
    return 0.05 <= kg <= 20


def needs_unit(key: str, amount: float, kind: str) -> str:
    return f"{key} = {amount:g} needs its unit. Write it in quotes, such as {_EXAMPLES[kind]}"


Numbers = Annotated[float | str, AfterValidator(partial(checked_amount, "numbers"))]
Biomass = Annotated[float | str, AfterValidator(partial(checked_amount, "biomass"))]
CrabWeight = Annotated[float | str, AfterValidator(partial(checked_amount, "weight"))]


class Scale(NamedTuple):
    """The size of a model's units. A bare number is in those units already."""

    tonnes: float
    crab: float

    def of(self, amount: float | str) -> float:
        if not isinstance(amount, str):
            return amount
        measure, size = measured(amount)
        return size / (self.tonnes if measure == "biomass" else self.crab)

    def of_weight(self, weight: float | str) -> float:
        return self.of(weight) * (self.crab if isinstance(weight, str) else 1)
