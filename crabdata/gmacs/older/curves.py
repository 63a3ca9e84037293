"""Selectivity and retention that came in periods, with retention asymptotes by year."""

import math
import operator
from collections.abc import Iterator
from itertools import groupby

from crabdata.gmacs.conventions.table import DECLINE_BY_WIDTH
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.older.rows import (
    LOG_ROOT_2_PI,
    block_group,
    fixed,
    is_estimated,
    set_aside,
    stand_in_for_deviation,
    uniform,
    with_blocks,
)
from crabdata.model.parameter import span

_LOGISTIC = ("logistic", "logistic_50_95")
_BY_SIZE = ("by_size", "by_size_then_flat")
_FLAT = ("all", "none")
# Before 2020, the other forms were in the manual but did not work.
_FORMS = {"2018": ("by_size", *_LOGISTIC), "2019": ("by_size", *_LOGISTIC, *_FLAT)}
_NO_HIGH_GRADING = 1e-6  # the customary placeholder
_DEVIATION_PENALTY = 12


def curves_from_periods(d: Record) -> None:
    d.unused_coefficients = iter(d.parameters.get("slx_env_pars", ()))
    d.parameters["sel_devs"], follows_flat = [], False
    for kind, number, fleet in _each_kind_and_fleet(d):
        for place, curve in enumerate(fleet.get(kind)):
            if curve.get("by_period") is None:
                _follow_males(d, curve, fleet.get(kind)[0])
                continue
            _check(d, kind, number, curve, ("male", "female")[place] if fleet.get(f"{kind}_by_sex") else None)
            has_parameters = not (curve.form in _FLAT or isinstance(curve.form, int))
            if has_parameters and follows_flat and not d.version.since("2.01.A"):
                fault = (
                    f"GMACS {d.version.name} gave the wrong parameters to a curve after one that has none."
                )
                curve.by_period[0][0].refuse(None, f"{fault} Put the flat and mirrored curves' fleets last.")
            follows_flat |= not has_parameters
            if curve.form == "declining_logistic" and DECLINE_BY_WIDTH.holds_in(d.release):
                _widths_to_slopes(d, curve)
            _join_periods(d, curve, number, has_parameters)
            curve.one_at_largest = _is_rescaled(d, kind, fleet, curve)
    if not d.version.since("2019"):
        _as_in_2018(d)
    _asymptotes(d)
    for vector in ("slx_env_pars", "sel_devs"):  # ADMB cannot have an empty one.
        d.parameters[vector] = d.parameters.get(vector) or [fixed(0)]


def _each_kind_and_fleet(d: Record) -> Iterator[tuple[str, int, Record]]:
    for kind in ("selectivity", "retention"):
        for number, fleet in enumerate(d.fleets, 1):
            yield kind, number, fleet


def _follow_males(d: Record, females: Record, males: Record) -> None:
    """A form without rows follows the males'. If their rows are for them alone, females are left at 1."""
    females.form, females.rows = "all" if males.by_period[0][0].sex == "male" else "logistic", []


def _check(d: Record, kind: str, number: int, curve: Record, sex: str | None) -> None:
    gear = number if kind == "selectivity" else -number
    if curve.form not in _FORMS.get(d.version.name, [curve.form]) or "spline" in str(curve.form):
        form = "a mirrored curve" if isinstance(curve.form, int) else f'the form "{curve.form}"'
        curve.refuse("form", f"{form} is not supported in files of GMACS {d.version.name}.")
    mirrors_selectivity = isinstance(curve.form, int) and kind == "selectivity"
    is_nested = mirrors_selectivity and (d.fleets[number - 1].within or d.fleets[-curve.form - 1].within)
    if is_nested and not d.version.since("2.01.L"):
        curve.refuse("form", "before 2.01.L, a mirror of or in a fleet within another is not supported.")
    for first, *_ in curve.by_period:
        if first.gear != gear:
            first.refuse(
                "gear", f"the {kind} of {d.fleets[number - 1].word} should come here, as gear {gear}."
            )
        if first.sex not in ([sex] if sex else ["both", "male"]) or first.sex != curve.by_period[0][0].sex:
            first.refuse("sex", f"this row should be for {f'{sex}s' if sex else 'both sexes'}.")
    if curve.form in _BY_SIZE and not d.version.since("2.01.M.02") and d.version.since("2019"):
        for row in (row for rows in curve.by_period for row in rows):
            if is_estimated(d, row) and row.prior != "uniform":
                fault = f"GMACS {d.version.name} applied it to s / (1 + s), not to s."
                row.refuse("prior", f"this prior is not supported: {fault}")


def _widths_to_slopes(d: Record, curve: Record) -> None:
    for _, row, *_ in curve.by_period:
        if min(row.value, row.lower, row.upper) <= 0 or (is_estimated(d, row) and row.prior != "uniform"):
            row.refuse(None, "the width of a declining logistic needs bounds above 0, and a uniform prior.")
        if is_estimated(d, row):  # The prior's density is that of the width.
            d.prior_constant += math.log(row.lower * row.upper)
        row.value, row.lower, row.upper = 1 / row.value, 1 / row.upper, 1 / row.lower
        row.from_par = row.to_par = operator.neg


def _years_of(d: Record, row: Record) -> tuple[int, int]:
    is_cut = row.last > d.last_year + 1 and d.version.since("2020")
    return row.first or d.first_year, d.last_year if is_cut else row.last


