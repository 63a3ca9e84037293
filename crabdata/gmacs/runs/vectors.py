"""The parameter values of a run, by the Model's names."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, takewhile

from crabdata.errors import InputError
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.par import Slot, layout, read_par
from crabdata.gmacs.runs.reading import Parameter, Run
from crabdata.model.unknowns import Unknown

# Every version's table starts these rows' labels with the name of their vector in gmacs.par.
_LANDMARK = re.compile(
    "log_fbar|log_fdev|log_foff|log_fdov|rec_ini|rec_dev_est|logit_rec_prop_est|m_dev_est|m_mat_mult|log_vn|survey_q"
    "|log_add_cv",
    re.IGNORECASE,
)


def _landmark(label: str) -> str:
    found = _LANDMARK.match(label)
    return found[0].lower() if found else ""


def vector_of(run: Run, d: Record) -> dict[str, float]:
    """On the scale on which they are estimated. Raises InputError if the run is not of a model laid out as `d`."""
    if (file := run.par or run).is_par and file.path == run.path:
        return read_par(file.text, str(file.path), d)
    exact: dict[str, float] = {}
    with suppress(InputError):  # Either file will do without the other.
        exact = vector_of(run.par, d) if run.par else {}
    try:
        tabled = {slot.name: slot.convert(row.value) for slot, row in placed(run, d) if slot.name}
    except InputError:
        if exact:
            return exact
        raise
    # gmacs.par only adds digits, so that an edit to the table counts.
    rounding = 10 * run.table_rounding
    return exact | {name: v for name, v in tabled.items() if abs(v - exact.get(name, math.inf)) > rounding}


def values_of(run: Run, d: Record, unknowns: Iterable[Unknown]) -> dict[str, float]:
    """The same, but with each fixed value or bound as it was before Gmacsall.out rounded it."""
    values = vector_of(run, d)
    for unknown in unknowns:
        if unknown.name not in values and unknown.phase and not run.is_par:
            raise InputError(f"{run.path}: gives no value of {unknown.name}. Use that run's gmacs.par.")
        for exact in unknown.bounds if unknown.phase else [unknown.start]:
            if abs(values.get(unknown.name, math.inf) - exact) <= 1.001 * run.parameter_rounding:
                values[unknown.name] = exact
    return values


def placed(run: Run, d: Record) -> Iterator[tuple[Slot, Parameter]]:
    """Each row of Gmacsall.out's table, with its place in gmacs.par.

    The table is in the same order, but some versions leave out a vector, or the zero that stands for an empty one.
    """
    tabled = _in_groups(run.parameters)
    for mark, vectors in groupby(layout(d), lambda vector: _landmark(vector[0])):
        slots = [slot for _, vector in vectors for slot in vector]
        rows = tabled.pop(0)[1] if tabled and tabled[0][0] == mark else []
        if not rows and mark == "m_mat_mult":
            continue
        if len(rows) != len(slots):
            slots = [slot for slot in slots if slot.name]
        _require_as_many(run, mark, rows, slots)
        yield from zip(slots, rows, strict=True)
    for mark, rows in tabled:
        _require_as_many(run, mark, rows, [])


def _in_groups(table: Sequence[Parameter]) -> list[tuple[str, list[Parameter]]]:
    """Up to log_fbar the labels are no guide: they fall out of step where M varies by size."""
    head = list(takewhile(lambda row: _landmark(row.label) != "log_fbar", table))
    rest = groupby(table[len(head) :], lambda row: _landmark(row.label))
    return [("", head), *((mark, list(rows)) for mark, rows in rest)]


def _require_as_many(run: Run, mark: str, rows: Sequence[Parameter], slots: Sequence[Slot]) -> None:
    if len(rows) != len(slots):
        which = f"of {mark}" if mark else f"from {rows[0].label} on" if rows else "at the end"
        raise InputError(
            f"{run.path}: holds {len(rows):,} values {which}, but this model has {len(slots):,}. "
            "It belongs to another model, or to other years."
        )
