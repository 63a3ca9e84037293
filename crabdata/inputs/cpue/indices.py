"""Standardises clean catch rates into named indices, with their evidence and counts of vessels."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.inputs.cpue_checks.repeats import PASTED_ROWS
from crabdata.inputs.cpue_checks.years import YEAR_GAP
from crabdata.inputs.standardise import standardise
from crabdata.tables import FILE, Ledger

Tables = dict[str, pl.DataFrame]

_CODES = ("month", "vessel", "gear")
"""Stored as numbers, but never meant as a straight line."""
_OF_FILES = (YEAR_GAP, PASTED_ROWS)
"""Not doubts here. Clean records have lost their file's order, and a stock's gaps are judged among its inputs."""
_NAME_VESSELS = ("residuals", "coefficients", "random_levels")
"""Evidence whose rows can be of one vessel or captain. A count for the whole fit would make them look safe."""
_OF_PLACES = ("map_squares", "fields", "density", "mesh_vertices", "mesh_triangles")
"""Nor is that count theirs. The squares of a map have their own."""


def columns_used(models: Iterable[Standardisation]) -> set[str]:
    """Not the candidates', for adding a candidate must not change the rows of the index."""
    return {column for each in models for column in each.model.columns}


def require_columns(models: Mapping[str, Standardisation], offered: Iterable[str]) -> None:
    """For a validator of settings, so that a slip is found before any file is read."""
    for name, model in models.items():
        if unknown := sorted({*model.columns} - {*offered}):
            raise ValueError(
                f'the formula of {name} uses "{unknown[0]}", but the columns are {", ".join(offered)}'
            )
        factors = (
            v.column
            for term in model.model.terms
            if not term.random
            for v in term.all_variables
            if not v.expression
        )
        if "year" not in factors or model.year not in (None, "year"):
            raise ValueError(f"one term in the formula of {name} must be year, or year:block")


def cpue_index(
    name: str, rates: pl.DataFrame, model: Standardisation, ledger: Ledger, cv_over_index: bool
) -> Tables:
    """The index under "indices", and its evidence under "<name>/<table>"."""
    rates = rates.with_columns(pl.col(code).cast(pl.String) for code in _CODES if code in rates.columns)
    try:
        # As categories, codes are never taken for numbers. Under a FILE, no message counts rows that no file has.
        declared = rates.cast({pl.String: pl.Categorical}).with_columns(pl.lit(f"index {name}").alias(FILE))
        found = standardise(declared, model.model_copy(update={"year": "year"}))
    except InputError as error:
        raise InputError(*(f"Index {name}: {problem}" for problem in error.problems)) from None
    if not found.converged:
        raise InputError(
            f"Index {name}: the fit did not converge. Simplify its formula, or give theta.", *found.notes
        )
    ledger.note(*(f"{name}: {note}" for note in found.notes), kind="statistics")
    ledger.doubts += [
        replace(doubt, about=f"{name} {doubt.about}") for doubt in found.doubts if doubt.kind not in _OF_FILES
    ]
    ledger.note(*(f"{name}: {line}" for line in found.failed_checks), kind="statistics")
    ledger.fitters[name] = found.fitter
    index = _with_vessels(found.index, rates).with_columns(index=pl.lit(name))
    if cv_over_index and not model.fields:
        index = index.with_columns(cv=pl.col("se") / pl.col("value"))
    evidence = {
        f"{name}/{table}": frame if table in _NAME_VESSELS + _OF_PLACES else _with_vessels(frame, rates)
        for table, frame in found.evidence.items()
    }
    return {"indices": index, **evidence}


def _with_vessels(table: pl.DataFrame, rates: pl.DataFrame) -> pl.DataFrame:
    """Counts the vessels behind each row: those of its year and block, as far as it has them."""
    cells = [column for column in ("year", "block") if column in table.columns and column in rates.columns]
    if not cells:
        return table.with_columns(n_vessels=pl.lit(rates["vessel"].n_unique(), pl.Int64))
    counts = rates.group_by(pl.col(cell).cast(table.schema[cell]) for cell in cells).agg(
        n_vessels=pl.col("vessel").n_unique().cast(pl.Int64)
    )
    joined = table.join(counts, on=cells, how="left", maintain_order="left")
    return joined.with_columns(pl.col("n_vessels").fill_null(0))


def gathered(parts: Iterable[Tables]) -> Tables:
    """Tables of the same name, one below the other."""
    by_name: dict[str, list[pl.DataFrame]] = {}
    for part in parts:
        for name, frame in part.items():
            by_name.setdefault(name, []).append(frame)
    return {name: pl.concat(frames, how="diagonal_relaxed") for name, frames in by_name.items()}
