"""A wide search for a model's minima, and an account of each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.results import marked
from crabdata.checks.rivals import NEARLY_AS_GOOD, Rival, doubts_of_rivals
from crabdata.diagnostics.finding import Finding, failures, outcomes, yearly
from crabdata.diagnostics.minima import contrast
from crabdata.diagnostics.minima.contrast import ParameterApart, TermApart
from crabdata.diagnostics.minima.ends import End, base_end, distinct, ends_from, ends_passed, has_same_ofl
from crabdata.diagnostics.minima.starts import RUNS_IN_ROUND, Start, crosses, wide_starts
from crabdata.diagnostics.refits import SAME_OBJECTIVE
from crabdata.diagnostics.workers import Workers
from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.summary import Summary
from crabdata.tables.marks import Marked, Reveals, public_table


class DistinctMinimum(Summary):
    minimum: int
    """From 1, the lowest."""
    is_base: bool
    objective: float
    above_base: float
    ofl: float
    mmb: float
    bmsy: float
    b_over_bmsy: float
    runs: int
    """Of the search alone, so 0 if just the base fit or a jitter found it."""
    share: float
    found_by: list[str] = []
    """Of "search", "base fit" and "jitter". The base fit may have passed through it on the way to a lower one."""
    against: int | None = None
    """The minimum that the rest compares it with: the base fit's, or for that one its lowest rival."""
    parameters: list[ParameterApart] = []
    terms: list[TermApart] = []
    doubts: list[str] = []


class Search(Summary):
    runs: int
    converged: int


class Minima(Summary):
    minima_search: Search
    minima: list[DistinctMinimum]


@dataclass(frozen=True)
class _Cloud:
    """The ends at one minimum."""

    ends: Sequence[End]
    runs: Sequence[int]
    is_base: bool
    found_by: list[str]

    @property
    def end(self) -> End:
        return self.ends[0]


def minima(
    fit: Fit, n_runs: int, seed: int, workers: Workers, jitters: Sequence[End] = ()
) -> tuple[Finding[Minima], dict[int, End]]:
    """Also returns each minimum in full. Those that the base fit passed or a jitter reached count as found."""
    base, passed = base_end(fit), ends_passed(fit, workers)
    starts, runs = _runs(fit, [base, *passed, *jitters], n_runs, seed, workers)
    ends = [base, *runs, *passed, *jitters]
    finders = ["base fit", *["search"] * len(runs), *["base fit"] * len(passed), *["jitter"] * len(jitters)]
    clouds = {
        number: _Cloud(
            [ends[at] for at in places],
            [at for at in places if 0 < at <= n_runs],
            0 in places,
            sorted({finders[at] for at in places}),
        )
        for number, places in enumerate(distinct(ends, [u.name for u in fit.objective.estimated]), 1)
    }
    found, doubts, unjudged = _described(fit, clouds, n_runs, workers)
    reached = {run: number for number, cloud in clouds.items() for run in cloud.runs}
    numbers = range(1, n_runs + 1)
    table = outcomes(runs, run=numbers, start=[start.how for start in starts]).with_columns(
        above_base=pl.col("objective") - fit.total,
        minimum=pl.Series(map(reached.get, numbers), dtype=pl.Int64),
    )
    rivals = [
        Rival(
            each.minimum, each.above_base, each.ofl, [p.name for p in each.parameters], doubts[each.minimum]
        )
        for each in found
        if not each.is_base
    ]
    warnings = [*failures(table, "run", "runs of the search for minima"), *_warnings(fit, clouds, table)]
    if unjudged:
        warnings.append(f"Minimum {listed(unjudged)} could not be checked for plausibility.")
    standing = {number: cloud.end for number, cloud in clouds.items()}
    finding = Finding(
        Minima(minima_search=Search(runs=n_runs, converged=len(reached)), minima=found),
        {**_tables(fit, found, standing), "minima_runs": public_table(table)},
        warnings,
        {"minima": list(doubts_of_rivals(rivals, base.ofl or 0, SAME_OBJECTIVE))},
    )
    return finding, standing


