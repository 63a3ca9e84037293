"""Doubts about a gmacs.pin or gmacs.par, whose values go by position and so fit any model of the same length."""

import math
from collections.abc import Iterator

from crabdata.errors import listed
from crabdata.gmacs.runs.reading import Run
from crabdata.model.description import Model
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.notes import Doubt

NEGLIGIBLE_ROUNDING = 1e-8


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


def notes_on_rounding(run: Run) -> Iterator[str]:
    if run.parameter_rounding > NEGLIGIBLE_ROUNDING:
        yield (
            f"{run.path.name} rounds its values by up to {run.parameter_rounding:g}, so the results are only near "
            "that run's. Its gmacs.par has more digits."
        )
