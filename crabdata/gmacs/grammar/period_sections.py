"""The sections of the control file from before 2.20, when growth and curves came in periods and M had knots.

These are only read. `crabdata.gmacs.older` turns their records into those of today's sections.
"""

from collections.abc import Callable

from crabdata.gmacs.grammar.control_codes import (
    GROWTH,
    INCREMENT,
    PHASE_FIRST,
    PRIOR,
    PROBABILITY,
    curve_codes,
)
from crabdata.gmacs.grammar.data_file import MAX_SERIES, SEX, YEAR, sizes_by_sex
from crabdata.gmacs.grammar.streams import FLAG, INTEGER, Columns, Record, Stream, Whole
from crabdata.gmacs.grammar.versions import Version
from crabdata.model.consistency import MAX_YEARS
from crabdata.model.shapes import Curve
from crabdata.model.unknowns import MAX_UNKNOWNS

_PERIODS = Whole(1, MAX_YEARS)
_RANGE: Columns = {"value": float, "lower": float, "upper": float}
_M_CHANGES = {
    0: "none",
    1: "a random walk",
    2: "a spline",
    3: "steps",
    4: "absolute blocks",
    5: "knots",
    6: "blocks",
}


def n_leading(d: Record, version: Version) -> int:
    """Before 2.20 they began with each sex's M."""
    n_classes = len(d.sexes) * d.n_shells * d.n_maturities * d.n_sizes
    n_initial = {"fished_equilibrium": len(d.fleets), "free": n_classes, "free_scaled": n_classes - 1}
    return 6 + (2 if version.is_2_20 else 3) * len(d.sexes) + n_initial.get(d.initial, 0)


def _rows(
    f: Stream, d: Record, vector: str, count: int, label: str, columns: Columns = PHASE_FIRST
) -> list[Record]:
    rows = f.records(Record(), vector, count)
    f.table(rows, columns, label)
    d.parameters.setdefault(vector, []).extend(rows)
    return rows


def _counted_leading(f: Stream, d: Record, version: Version) -> None:
    count = f.value(d, "n_leading", Whole(9, MAX_UNKNOWNS), "Number of leading parameters")
    d.leading = _rows(f, d, "T", count, "leading parameters")


def _given_mortality(f: Stream, d: Record, version: Version) -> None:
    if f.value(d, "has_given_m", FLAG, "M is given"):
        f.numbers(d, "given_m", len(d.sexes), d.last_year - d.first_year + 1, "M by year")


def _periods(f: Stream, d: Record, kind: str) -> None:
    f.across(d.sexes, f"{kind}_periods", _PERIODS, f"Periods of {kind}")
    for sex in d.sexes:
        changes = f.records(sex, f"{kind}_changes", sex.get(f"{kind}_periods") - 1)
        f.across(changes, "year", YEAR, f"Years in which {kind} changes")


def _moult_periods(f: Stream, d: Record, version: Version) -> None:
    """In 2018 growth had one period, and the forms were fixed."""
    _periods(f, d, "moult")
    males = d.sexes[0]
    males.growth_rows = [_rows(f, d, "G", 3, "growth")]
    males.moult_rows = [_rows(f, d, "G", 2, "moulting") for _ in range(males.moult_periods)]


def _growth_forms(f: Stream, d: Record, version: Version) -> None:
    f.value(d, "distribution", GROWTH, "Growth distribution")
    f.value(d, "increment", INTEGER, "Increment model")
    f.value(d, "moult_form", PROBABILITY, "Moult")


def _growth_periods(f: Stream, d: Record, version: Version) -> None:
    _periods(f, d, "growth")
    _periods(f, d, "moult")
    f.value(d, "relative_scale", FLAG, "Later growth scales are relative")


def _maturation_periods(f: Stream, d: Record, version: Version) -> None:
    if d.n_maturities == 2:
        f.value(d, "maturation_form", PROBABILITY, "Maturation")
        _periods(f, d, "maturation")


