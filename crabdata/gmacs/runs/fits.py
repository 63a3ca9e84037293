"""The parts of Gmacsall.out that set the data beside the fit."""

import math
from collections.abc import Iterator

from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.runs.printing import RULE, Lines, matrix, table, vector
from crabdata.gmacs.runs.results import IndexFit, Results

Rows = Iterator[tuple[object, ...]]

_CATCH_TYPES = {"retained": "Retained", "discarded": "Discarded", "total": "All"}
# The second is GMACS's spelling, which scripts go by.
_MEASURES = {"biomass": ("Mass", "biommass"), "numbers": ("Numbers", "numbers")}


def _state(state: str) -> str:
    return "undetermined" if state == "both" else state


def sections(r: Results) -> Lines:
    heading = "Series Year Fleet Season Sex Catch CV Type Units Mult Effort HM Predicted Residual"
    yield from ("", RULE, *table("Catch_fit_summary", heading, _catch(r)))
    yield from vector("log_q_catch", *map(r.log_q_of_effort.get, r.catch))

    heading = "index iq Year Fleet Season Sex Maturity Index base_CV actual_CV Units q Time Predicted"
    yield from (RULE, *table("Index_fit_summary", heading, _indices(r)))
    yield from matrix("sdnr_MAR_cpue", (each[:2] for each in r.index_scatter.values()))

    heading = "Original_series Modified_series Year Fleet Season Sex Type Shell Maturity Nsamp"
    yield from (RULE, *table("Size_fit_summary", f"{heading} DataVec_(obs) DataVec_(pred)", _samples(r)))
    heading = "series row multiplier effective_ss input_ss"
    yield from (RULE, *table("Sample_size_multipliers", heading, _sample_sizes(r)))
    yield "#Size data: standard deviation and median"
    yield from matrix("sdnr_MAR_lf", (each[:2] for each in r.size_scatter.values()))
    yield "#Size data: Francis multipliers"
    yield from vector("Francis_weights", *(each.francis for each in r.size_scatter.values()))


def _catch(r: Results) -> Rows:
    for number, fits in enumerate(r.catch.values(), 1):
        for row, predicted, residual in fits:
            yield (
                *(number, row.year, as_word(row.fleet), row.season, row.sex.title(), row.value, row.cv),
                *(_CATCH_TYPES[row.type], _MEASURES[row.measure][0], 1, row.effort, row.handling_mortality),
                *(predicted, residual),
            )


def _actual_cv(fit: IndexFit, precision: float) -> float:
    """As GMACS reports it, which is not quite the CV in its likelihood."""
    if precision == 1:
        return fit.row.cv + fit.additional_cv
    return math.sqrt(math.expm1(min(math.log1p(fit.row.cv**2) / precision**2, 700)))


def _indices(r: Results) -> Rows:
    for number, (name, fits) in enumerate(r.indices.items(), 1):
        for fit in fits:
            row = fit.row
            yield (
                *(
                    number,
                    number,
                    row.year,
                    as_word(row.fleet),
                    row.season,
                    _state(row.sex),
                    _state(row.maturity),
                ),
                *(
                    row.value,
                    row.cv,
                    _actual_cv(fit, r.model.indices[name].precision),
                    _MEASURES[row.measure][1],
                ),
                *(fit.catchability, row.timing, fit.predicted),
            )


def _samples(r: Results) -> Rows:
    """A joined sample goes by its first part, and then by what its parts have in common."""
    first_matrix = 1
    for number, fits in enumerate(r.samples.values(), 1):
        for sample, observed, predicted, _ in fits:
            first, *_ = parts = list(sample.proportions)
            shell, maturity = (
                getattr(first, key) if len({getattr(part, key) for part in parts}) == 1 else "both"
                for key in ("shell", "maturity")
            )
            yield (
                *(first_matrix, number, sample.year, as_word(first.fleet), sample.season, _state(first.sex)),
                *(first.type, _state(first.shell), _state(first.maturity)),
                *(_state(shell), _state(maturity), sample.sample_size, observed, predicted),
            )
        first_matrix += len(fits[0].row.proportions) if fits else 1


def _sample_sizes(r: Results) -> Rows:
    for number, (name, fits) in enumerate(r.samples.items(), 1):
        for place, fit in enumerate(fits, 1):
            given = fit.row.sample_size * r.model.size_compositions[name].sample_size_factor
            yield number, place, fit.effective_size / given if given else None, fit.effective_size, given


def increments(r: Results) -> Lines:
    if r.increments_mm:
        rows = (
            (
                1 + (row.sex == "female"),
                row.size_mm,
                row.size_mm + row.increment_mm,
                row.size_mm + mean_mm,
                None,
            )
            for row, mean_mm in r.increments_mm
        )
        yield from ("", RULE, "", "## Fits to non-tagging growth data")
        yield from table("growth_data", "sex premolt_size obs_postmolt_size prd_postmolt_size nll", rows)
