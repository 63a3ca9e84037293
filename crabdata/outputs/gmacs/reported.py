"""The results in a Gmacsall.out, to be compared with others as they stand."""

import math
from pathlib import Path

from crabdata.diagnostics.comparing.comparison import Fitted
from crabdata.errors import InputError
from crabdata.gmacs.runs.gmacsall import NOT_CONVERGED
from crabdata.gmacs.runs.reading import Run, read_run
from crabdata.notes import public
from crabdata.outputs.bundle import Outputs
from crabdata.tables.units import UNLABELLED

_SETTLED_GRADIENT = 0.1
"""Accepted runs of GMACS have reached 0.02."""


def is_gmacs_output(path: Path) -> bool:
    """By its name, which authors add to."""
    name = path.name.lower()
    return not path.is_dir() and ("gmacsall" in name or name.endswith((".out", ".par")))


def read_reported(path: Path, scenario: str | None) -> tuple[Outputs, Fitted, str]:
    """The outputs stand for the file as an input. The words say whose results they are."""
    if scenario:
        raise InputError(f"{path}@{scenario}: a Gmacsall.out has no scenarios. Name the file alone.")
    if (run := read_run(path)).is_par:
        raise InputError(
            f"{path}: this is no Gmacsall.out. To compare the results at a gmacs.par, "
            "run `crabdata assess FOLDER --at FILE` and name its outputs."
        )
    outputs = Outputs("assess")
    outputs.add_input(path)
    outputs.stock = run.stock and run.stock.replace("_", " ")
    outputs.simulated = run.is_ours and "SIMULATED" in (run.stock or "")
    whose = "crabdata's" if run.is_ours else "the authors' own"
    source = f"These are {whose} results, read from {path.name} and not recomputed."
    outputs.add_notes(public("gmacs", source + " It has no reference points." * (not run.points)))
    outputs.add_notes(public("units", "Its unit of biomass is only a label, and is not converted."))
    if run.rows_late:
        late = (
            f"GMACS printed its reference points {run.rows_late} row(s) below their labels, and they are read from "
            "there. Its other standard errors are out of step too, and are left out."
        )
        outputs.add_notes(public("gmacs", late))
    if not run.is_ours and (run.max_gradient or 0) > _SETTLED_GRADIENT:
        outputs.add_notes(
            public("fit", f"Its largest gradient is {run.max_gradient:.2g}: it may not have converged.")
        )
    has_failed = NOT_CONVERGED in run.text[:2000]
    fit = Fitted(
        problem=f"{path.name} says so." if has_failed else None,
        reported=_row(run) | {"converged": False if has_failed else None},
        tables=_tables(run),
    )
    return outputs, fit, "(Gmacsall.out)" if run.is_ours else "(authors' own)"


def _known(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _row(run: Run) -> dict[str, int | float | str | None]:
    row: dict[str, int | float | str | None] = {
        "unit": run.weight_unit or UNLABELLED,
        "ofl_year": max(run.by_year) + 1 if run.by_year else None,
        "objective": run.objective,
        "n_parameters": run.n_parameters,
    }
    if not (points := run.points):
        return row
    first_fleet = {name: _known(f[0].value) for name, f in (("fmsy", run.fmsy), ("fofl", run.fofl)) if f}
    more = {"mmb": points["bmsy"].value * points["b_over_bmsy"].value, "ofl_se": points["ofl"].se}
    return row | {name: each.value for name, each in points.items()} | first_fleet | more


def _tables(run: Run) -> dict[str, dict[str, list[int | float | str | None]]]:
    """Parameters keep GMACS's labels and scales."""
    years, rows = run.by_year.values(), run.parameters
    return {
        "by_year": {
            "year": [*run.by_year],
            **{
                key: [_known(getattr(year, key)) for year in years]
                for key in ("mmb", "log_mmb_se", "recruits")
            },
        },
        "likelihoods": {"component": [*run.components], "weighted": [*map(_known, run.components.values())]},
        "parameters": {
            "name": [row.label for row in rows],
            "value": [row.value for row in rows],
            "se": [row.se for row in rows],
            "state": ["estimated" if row.is_estimated else "fixed" for row in rows],
        },
    }