def _growth_rows(f: Stream, d: Record, version: Version) -> None:
    n_growth = {"linear": 3, "by_size": d.n_sizes + 1}.get(INCREMENT.get(d.increment, ""), 0)
    if d.distribution.startswith("von"):
        n_growth = 4 if "and" in d.distribution else 3
    counts = {"growth": n_growth, "moult": {"logistic": 2, "by_size": d.n_sizes}.get(d.moult_form, 0)}
    for kind, count in counts.items():
        for sex in d.sexes:
            by_period = [_rows(f, d, "G", count, kind) for _ in range(sex.get(f"{kind}_periods"))]
            setattr(sex, f"{kind}_rows", by_period)
    for sex in d.sexes if d.distribution.startswith("matrix") else ():
        for matrix in f.records(sex, "matrices", sex.growth_periods):
            f.numbers(matrix, "rows", sex.n_sizes, sex.n_sizes, "Growth matrix")
    for sex in d.sexes if d.moult_form == "given" else ():
        n_periods = sex.moult_periods if version.since("2.01.M.02") else sex.growth_periods
        f.numbers(sex, "moult_given", n_periods, sex.n_sizes, "Probability of moulting")
    for sex in d.sexes if d.get("maturation_form") == "given" else ():
        f.numbers(sex, "maturation_given", sex.maturation_periods, sex.n_sizes, "Probability of maturing")


def _curve_periods(f: Stream, d: Record, version: Version) -> None:
    options, n_fleets = version.period_options, len(d.fleets)
    codes = {code: form for code, form in curve_codes(version, n_fleets).items() if code <= 10}
    for kind in ("selectivity", "retention"):
        by_sex = list(zip(*(f.records(fleet, kind, len(d.sexes)) for fleet in d.fleets), strict=True))
        f.across(d.fleets, f"{kind}_periods", _PERIODS, f"Periods of {kind}")
        f.across(d.fleets, f"{kind}_by_sex", FLAG, f"{kind} differs by sex")
        for curves in by_sex:
            f.across(curves, "form", codes, f"Form of {kind}")
        if kind == "selectivity" and "within" in options:
            f.across(d.fleets, "within", Whole(0, n_fleets), "Lies within this fleet's selectivity")
        for curves in by_sex if kind == "retention" else ():
            f.across(curves, "keeps", FLAG, "The fleet keeps crab")
        for curves in by_sex if "n_extra" in options else ():
            f.across(curves, "n_extra", Whole(0, d.n_sizes), f"Extra parameters of {kind}")
    if "rescaled" in options:
        f.across(d.fleets, "rescaled", FLAG, "1 in the largest class")
    columns: Columns = {"gear": Whole(-n_fleets, n_fleets), "index": INTEGER, "place": INTEGER, "sex": SEX}
    columns = {**columns, **_RANGE, "prior": PRIOR, "prior_1": float, "prior_2": float, "phase": INTEGER}
    columns = {**columns, "first": YEAR, "last": YEAR}
    if "curve_variation" in version.sections:
        columns = {**columns, "has_covariate": FLAG, "covariate": Whole(0, MAX_SERIES)}
        columns = {**columns, "yearly": {0: None, 1: "random_walk", 2: "deviations"}}
        columns = {**columns, "first_varied": YEAR, "last_varied": YEAR, "scale": float}
    for kind in ("selectivity", "retention"):
        for fleet in d.fleets:
            for curve in fleet.get(kind)[: 1 + fleet.get(f"{kind}_by_sex")]:
                count, label = _n_curve_rows(d, curve), f"{kind} of {fleet.word}"
                curve.by_period = [
                    _rows(f, d, "S", count, label, columns) for _ in range(fleet.get(f"{kind}_periods"))
                ]


def _n_curve_rows(d: Record, curve: Record) -> int:
    """A curve without parameters has a row all the same, for its years."""
    n_extra = curve.get("n_extra", d.n_sizes)
    extras = {"by_size": d.n_sizes, "by_size_then_flat": n_extra, "declining_logistic": n_extra}
    extras["spline"] = 2 * n_extra
    return len(Curve.PARAMETERS.get(curve.form, ())) + extras.get(curve.form, 0) or 1


