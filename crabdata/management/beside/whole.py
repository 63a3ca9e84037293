"""What stands beside a model's OFL: the survey fallback and the yield curve. Neither can stop the OFL."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.beside.fallback import fallback
from crabdata.management.beside.per_recruit import per_recruit
from crabdata.management.limits import Limits
from crabdata.notes import Note, public
from crabdata.tables.marks import Marked

NO_FALLBACK = "There is no survey fallback."
_NOT_NUMBERS = (ArithmeticError, np.linalg.LinAlgError)


class WholeAdvice(NamedTuple):
    limits: Limits
    tables: dict[str, Marked]
    notes: list[Note]


def with_all_beside(advice: Advice, indices: pl.DataFrame | None) -> WholeAdvice:
    """Apart from `Advice`, so that the refits of a diagnostic do not pay for them."""
    fit, tables, notes = advice.fit, dict(advice.tables), list[str]()
    added: dict[str, Any] = {}
    if fit.model.fallback.show:
        try:
            added["fallback"], tables["fallback"], notes = fallback(fit, indices)
        except (InputError, *_NOT_NUMBERS) as error:
            notes.append(f"{NO_FALLBACK} {error} To do without, set fallback.show = false.")
    try:
        fmsy = advice.reference_points.values["directed_fmsy"]
        added["per_recruit"], tables["per_recruit"] = per_recruit(advice.rule, fit.minimum.x, fmsy)
    except _NOT_NUMBERS:
        notes.append("There is no yield curve, since this model has no equilibrium.")
    return WholeAdvice(
        advice.limits.model_copy(update=added), tables, [*advice.notes, *public("advice", *notes)]
    )
