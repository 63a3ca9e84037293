"""Likelihood profiles: the objective and its terms, with a parameter or derived quantity held."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import polars as pl
from pydantic import ValidationError

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding, failures, outcomes
from crabdata.diagnostics.profiles.derived import DERIVED, LogQuantity, refit_holding, value_in
from crabdata.diagnostics.refits import SAME_OBJECTIVE, Case, Refit, refit, refit_job, result_of
from crabdata.diagnostics.workers import Job, Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.model.unknowns import Unknown, starting_at
from crabdata.summary import Summary
from crabdata.tables.marks import Marked, public_table

POINTS = 11
MAX_POINTS = 1000
RISE_AT_95 = 1.920729
"""Half the 95% point of chi-squared on one degree of freedom."""
_STANDARD_ERRORS = 3
_SHARE_WITHOUT_SE = 0.3
_LEAST_LOG_SE, _WIDEST_LOG_SE = 1e-8, 1.0


class Profile(Summary):
    parameter: str
    estimated: bool
    """True also of a derived quantity."""
    derived: bool = False
    base_value: float
    delta_method_95: list[float] | None = None
    """Of a derived quantity: the lognormal interval that its standard error gives."""
    points: int
    converged: int
    best_value: float | None
    rise_at_95: float
    interval_95: list[float | None]


class Profiles(Summary):
    parameters: list[Profile]


@dataclass(frozen=True)
class Derived:
    """A quantity that follows from the estimates."""

    name: str


def requested(fit: Fit, request: str) -> tuple[Unknown | Derived, list[float]]:
    """A derived quantity's range, if none is given, is left for `profile` to choose."""
    held, values = parsed(fit.objective.processes.values.unknowns, request)
    if isinstance(held, Unknown):
        return held, values or _around_estimate(fit, held)
    if fit.covariance is None:
        raise InputError(
            f"--profile {held.name} needs a base fit that has converged. {' '.join(fit.verdict.problems)}"
        )
    if held.name == "ofl" and Advice(fit).reference_points.level == "c":
        raise InputError(
            "--profile ofl: the rule closes the fishery, so the OFL is the bycatch alone, and would leap if the "
            "stock were larger. Profile mmb instead, whose table gives the OFL at each point."
        )
    return held, values


def parsed(unknowns: Sequence[Unknown], request: str) -> tuple[Unknown | Derived, list[float]]:
    """Reads NAME or NAME=FROM:TO[:POINTS]. The values, if given, are on the scale on which stock.toml has them."""
    name, equals, span = request.rpartition("=")
    if not equals or any(unknown.name == request for unknown in unknowns):
        return _named(unknowns, request), []
    held, values = _named(unknowns, name), _evenly_spaced(span, request)
    if isinstance(held, Unknown) and held.phase:
        lower, upper = (_natural(held, bound) for bound in held.bounds)
        margin = 1e-9 * (upper - lower)
        if not lower - margin <= values[0] < values[-1] <= upper + margin:
            raise InputError(f"--profile {request}: keep within its bounds, {lower:g} to {upper:g}.")
    if (isinstance(held, Derived) or held.is_log) and values[0] <= 0:
        raise InputError(f"--profile {request}: the values must be above 0.")
    return held, values


def _named(unknowns: Sequence[Unknown], name: str) -> Unknown | Derived:
    """The whole name, or a part that only one has. A parameter is preferred to its own blocks and deviations."""
    if name.lower() in DERIVED:
        return Derived(name.lower())
    matches = [u for u in unknowns if u.name == name] or [u for u in unknowns if name in u.name]
    if matches and all(f"{u.name}.".startswith(f"{matches[0].name}.") for u in matches):
        return matches[0]
    near = [u.name for u in matches[:6]] or get_close_matches(
        name.lower(), [*DERIVED, *(u.name for u in unknowns)], cutoff=0.4
    )
    fault = (
        f'several parameters have "{name}" in their names' if matches else f'there is no parameter "{name}"'
    )
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    raise InputError(
        f"--profile: {fault}.{hint} `crabdata assess` lists them all in fit/parameters.csv. The derived "
        f"quantities are {', '.join(DERIVED)}."
    )


