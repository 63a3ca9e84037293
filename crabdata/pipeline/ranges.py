"""Checks of what a diagnosis or a projection is asked for, on the command line or from Python."""

import math
from numbers import Integral, Real
from typing import Any

from crabdata.errors import InputError


def check_count(option: str, value: Any, least: int, most: float = math.inf) -> None:
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"from {least:,} to {most:,}" if math.isfinite(most) else f"of at least {least:,}"
        raise InputError(f"{option}: {value!r} is not a whole number {span}.")


def check_number(option: str, value: Any, least: float, most: float, above: bool = False) -> None:
    """With `above`, `least` itself is refused."""
    if not (isinstance(value, Real) and least <= float(value) <= most) or (above and float(value) == least):
        span = f"above {least:g} and at most {most:g}" if above else f"from {least:g} to {most:g}"
        raise InputError(f"{option}: {value!r} is not a number {span}.")