def _join_periods(d: Record, curve: Record, fleet: int, has_parameters: bool) -> None:
    """A later period overwrites an earlier one. Outside every period a curve is 1."""
    periods = curve.by_period
    in_use = {year: place for place, rows in enumerate(periods) for year in span(_years_of(d, rows[0]))}
    runs = [(place, list(years)) for place, years in groupby(sorted(in_use), in_use.get)]
    later = {place: (years[0], years[-1]) for place, years in runs if place}
    is_apart = len(later) == len(periods) - 1 == sum(bool(place) for place, _ in runs)
    if not (in_use and is_apart and len(in_use) == max(in_use) - min(in_use) + 1):
        periods[0][0].refuse(
            "last", "each period of a curve must start the year after the one before it ends."
        )
    first, last = (d.first_year, d.last_year) if isinstance(curve.form, int) else (min(in_use), max(in_use))
    observed = [*d.index_rows, *(row for series in d.compositions for row in series.rows)]
    last_used = d.last_year + any(row.fleet == fleet and row.year == d.last_year + 1 for row in observed)
    if curve.form not in _FLAT and (first > d.first_year or last < last_used):
        curve.years = first, last
    if has_parameters:
        curve.rows = with_blocks(periods, block_group(d, [later[place] for place in sorted(later)]))
        _variation(d, curve)
        return
    curve.rows = []
    for (row,) in periods:
        row.phase = -1


def _is_rescaled(d: Record, kind: str, fleet: Record, curve: Record) -> bool:
    if not d.version.since("2019"):
        return curve.form == "logistic_50_95"
    if kind == "retention":
        return curve.form in _LOGISTIC
    return fleet.get("rescaled", True) and curve.form in (*_LOGISTIC, *_BY_SIZE)


def _as_in_2018(d: Record) -> None:
    for fleet in d.fleets:
        if not fleet.retention[0].keeps:
            fleet.retention[0].__dict__.update(form="none", rows=[], years=None)
    for row in d.parameters["S"]:
        if row.phase < 0 and not row.lower < row.value < row.upper:  # It took a fixed value as it stood.
            row.lower, row.upper = -math.inf, math.inf


def _variation(d: Record, curve: Record) -> None:
    """Covariates and deviations add to the logarithm of a parameter, in their years of its period."""
    deviations: list[tuple[int, Record]] = []
    for period in curve.by_period:
        for row, base in zip(period, curve.rows, strict=True):
            if not (row.get("has_covariate") or row.get("yearly")):
                continue
            first, last = _years_of(d, period[0])
            if not first <= row.first_varied <= row.last_varied <= last:
                row.refuse(
                    "first_varied", "the years of a covariate or of deviations must lie in the row's period."
                )
            if curve.form not in (*_LOGISTIC, *_BY_SIZE, "logistic_slope") or base.get("is_varied"):
                fault = (
                    "covariates and deviations are supported on a logistic or by-size curve, in one period."
                )
                row.refuse("yearly", fault)
            base.is_varied = True
            if row.has_covariate:
                years = block_group(d, [(row.first_varied, row.last_varied)])
                coefficient = next(d.unused_coefficients).fill(prior="none", prior_1=0, prior_2=0)
                base.fill(link="add", treatment=row.covariate, years_group=years, coefficients=[coefficient])
                if not 1 <= row.covariate <= len(d.covariates):
                    row.refuse("covariate", f"there is no covariate {row.covariate}.")
            if row.yearly:
                deviations += _deviations(d, row, base)
    d.parameters["sel_devs"] += [row for _, row in sorted(deviations, key=lambda each: each[0])]


def _deviations(d: Record, row: Record, base: Record) -> Iterator[tuple[int, Record]]:
    """GMACS estimated them in units of `scale`, and its penalty was their sum of squares."""
    if row.sex == "both" and len(d.sexes) == 2:
        row.refuse("yearly", "GMACS runs out of deviations on a curve that the sexes share.")
    if not 0 < d.deviation_phase <= d.last_phase or row.scale <= 0:
        row.refuse("yearly", "yearly deviations that are not estimated are not supported. Remove them.")
    is_walk, sd = row.yearly == "random_walk", row.scale / math.sqrt(2)
    years = row.first_varied + is_walk, row.last_varied
    settings = {"effect": "add", "random_walk": is_walk, "years": [years], "sd": sd}
    base.variation = {"deviations": settings | {"phase": d.deviation_phase}}
    for year in span(years):
        d.prior_constant -= d.penalties[_DEVIATION_PENALTY].weight * (LOG_ROOT_2_PI + math.log(sd))
        place = fixed(0).fill(from_par=lambda x: x * row.scale, to_par=lambda x: x / row.scale)
        yield year, stand_in_for_deviation(place, base, year)


def _asymptotes(d: Record) -> None:
    """A year's share of legal crab that is discarded becomes a block of the retention's maximum."""
    by_curve: dict[Record, dict[int, Record]] = {}
    for row in map(uniform, d.parameters.get("Asymret", ())):
        fleet = d.fleets[row.fleet - 1]
        curve = fleet.retention[row.sex - 1]
        if curve.form == "none" or not (is_estimated(d, row) or row.value > _NO_HIGH_GRADING):
            set_aside(d, [row])
            continue
        if not curve.rows or (len(d.sexes) > 1 and not fleet.retention_by_sex):
            row.refuse(None, "an asymptote needs a retention curve with parameters, and of that sex alone.")
        row.value, row.lower, row.upper = 1 - row.value, max(1 - row.upper, 1e-9), 1 - row.lower
        row.from_par = lambda share: math.log(max(1 - share, 1e-9))
        row.to_par = lambda log_kept: -math.expm1(log_kept)
        by_curve.setdefault(curve, {})[row.year] = row
    for curve, rows in by_curve.items():
        group = block_group(d, [(year, year) for year in rows])
        curve.rows += with_blocks([[fixed(1)], *([row] for row in rows.values())], group)
        curve.has_maximum = True