def _evenly_spaced(span: str, request: str) -> list[float]:
    try:
        first, last, *rest = span.split(":")
        (count,) = map(int, rest or [str(POINTS)])
        if -math.inf < float(first) < float(last) < math.inf and 2 <= count <= MAX_POINTS:
            return [float(f"{value:.12g}") for value in np.linspace(float(first), float(last), count)]
    except ValueError:
        pass
    raise InputError(
        f"--profile {request}: write NAME=FROM:TO or NAME=FROM:TO:POINTS, with FROM below TO and 2 to "
        f"{MAX_POINTS} points."
    )


def _natural(unknown: Unknown, value: float) -> float:
    return math.exp(value) if unknown.is_log else value


def _around_estimate(fit: Fit, unknown: Unknown) -> list[float]:
    centre, se = fit.values[unknown.name], 0.0
    if unknown.phase and fit.covariance is not None:
        place = [each.name for each in fit.objective.estimated].index(unknown.name)
        se = math.sqrt(fit.covariance[place, place])
    reach = _STANDARD_ERRORS * se or _SHARE_WITHOUT_SE * (1 if unknown.is_log else abs(centre))
    if not reach:
        raise InputError(f"--profile: {unknown.name} is 0, so give its range as {unknown.name}=FROM:TO.")
    lower, upper = unknown.bounds if unknown.phase else (-math.inf, math.inf)
    values = np.linspace(max(centre - reach, lower), min(centre + reach, upper), POINTS)
    return [_natural(unknown, value) for value in values.tolist()]


def _refit_with_fixed(case: Case, name: str, value: float, start: list[float]) -> Refit:
    """A fixed number is a constant in the Objective, which must therefore be built again."""
    try:
        model = starting_at(case.model, {name: value})
    except ValidationError as error:
        raise InputError(f"The model cannot take this value: {error.errors()[0]['msg']}.") from None
    return refit(Case(model, case.observations), start)


def _job(fit: Fit, case: Case, unknown: Unknown, natural: float) -> Job[Refit]:
    """Every point starts from the base fit, so that none depends on another."""
    value, start = math.log(natural) if unknown.is_log else natural, fit.minimum.x.tolist()
    if not unknown.phase:
        return Job(_refit_with_fixed, (case, unknown.name, value, start), Refit)
    start[[each.name for each in fit.objective.estimated].index(unknown.name)] = value
    return refit_job(case, start, unknown.name)


def profiles(fit: Fit, requests: Sequence[str], workers: Workers) -> Finding[Profiles]:
    found = [profile(fit, *span, workers) for span in [requested(fit, request) for request in requests]]
    return Finding(
        Profiles(parameters=[each.summary for each in found]),
        profile_tables([each.tables for each in found]),
        [text for each in found for text in each.warnings],
        parts={
            each.summary.parameter: Finding(
                Profiles(parameters=[each.summary]),
                each.tables,
                each.warnings,
                options=["--profile", request],
            )
            for request, each in zip(requests, found, strict=True)
        },
    )


def profile_tables(of_each: Sequence[Mapping[str, Marked]]) -> dict[str, Marked]:
    """Those of several profiles as one set."""
    return {
        name: replace(of_each[0][name], rows=pl.concat([tables[name].rows for tables in of_each]))
        for name in ("profiles", "profile_terms")
    }


def profile(fit: Fit, held: Unknown | Derived, values: Sequence[float], workers: Workers) -> Finding[Profile]:
    if isinstance(held, Derived):
        return _derived_profile(fit, held.name, values, workers)
    case = Case.of(fit)
    results = workers.run(f"Profile of {held.name}", [_job(fit, case, held, value) for value in values])
    return _finding(fit, held.name, bool(held.phase), _natural(held, fit.values[held.name]), values, results)


