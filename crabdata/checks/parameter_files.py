"""Doubts about a gmacs.pin or gmacs.par, whose values go by position and so fit any model of the same length."""

import math
import re
from collections.abc import Iterator

from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.notes import Doubt

SAME_OBJECTIVE = 0.05
"""A file holds 12 digits of each value, and GMACS's objective is met within 0.001."""


def doubts_of_fixed_values(own: Model, from_file: Model, file: str) -> Iterator[Doubt]:
    """As in GMACS, the file's values replace even those that the control file fixes."""
    given = {keys: number.value for keys, number, _ in numbers_in(from_file)}
    changed = {
        name_of(keys): (number.value, given[keys])
        for keys, number, _ in numbers_in(own)
        if not number.estimated and not math.isclose(number.value, given[keys], rel_tol=1e-3, abs_tol=1e-5)
    }
    if changed:
        examples = listed(
            (f"model.{name} from {old:.4g} to {new:.4g}" for name, (old, new) in changed.items()), 3
        )
        message = f"This file changes {len(changed)} of the model's fixed values: {examples}."
        advice = "Its own are used. It may belong to another model, be out of order, or predate an edit."
        yield Doubt("parameter-file", file, f"{message} {advice}", f"{sorted(changed.items())}", True)


def stated_objective(text: str) -> float | None:
    """From the first line of a file that ADMB wrote."""
    found = re.search(
        r"objective function value\W*?(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text[:500], re.IGNORECASE
    )
    return float(found[1]) if found else None


def doubts_of_objective(stated: float | None, objective: float, file: str) -> Iterator[Doubt]:
    if stated is not None and abs(stated - objective) > SAME_OBJECTIVE:
        message = f"This file gives its objective as {stated:.2f}, but at its values this model's is {objective:.2f}."
        advice = "It may belong to other data or settings, or to a GMACS version that computed otherwise."
        yield Doubt("parameter-file", f"{file}, line 1", f"{message} {advice}", f"objective {stated}", True)
