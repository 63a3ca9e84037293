"""The left side of a formula and the row weights, as each family takes them."""

import re

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.stats.formula.columns import numbers
from crabdata.stats.formula.syntax import Formula, Variable
from crabdata.stats.matrix import Array

LOG_NAME = re.compile(r"(?i)(^|[_ .])(log(?!b|10|2)|ln)|(log|ln)$")
WEIGHT_FAULT = "the row weight is zero or negative. Correct it, or empty the cell to leave the row out."
_PERCENT_NAME = re.compile(r"(?i)pct|percent|%")
_FOR_ZEROS = (
    "Leaving out empty catches would bias the index: use tweedie, delta-gamma or delta-lognormal, "
    "or for counts nb."
)


def catches(table: pl.DataFrame, formula: Formula) -> Array:
    catch = formula.transformation.catch
    found = numbers(table, Variable.of(catch))
    if negative := (found < 0).sum():
        raise InputError(f"{catch} is negative in {negative:,} rows. Leave a missing catch empty.")
    return found


def values(table: pl.DataFrame, formula: Formula) -> Array:
    """What the family describes."""
    remedy = f"Write the catch without a logarithm. {_FOR_ZEROS}" if formula.transformation.log_unit else ""
    y = numbers(table, Variable.of(formula.outcome), remedy or "Correct or remove those rows.")
    is_share = formula.part is None and formula.row_weights is not None
    return (y > 0) * 1.0 if formula.law.support == "chance" and not is_share else y


def weights(table: pl.DataFrame, formula: Formula) -> Array | None:
    if formula.row_weights is None:
        return None
    found = numbers(table, Variable(formula.row_weights))
    if bad := (found <= 0).sum():
        raise InputError(f"In {bad:,} rows, {WEIGHT_FAULT}")
    return found


def checked(table: pl.DataFrame, formula: Formula) -> list[str]:
    """Refuses a response that the family cannot describe, and returns notes on how it is taken."""
    name, support, family = formula.outcome, formula.law.support, f"the family {formula.family}"
    _check_transformation(formula)
    y = values(table, formula)
    if y.min() == y.max() and support == "chance" and y[0] == 1:
        raise InputError(f"{name} is above zero in every row, so {family} has no empty catches to describe.")
    if y.min() == y.max():
        raise InputError(
            f"{name} is {y[0]:.12g} in every row{' with a catch' * (formula.part == 1)}. Is it the catch?"
        )
    if support != "any" and (negative := (y < 0).sum()):
        raise InputError(f"{name} is negative in {negative:,} rows, which {family} does not allow.")
    if support == "positive" and (empty := (y == 0).sum()):
        raise InputError(f"{name} is zero in {empty:,} rows, which {family} does not allow. {_FOR_ZEROS}")
    if formula.law.is_delta and y.min() > 0:
        alone = formula.family.split("-")[1]
        raise InputError(f"{name} is never zero, so {family} has no empty catches to describe. Use {alone}.")
    if support == "chance" and formula.part is None:
        return _checked_shares(numbers(table, Variable.of(name)), weights(table, formula), formula)
    return []


def _check_transformation(formula: Formula) -> None:
    transformation, name, support = formula.transformation, formula.outcome, formula.law.support
    catch = transformation.catch
    is_log = LOG_NAME.search(re.sub(r"(?i)log(10|2)", "log", catch.column))
    if is_log and support in ("any", "positive") and transformation.is_linear:
        raise InputError(
            f"{catch} is named like a logarithm, but the index would take it as the catch. With the family "
            f"lognormal, write exp({catch}), or for base 10 10^{catch}. If it is no logarithm, rename it."
        )
    if support != "any" and not transformation.is_linear:
        raise InputError(
            f"The response {name} is transformed, but the family {formula.family} has its own link. Write "
            f"{catch} alone, or use the family gaussian."
        )
    if transformation.is_shifted and (formula.law.is_delta or support == "chance"):
        raise InputError(
            f"{name} hides the empty catches from the family {formula.family}. Write {catch} alone."
        )
    with np.errstate(all="ignore"):
        if np.diff(transformation.applied(np.array([1e11, 1e12]))) <= 0:
            raise InputError(f"The response {name} does not rise with {catch}, so it can give no index.")
    if formula.offsets and support == "any" and transformation.log_unit != 1:
        raise InputError(
            f"An offset is a logarithm, but the family gaussian would add it to {name}. Divide the catch by the "
            "effort in the response, or take its log()."
        )


def _checked_shares(y: Array, n_trials: Array | None, formula: Formula) -> list[str]:
    name, trials = formula.outcome, formula.row_weights
    is_whole = bool((y % 1 == 0).all())
    if n_trials is not None and y.max() > 1:
        remedies = [f"{name} / 100 if it is a percentage, "] * bool(y.max() <= 100)
        remedies += [f"{name} / {trials} if it counts successes, "] * bool(is_whole and (y <= n_trials).all())
        raise InputError(
            f"{name} passes 1, but with row weights a binomial response is a share of that many trials. Write "
            f"{''.join(remedies)}{'or ' * bool(remedies)}{name} > 0 without the row weights."
        )
    if trials or np.isin(y, (0, 1)).all():
        return []
    if y.max() <= 1:
        raise InputError(
            f"{name} may be a share, but no trials are given. Give them as row weights, or write {name} > 0."
        )
    if y.max() <= 100 and (_PERCENT_NAME.search(str(name)) or (y.max() == 100 and not is_whole)):
        raise InputError(
            f"{name} may be a percentage. Write {name} / 100 and give the trials as row weights, or write "
            f"{name} > 0."
        )
    return [f"The binomial model is of whether {name} is above zero."]