def _runs(
    fit: Fit, known: Sequence[End], n_runs: int, seed: int, workers: Workers
) -> tuple[list[Start], list[End]]:
    """The last quarter are crosses of the minima found by then, as far as there are any to make."""
    wide, names = wide_starts(fit, seed), [unknown.name for unknown in fit.objective.estimated]
    first = list(islice(wide, n_runs - n_runs // 4))
    runs = ends_from(fit, (start.x for start in first), "Search for minima", workers, may_retry=True)
    ends = [*known, *runs]
    found = [ends[places[0]] for places in distinct(ends, names)]
    last = list(islice(chain(crosses(fit.objective, found), wide), n_runs // 4))
    runs += ends_from(fit, (start.x for start in last), "Its last runs", workers, may_retry=True)
    return first + last, runs


def _described(
    fit: Fit, clouds: Mapping[int, _Cloud], n_runs: int, workers: Workers
) -> tuple[list[DistinctMinimum], dict[int, list[Doubt]], list[int]]:
    """Also returns the doubts that set each apart, and those minima that could not be judged."""
    judged = contrast.doubts_at(fit, [c.end for c in clouds.values()], workers) if len(clouds) > 1 else [()]
    drawn = dict(zip(clouds, judged, strict=False))
    reference = next((number for number, cloud in clouds.items() if cloud.is_base), 1)
    found, doubts = [], {}
    for number, cloud in clouds.items():
        end, against = cloud.end, next((n for n in (reference, *clouds) if n != number), None)
        other = clouds[against].end if against else None
        doubts[number] = contrast.doubts_apart(drawn[number] or (), (against and drawn[against]) or ())
        found.append(
            DistinctMinimum(
                **end.model_dump(include={"objective", "ofl", "mmb", "bmsy", "b_over_bmsy"}),
                minimum=number,
                is_base=cloud.is_base,
                above_base=0 if cloud.is_base else (end.objective or 0) - fit.total,
                runs=len(cloud.runs),
                share=len(cloud.runs) / n_runs,
                found_by=cloud.found_by,
                against=against,
                parameters=contrast.parameters_apart(fit.objective, end, other) if other else [],
                terms=contrast.terms_apart(end, other) if other else [],
                doubts=[f"{each.message} ({each.where.rpartition(': ')[2]})" for each in doubts[number]],
            )
        )
    return found, doubts, [number for number in clouds if drawn[number] is None]


def _warnings(fit: Fit, clouds: Mapping[int, _Cloud], runs: pl.DataFrame) -> Iterator[str]:
    if len(runs) < RUNS_IN_ROUND:
        yield f"The search needs {RUNS_IN_ROUND} runs to try each kind of start once. Give --minima 24 or more."
    for number, cloud in clouds.items():
        if not all(has_same_ofl(end, cloud.end) for end in cloud.ends):
            ofls = [end.ofl or 0 for end in cloud.ends]
            yield (
                f"The OFL of minimum {number} runs from {min(ofls):.6g} to {max(ofls):.6g}: it rests on a "
                "parameter that the data do not determine. See diagnostics/undetermined.csv."
            )
    lowest = min((cloud.end.objective or 0 for cloud in clouds.values()), default=fit.total)
    if len(below := runs.filter(pl.col("objective") < lowest - SAME_OBJECTIVE).sort("objective")):
        yield (
            f"Run {below['run'][0]} did not converge, but stopped {lowest - below['objective'][0]:.3f} below the "
            f"lowest minimum, so there may be a lower one. {below['problem'][0]}"
        )
    close = [c for c in clouds.values() if (c.end.objective or 0) < lowest + NEARLY_AS_GOOD and not c.is_base]
    if len(runs) >= RUNS_IN_ROUND and (once := sum(len(cloud.ends) == 1 for cloud in close)):
        yield (
            f"Of the minima within {NEARLY_AS_GOOD:g} of the lowest, {once} turned up only once, so a longer "
            "search may find more."
        )


def _tables(fit: Fit, found: Sequence[DistinctMinimum], ends: Mapping[int, End]) -> dict[str, Marked]:
    columns = {"minimum": int, "is_base": bool, "runs": int} | dict.fromkeys(
        ("share", "objective", "above_base", "ofl", "mmb", "bmsy", "b_over_bmsy"), float
    )
    rows = [
        [
            *(dict(each)[key] for key in columns),
            bool(each.doubts),
            next((p.name for p in each.parameters), None),
            ", ".join(each.found_by),
        ]
        for each in found
    ]
    parameters = [(number, *row) for number, end in ends.items() for row in _estimates(fit, end)]
    terms = [(number, *term) for number, end in ends.items() for term in end.terms]
    # They give away what the base fit's own tables would.
    like = marked(
        {
            "parameters": _frame(parameters, minimum=int, name=str, value=float, se=float),
            "likelihoods": _frame(terms, minimum=int, component=str, name=str, weighted=float),
        }
    )
    return {
        "minima": public_table(
            _frame(rows, **columns, implausible=bool, differs_most_in=str, found_by=str),
            Reveals("indices", "any", hides=("objective",)),
        ),
        "minima_by_year": yearly("minimum", ends),
        "minima_parameters": like["parameters"],
        "minima_terms": like["likelihoods"],
    }


def _estimates(fit: Fit, end: End) -> Iterator[tuple[str, float, float | None]]:
    """On the scale on which stock.toml gives them."""
    for unknown, se in zip(fit.objective.estimated, end.se, strict=True):
        value = math.exp(end.values[unknown.name]) if unknown.is_log else end.values[unknown.name]
        yield unknown.name, value, se * (value if unknown.is_log else 1) if se else None


def _frame(rows: Sequence[Sequence[object]], **schema: type) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=schema, orient="row")
