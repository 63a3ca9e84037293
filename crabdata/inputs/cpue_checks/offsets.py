"""An offset is on the log scale. Tells effort that should have been logged from a column that already is."""

from dataclasses import replace

import numpy as np

from crabdata.errors import InputError
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.notes import Doubt
from crabdata.stats.families import Family
from crabdata.stats.formula.columns import numbers
from crabdata.stats.formula.expression import Expression
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.formula.response import LOG_NAME
from crabdata.stats.formula.syntax import Variable
from crabdata.stats.glm.regression import fit_terms
from crabdata.stats.glm.selection import estimable_together
from crabdata.stats.matrix import Array

# A gain in log-likelihood of this much is odds of about 20 to 1.
DECISIVE = 3.0


def check_offsets(catches: Catches, frame: ModelFrame, family: Family) -> list[Doubt]:
    """Refuses an offset that is not a logarithm, and doubts one that the data leave open."""
    doubts = []
    for offset in frame.formula.offsets:
        name, values = offset.column, numbers(frame.table, offset)
        if offset.number.uses("log10"):
            raise InputError(f"offset({offset.label}) is a logarithm to base 10. Write offset(log(effort)).")
        if offset.number.uses("log", "log1p") or np.ptp(values) == 0 or LOG_NAME.search(name):
            continue
        logged = Variable.of(Expression("log", (offset.number,)))
        remedy = (
            f"If {name} is effort, write offset({logged.label}). If it is already a natural logarithm, "
            "start its name with log_."
        )
        if values.min() >= 0 and _are_round(4 * values):
            reason = "its values are round numbers"
        elif _are_round(100 * np.exp(values)) or _are_round(np.exp(values), within=0.02):
            continue
        elif _are_round(10**values):
            raise InputError(f"offset({offset.label}) is a logarithm to base 10. Write offset(log(effort)).")
        elif values.min() <= 0:
            continue
        elif (gain := _gain_from_logging(frame, family, offset, logged)) > DECISIVE:
            reason = f"its logarithm fits the catches better, by {gain:,.1f} in log-likelihood"
        else:
            if gain > -DECISIVE:
                message = (
                    f"offset({offset.label}) may not be logged: its logarithm fits about as well. {remedy}"
                )
                doubts.append(catches.doubt("offset-scale", np.empty(0), message, name))
            continue
        raise InputError(
            f"offset({offset.label}) is not on the log scale: {reason} ({catches.source}). {remedy}"
        )
    return doubts


def _are_round(values: Array, within: float = 1e-3) -> bool:
    return bool(values.max() < 1e6 and values.max() >= 1 and np.abs(values - values.round()).max() < within)


def _gain_from_logging(frame: ModelFrame, family: Family, offset: Variable, logged: Variable) -> float:
    """Among the terms that need no penalty, and could not stand in for the offset."""
    first, *others = frame.formula.terms
    terms = (t for t in others if not (t.random or t.smooth or offset.column in t.columns))
    formula = replace(frame.formula, terms=(first, *terms))

    def loglik(version: Variable) -> float:
        offsets = tuple(version if each == offset else each for each in formula.offsets)
        tried = ModelFrame(frame.table, replace(formula, offsets=offsets))
        return fit_terms(tried, estimable_together(tried, tried.terms[:1], tried.terms[1:]), family).loglik

    return loglik(logged) - loglik(offset)