def _asymptotes(f: Stream, d: Record, version: Version) -> None:
    count = f.value(d, "n_asymptotes", Whole(0, MAX_UNKNOWNS), "Number of retention asymptotes")
    where: Columns = {"fleet": Whole(1, len(d.fleets)), "sex": Whole(1, len(d.sexes)), "year": YEAR}
    _rows(f, d, "Asymret", count, "retention asymptotes", {**where, **_RANGE, "phase": INTEGER})


def _curve_variation(f: Stream, d: Record, version: Version) -> None:
    count = sum(row.has_covariate for row in d.parameters["S"])
    _rows(f, d, "slx_env_pars", count, "covariates of the curves", {**_RANGE, "phase": INTEGER})
    f.value(d, "deviation_phase", INTEGER, "Phase of the parameters' yearly deviations")


def _index_rows(f: Stream, d: Record, version: Version) -> None:
    columns: Columns = {**PHASE_FIRST, "analytic": FLAG, "precision": float}
    columns = {**columns, "weight": float} if version.since("2019") else columns
    d.catchability = _rows(f, d, "survey_q", len(d.indices), "catchability", columns)
    d.additional_cv = _rows(f, d, "log_add_cv", len(d.indices), "additional CV")


def _additional_cv_links(f: Stream, d: Record, version: Version) -> None:
    f.across(d.indices, "cv_link", Whole(0, len(d.indices)), "The additional CV that each index takes")


def _mortality_changes(f: Stream, d: Record, version: Version) -> None:
    is_2018 = not version.since("2019")
    if is_2018:
        f.value(d, "m_by_sex", FLAG, "M differs by sex")
    changes = f.value(d, "m_changes", _M_CHANGES, "How M changes")
    if len(d.sexes) > 1:
        f.value(d, "relative_female_m", FLAG, "Female M is relative")
    f.value(d, "m_phase", INTEGER, "Phase of the changes in M")
    f.value(d, "m_sd", float, "SD of the changes in M")
    f.counts(d.sexes, "m_knots", "Number of knots in M", 0, MAX_YEARS)
    if is_2018:
        f.value(d, "n_female_knots", Whole(0, 0), "Number of knots in the M of females")
    for sex in d.sexes:
        f.across(sex.m_knots, "year", YEAR, "Knots in M")
    if is_2018:
        return
    breaks = f.count(d, "m_breaks", "Number of changes in M by size", 0, d.n_sizes)
    f.across(breaks, "size_class", Whole(1, d.n_sizes), "Size classes at which M changes")
    columns: Columns = {**_RANGE, "phase": INTEGER, "mirror": INTEGER}
    if f.value(d, "has_m_starts", INTEGER, "Starting values of the changes in M follow") != 1:
        columns = {}
    n_states = d.n_maturities if version.since("2.01.L") else 1
    for sex in d.sexes:
        n_knots = len(sex.m_knots)
        counts = {"none": 0, "a random walk": d.last_year - d.first_year, "absolute blocks": n_knots // 2}
        count = (counts | {"blocks": n_knots * n_states}).get(changes, n_knots)
        sex.m_rows = _rows(f, d, "m_dev_est", count, "changes in M", columns)
    d.m_size_rows = _rows(f, d, "m_dev_est", len(breaks), "changes in M by size", columns)


def _immature_mortality(f: Stream, d: Record, version: Version) -> None:
    f.value(d, "m_by_maturity", FLAG, "M differs by maturity")
    _rows(f, d, "m_mat_mult", len(d.sexes), "M of immature crab")


SECTIONS: dict[str, Callable[[Stream, Record, Version], None]] = {
    "counted_leading": _counted_leading,
    "given_mortality": _given_mortality,
    "moult_periods": _moult_periods,
    "growth_forms": _growth_forms,
    "sizes_by_sex": lambda f, d, _: sizes_by_sex(f, d),
    "growth_periods": _growth_periods,
    "maturation_periods": _maturation_periods,
    "growth_rows": _growth_rows,
    "curve_periods": _curve_periods,
    "asymptotes": _asymptotes,
    "curve_variation": _curve_variation,
    "index_rows": _index_rows,
    "additional_cv_links": _additional_cv_links,
    "mortality_changes": _mortality_changes,
    "immature_mortality": _immature_mortality,
}
