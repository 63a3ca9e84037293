"""A result with what it measures, and its print."""

import math
import re
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Literal

from crabdata.errors import InputError
from crabdata.report.blocks import Value, formatted
from crabdata.report.chapter.markup.placeholder import Placeholder
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of, usual_spelling

LIMIT_DIGITS = 3
"""The fewest significant digits of an OFL or ABC."""
UNKNOWN_UNIT = "model's unit"
IN_DOUBT = ", in doubt"
"""Follows a model's label for a unit that its crab's weights belie. It is then never converted."""
_IN_WORDS = {"1000": "thousand", "1000000": "million", "1000000000": "billion", "shorttons": "short tons"}


@dataclass(frozen=True)
class Quantity:
    value: Value
    """None if it is withheld."""
    unit: str = ""
    kind: Literal["ratio", "percent", "other"] = "other"
    """A percent is a ratio that is usually given as one."""
    is_limit: bool = False
    """Whether it is an OFL or ABC."""
    keeps_unit: bool = False
    """Whether its name says its unit, which the chapter's usual one must then not replace."""
    covers: str | None = None
    """What an adopted value is of, if not of the model's stock."""

    @property
    def number(self) -> float:
        if isinstance(self.value, str | bool) or self.value is None:
            raise InputError(f'it is "{formatted(self.value)}", and so has no unit, precision or change.')
        return self.value

    def converted(self, unit: str) -> "Quantity":
        own, other = size_of(self.unit), size_of(unit)
        if self.unit == UNKNOWN_UNIT:
            raise InputError("the model's unit is not known, so it cannot be converted. Leave out the unit.")
        if self.unit.endswith(IN_DOUBT):
            raise InputError(
                "the model's units cannot both be right, so it cannot be converted. Correct biomass_unit or "
                "numbers_unit in stock.toml, or give --units for a GMACS folder."
            )
        if own is None or other is None:
            raise InputError(
                f"it is not known to be a weight or a count, so it cannot be given in {unit or 'no unit'}."
            )
        if own[0] != other[0]:
            examples = {"biomass": "t or million lb", "numbers": "crab or million crab"}[own[0]]
            raise InputError(f'it is {own[0]}, which "{unit}" cannot measure. Use a unit such as {examples}.')
        return replace(self, value=None if self.value is None else self.number * own[1] / other[1], unit=unit)

    def less(self, base: "Quantity") -> "Quantity":
        base = self._alike(base)
        difference = None if None in (self.value, base.value) else self.number - base.number
        return replace(self, value=difference, kind="other")

    def over(self, base: "Quantity") -> "Quantity":
        base = self._alike(base)
        if None in (self.value, base.value):
            return Quantity(None, kind="percent")
        if not base.number:
            raise InputError("it is compared with zero, so there is no percentage. Give both values.")
        return Quantity(self.number / abs(base.number), kind="percent")

    def _alike(self, base: "Quantity") -> "Quantity":
        if base.covers != self.covers:
            raise InputError(
                f"only one of the two is of {self.covers or base.covers}, so they cannot be compared."
            )
        if base.unit == self.unit or None in (self.value, base.value):
            return base
        sizes = size_of(self.unit), size_of(base.unit)
        if not (sizes[0] and sizes[1] and sizes[0][0] == sizes[1][0]):
            raise InputError(
                f"{self.unit or 'a plain number'} cannot be compared with {base.unit or 'a plain number'}."
            )
        return base.converted(self.unit)


def is_unknown(unit: str) -> bool:
    return unit == UNKNOWN_UNIT or unit.endswith(IN_DOUBT)


def printed(quantity: Quantity, wanted: Placeholder) -> str:
    if quantity.value is None:
        return WITHHELD
    is_of_a_number = wanted.unit or wanted.percent or wanted.digits or wanted.decimals is not None
    if isinstance(quantity.value, str | bool) and not is_of_a_number:
        return formatted(quantity.value)
    if wanted.unit:
        quantity = quantity.converted(wanted.unit)
    if wanted.percent and quantity.kind == "other":
        raise InputError(
            'it is not known to be a ratio, so it has no percent. Add "share of" or "change from".'
        )
    is_percent = wanted.percent or (quantity.kind == "percent" and not wanted.no_unit)
    number = quantity.number * (100 if is_percent else 1)
    text = _digits(abs(number), quantity, wanted, is_percent)
    if not (_has_its_unit_after(quantity, wanted.unit_after, is_percent) or wanted.no_unit):
        text += "%" if is_percent else _after_a_number(quantity.unit)
    text += f" ({quantity.covers})" * bool(quantity.covers)
    if wanted.in_words:
        return f"{text} {'higher' if number > 0 else 'lower'}" if number else "unchanged"
    return ("\N{MINUS SIGN}" if number < 0 else "+" if number and wanted.change_from else "") + text


def _has_its_unit_after(quantity: Quantity, typed: str, is_percent: bool) -> bool:
    """Any other unit there would make a wrong number of it."""
    if typed in ("%", "percent"):
        if not is_percent and quantity.kind != "other":
            raise InputError(f'"{typed}" follows it, but it is a plain ratio. Add the option "percent".')
        return is_percent
    own, after = size_of(quantity.unit), size_of(typed)
    if own and after and own != after and (own[0] == after[0]):
        raise InputError(f'"{typed}" follows it, but it is in {quantity.unit}. Give "{typed}" as its unit.')
    return bool(own) and own == after


def _digits(number: float, quantity: Quantity, wanted: Placeholder, is_percent: bool) -> str:
    if not math.isfinite(number):
        return f"{number:g}"
    if wanted.decimals is not None:
        decimals = wanted.decimals
    elif wanted.digits:
        decimals = _decimals_for(number, wanted.digits)
    elif is_percent:  # A small chance is not none, nor a large one certain.
        decimals = min(max(_decimals_for(number, 1), _decimals_for(abs(100 - number), 1), 0), 4)
    else:
        return formatted(number, 4 if quantity.kind == "other" else 3)
    if quantity.is_limit:
        decimals = max(decimals, _decimals_for(number, LIMIT_DIGITS))
    with localcontext(prec=400):
        return f"{Decimal(repr(number)).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP):,f}"


def _decimals_for(number: float, digits: int) -> int:
    """Negative for tens, hundreds and so on."""
    return digits - 1 - int(f"{number:.{digits - 1}e}".partition("e")[2]) if number else 0


def _after_a_number(unit: str) -> str:
    """So that no unit runs into its number, as 1000 t would."""
    if (size := size_of(unit)) and (size[0] == "numbers" or re.search(r"\d", unit)):
        unit = " ".join(_IN_WORDS.get(word, word) for word in usual_spelling(unit).split())
    return f" ({unit})" if is_unknown(unit) or unit[:1].isdigit() else f" {unit}" * bool(unit)
