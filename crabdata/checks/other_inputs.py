"""The signs that a run of GMACS was of other inputs than those beside it. Each completes a sentence after "It"."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

from crabdata.assessment.fitting.objective import Objective
from crabdata.errors import InputError, listed
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import layout_of
from crabdata.gmacs.runs.reading import Run
from crabdata.gmacs.runs.vectors import placed
from crabdata.model.observations import CatchRow, IndexRow

_TABLES = {"catch_data": "catch", "index_data": "indices", "size_data": "size_compositions"}
_WORDS = {"catch_data": "catch", "index_data": "index", "size_data": "size"}


def _is_same(printed: float, value: float) -> bool:
    return math.isclose(printed, value, rel_tol=1e-5, abs_tol=1e-4)


def signs_of_other_inputs(
    run: Run, values: Mapping[str, float], objective: Objective, d: Record, suspects: Collection[str]
) -> Iterator[str]:
    """The plainest first. `suspects` are the components that differ at the run's `values`."""
    yield from _other_data(run, objective, suspects)
    with suppress(InputError):  # The values may be from gmacs.par, beside a table of another form.
        yield from _other_parameters(run, values, objective, d)
    with suppress(InputError):  # An unknown version shows nothing.
        if run.version and layout_of(run.version) != d.version.name:
            yield f"is of a version that cannot read these files, which are laid out for {d.version.name}"


def _other_parameters(
    run: Run, values: Mapping[str, float], objective: Objective, d: Record
) -> Iterator[str]:
    unknowns = objective.processes.values.unknowns
    changed = [u.name for u in unknowns if not u.phase and not _is_same(values.get(u.name, u.start), u.start)]
    if changed:
        yield f"has other values of {listed(changed, 2)}, which this model fixes"
    if run.is_par:
        return
    fixed = {slot.name for slot, row in placed(run, d) if not row.is_estimated}
    if freed := [u.name for u in objective.estimated if u.number and u.name in fixed]:
        yield f"does not estimate {listed(freed, 2)}"


def _other_data(run: Run, objective: Objective, suspects: Collection[str]) -> Iterator[str]:
    """Gmacsall.out repeats much of the data."""
    for component in (each for each in _TABLES if each in suspects):
        word, series = _WORDS[component], getattr(objective.model, _TABLES[component])
        rows = [row for fit in objective.fits[_TABLES[component]].values() for row in fit.rows]
        if component in run.observed and (years := _other_years(run.observed[component], rows)):
            yield f"has another {word} value or CV for {listed(sorted(years), 3)}"
        # Some versions give a weight for each part of a joined series.
        if len(weights := run.weights.get(component, ())) == len(series):
            for (name, each), weight in zip(series.items(), weights, strict=True):
                if not _is_same(weight, each.weight):
                    yield f"gives the {word} series {name} a weight of {weight:g}, not {each.weight:g}"
    if "size_data" in suspects and run.sample_sizes and _other_sample_sizes(run.sample_sizes, objective):
        yield "has other size samples, or weighs them otherwise"


def _other_years(theirs: Sequence[tuple[int, float, float]], ours: Sequence[CatchRow | IndexRow]) -> set[int]:
    """Those with a row on one side that the other lacks. Some versions list rows outside the model's years."""

    def is_alike(printed: tuple[int, float, float], row: CatchRow | IndexRow) -> bool:
        year, value, cv = printed
        return (
            year == row.year
            and _is_same(cv, row.cv)
            and any(_is_same(value, v) for v in (row.typed, row.value))
        )

    years = {row.year for row in ours}
    lacking = {row.year for row in ours if not any(is_alike(each, row) for each in theirs)}
    return lacking | {
        each[0] for each in theirs if each[0] in years and not any(is_alike(each, row) for row in ours)
    }


def _other_sample_sizes(theirs: Sequence[float], objective: Objective) -> bool:
    """GMACS prints only their whole parts."""
    ours = [
        sample.sample_size * objective.model.size_compositions[name].sample_size_factor
        for name, fit in objective.fits["size_compositions"].items()
        for sample in fit.rows
    ]
    return len(ours) != len(theirs) or any(
        abs(a - b) > 1.001 for a, b in zip(sorted(ours), sorted(theirs), strict=True)
    )