def _derived_profile(fit: Fit, name: str, values: Sequence[float], workers: Workers) -> Finding[Profile]:
    _, gradient = LogQuantity(fit.objective, name).value_and_gradient(fit.minimum.x)
    if not (se := math.sqrt(gradient @ fit.covariance @ gradient)) > _LEAST_LOG_SE:
        raise InputError(f"--profile {name}: no parameter that is free to move has any effect on it.")
    case, start, estimate = Case.of(fit), fit.minimum.x.tolist(), value_in(result_of(fit), name)
    steps = np.linspace(-_STANDARD_ERRORS, _STANDARD_ERRORS, POINTS) * min(se, _WIDEST_LOG_SE)
    values = values or (estimate * np.exp(steps)).tolist()
    jobs = [Job(refit_holding, (case, name, value, start, se), Refit) for value in values]
    found = _finding(fit, name, True, estimate, values, workers.run(f"Profile of {name}", jobs))
    by_se = [estimate * math.exp(sign * math.sqrt(2 * RISE_AT_95) * se) for sign in (-1, 1)]
    summary = found.summary.model_copy(update={"derived": True, "delta_method_95": by_se})
    return replace(found, summary=summary)


def _finding(
    fit: Fit,
    name: str,
    is_estimated: bool,
    estimate: float,
    values: Sequence[float],
    results: Sequence[Refit],
) -> Finding[Profile]:
    base, table = fit.total, outcomes(results, parameter=[name] * len(values), value=values)
    converged = table.filter("converged").select("value", "objective").rows()
    # The base fit is a point of its own profile, and the lowest if the parameter is estimated.
    is_within = fit.verdict.converged and values[0] <= estimate <= values[-1]
    points = sorted((dict(converged) | ({estimate: base} if is_within else {})).items())
    best_value, lowest = min(points, key=lambda point: point[1], default=(None, base))
    lowest = min(lowest, base) if is_estimated else lowest
    # A fixed parameter's profile may go on falling beyond the range, and then there is no minimum to measure from.
    is_open = not is_estimated and bool(points) and best_value in (points[0][0], points[-1][0])
    rises = [] if is_open else [each - lowest for _, each in points]
    summary = Profile(
        parameter=name,
        estimated=is_estimated,
        derived=False,
        base_value=estimate,
        points=len(values),
        converged=len(converged),
        best_value=best_value,
        rise_at_95=RISE_AT_95,
        interval_95=interval([value for value, _ in points], rises),
    )
    warnings = failures(table, "value", f"points of the profile of {name}")
    if is_open:
        warnings.append(
            f"The profile of {name} is lowest at {best_value:g}, an end of its range. Widen the range."
        )
    if is_estimated and lowest < base - SAME_OBJECTIVE:
        warnings.append(
            f"The base fit is NOT the lowest minimum: {name} = {best_value:g} is {base - lowest:.3f} below it."
        )
    tables = {
        "profiles": public_table(table.with_columns(above_lowest=pl.col("objective") - lowest)),
        "profile_terms": public_table(_terms(name, values, results)),
    }
    return Finding(summary, tables, warnings)


def _terms(parameter: str, values: Sequence[float], results: Sequence[Refit]) -> pl.DataFrame:
    rows = [
        (parameter, value, *term)
        for value, result in zip(values, results, strict=True)
        if result.converged
        for term in result.terms
    ]
    schema = {"parameter": str, "value": float, "component": str, "name": str, "weighted": float}
    return pl.DataFrame(rows, schema=schema, orient="row").with_columns(
        above_lowest=pl.col("weighted") - pl.col("weighted").min().over("component", "name")
    )


def interval(values: Sequence[float], rises: Sequence[float]) -> list[float | None]:
    """The outermost crossings of the 95% line. None on a side where the profile ends below it.

    Interpolates the root of the rise, which is straight where the profile is quadratic.
    """
    inside = [place for place, rise in enumerate(rises) if rise <= RISE_AT_95]
    if not inside:
        return [None, None]

    def crossing(within: int, beyond: int) -> float | None:
        if not 0 <= beyond < len(values):
            return None
        roots = np.sqrt([rises[within], rises[beyond]])
        return float(np.interp(math.sqrt(RISE_AT_95), roots, [values[within], values[beyond]]))

    return [crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)]
