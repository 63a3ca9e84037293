"""The GMACS files of 2018, and the ways in which that version computed otherwise.

Only what the published St Matthew assessments exercise could be checked, and the rest is refused.
"""

import math
from collections.abc import Mapping

from crabdata.gmacs.grammar import data_file as data_grammar
from crabdata.gmacs.grammar.control_codes import F_WEIGHTS, PENALTIES, PHASE_FIRST
from crabdata.gmacs.grammar.data_file import END, MAX_SERIES, MEASURE, REFERENCE_YEARS, SEX, YEAR
from crabdata.gmacs.grammar.streams import FLAG, INTEGER, Columns, Record, Stream, Whole
from crabdata.gmacs.grammar.versions import Version
from crabdata.gmacs.older_formats import (
    OlderBuilder,
    curve_rows,
    fill,
    fixed,
    mortality_group,
    parameter_rows,
    runs_from,
    sample_size_scales,
    start_records,
    with_blocks,
)
from crabdata.gmacs.to_population import Section
from crabdata.model.consistency import MAX_YEARS
from crabdata.model.fleets import Penalties

_ABC_SHARE = 0.8
_F_BOUNDS = {"log_mean": (-30, 10), "deviation": (-30, 30), "female": (-10, 10)}  # it had none


def _only(f: Stream, d: Record, key: str, allowed: Mapping[int, object], label: str) -> None:
    code = f.value(d, key, INTEGER, label)
    if code not in allowed:
        d.refuse(
            key,
            f'"{label}" of {code} is not supported in files of 2018: only {", ".join(map(str, allowed))}.',
        )
    setattr(d, key, allowed[code])


def starter_file_2018(f: Stream, d: Record, version: Version) -> None:
    """It may also name a projection file, which was not read."""
    f.row(d, {"data_file": str, "control_file": str}, "Data and control file")
    if len(getattr(f, "tokens", ())) > 3:
        f.marker(END, "End of file")


def data_file_2018(f: Stream, d: Record, version: Version) -> None:
    data_grammar.dimensions(f, d, version)
    if len(d.sexes) * d.n_shells * d.n_maturities > 1:
        d.refuse(
            "n_shells", "in files of 2018, only one sex, shell condition and maturity state are supported."
        )
    males = fill(
        d.sexes[0], n_sizes=d.n_sizes, recruit_size_classes=d.n_sizes, legal=[[0] * (d.n_sizes - 1) + [1]]
    )
    n_years = d.last_year - d.first_year + 1
    f.numbers(d, "size_breaks_mm", 1, d.n_sizes + 1, "Size breaks")
    form = f.value(d, "weight_form", {1: "allometry", 2: "by_size", 3: "by_year"}, "Weight at size")
    f.numbers(d, "allometry", 1, 2, "Weight coefficient and exponent")
    f.numbers(d, "weights", n_years if form == "by_year" else 1, d.n_sizes, "Weight")
    males.weights = [Record(rows=d.allometry if form == "allometry" else d.weights)]
    f.numbers(d, "mature_weights", 1, d.n_sizes, "Mature weight")
    f.numbers(males, "mature", 1, d.n_sizes, "Share mature")
    data_grammar.mortality_shares(f, d)
    f.row(d, {"fishery_names": str, "survey_names": str}, "Fleets")
    words = f"{d.fishery_names}:{d.survey_names}".split(":")
    for number, fleet in enumerate(d.fleets, 1):
        fleet.word = words[number - 1] if len(words) == len(d.fleets) else f"fleet_{number}"
    data_grammar.catch(f, d, version)
    _indices(f, d)
    data_grammar.size_compositions(f, d, version)
    increments: Columns = {"size_mm": float, "sex": {1: "male"}, "increment_mm": float, "cv": float}
    f.table(f.count(d, "growth_rows", "Rows of growth data"), increments, "increments")
    f.value(d, "given_growth", {0: None, 1: "matrix", 2: "matrix_with_moult"}, "Growth is given")
    f.numbers(d, "growth_matrix", d.n_sizes, d.n_sizes, "Growth matrix")
    _only(f, d, "given_m", {0: False}, "M is given")
    f.numbers(d, "m_by_year", 1, n_years, "M by year")
    f.marker(END, "End of file")


def _indices(f: Stream, d: Record) -> None:
    f.counts(f.count(d, "indices", "Number of indices", 1, MAX_SERIES), "rows", "Rows of each index")
    columns: Columns = {
        "year": YEAR,
        "season": Whole(1, len(d.seasons)),
        "fleet": Whole(1, len(d.fleets)),
        "sex": SEX,
    }
    for number, series in enumerate(d.indices, 1):
        f.table(series.rows, {**columns, "value": float, "cv": float, "measure": MEASURE}, f"index {number}")
        series.retained = False
        for row in series.rows:
            fill(row, cv_index=number, maturity="both", timing=0.0)
    d.index_rows = [row for series in d.indices for row in series.rows]


def control_file_2018(f: Stream, d: Record, version: Version) -> None:
    start_records(d)
    count = f.value(d, "n_leading", Whole(9 + d.n_sizes, 9 + d.n_sizes), "Leading parameters")
    mortality, *d.leading = parameter_rows(f, d, "T", count, "leading parameters")
    d.mortality = [mortality_group(mortality)]
    n_periods = f.value(d, "moult_periods", Whole(1, MAX_YEARS), "Periods of moulting")
    f.across(f.records(d, "moult_changes", n_periods - 1), "year", YEAR, "Changes of moulting")
    d.growth_parameters = parameter_rows(f, d, "G", 3, "growth")
    by_period = [parameter_rows(f, d, "G", 2, "moulting") for _ in range(n_periods)]
    d.moult_parameters = with_blocks(d, by_period, runs_from(d, d.moult_changes))
    _curves(f, d)
    weights: Columns = {**PHASE_FIRST, "analytic": FLAG, "precision": float}
    d.catchability = parameter_rows(f, d, "survey_q", len(d.indices), "catchability", weights)
    d.additional_cv = parameter_rows(f, d, "log_add_cv", len(d.indices), "additional CV")
    fishing: Columns = {"mean_f": float, "early_mean_f_sd": float, "mean_f_sd": float, "phase": INTEGER}
    f.table(d.fleets, fishing, "F of each fleet")
    _size_compositions(f, d)
    _controls(f, d)
    f.marker(END, "End of file")
    _as_2_20(d)


def _curves(f: Stream, d: Record) -> None:
    for kind in ("selectivity", "retention"):
        curves = [f.records(fleet, kind, 1)[0] for fleet in d.fleets]
        f.across(d.fleets, f"{kind}_periods", Whole(1, MAX_YEARS), f"Periods of {kind}")
        f.across(d.fleets, f"{kind}_by_sex", {0: False}, f"{kind} differs by sex")
        f.across(curves, "form", {0: "by_size", 2: "logistic", 3: "logistic_50_95"}, f"Form of {kind}")
    f.across(curves, "keeps", FLAG, "The fleet keeps crab")
    curve_rows(f, d)
    for curve in (curve for fleet in d.fleets for curve in (*fleet.selectivity, *fleet.retention)):
        if curve.get("keeps") is False:
            curve.form, curve.rows = "none", []
        curve.rescaled = curve.form == "logistic_50_95"
    for row in d.parameters["S"]:
        if row.phase < 0 and not row.lower < row.value < row.upper:  # it took a fixed value as it stood
            row.lower, row.upper = -math.inf, math.inf


def _size_compositions(f: Stream, d: Record) -> None:
    each = d.compositions
    f.across(each, "likelihood", {0: "none", 1: "multinomial", 2: "robust_multinomial_2018"}, "Likelihood")
    f.across(each, "pools_tails", FLAG, "Pool the tails")
    f.across(each, "scale", float, "Scale of the sample size")
    f.across(each, "scale_phase", Whole(most=0), "Its phase, which must be negative")
    f.across(each, "joined_as", Whole(1, MAX_SERIES), "Those with the same number are joined")
    f.across(each, "sample_size_factor", float, "Factor on the sample size")
    for series in each:
        fill(series, taken="at_season_start", weight=1, catchability_of=0)
    sample_size_scales(d)


def _controls(f: Stream, d: Record) -> None:
    _only(f, d, "m_by_sex", {0: False}, "M differs by sex")
    _only(f, d, "m_steps", {0: False, 3: True}, "Type of change in M")
    f.row(d, {"m_phase": INTEGER, "m_sd": float}, "Phase and SD of the changes in M")
    f.count(d, "m_knots", "Number of knots", 0, MAX_YEARS)
    _only(f, d, "female_knots", {0: 0}, "Number of knots for females")
    f.across(d.m_knots, "year", YEAR, "Knots")
    f.row(
        d,
        {"recruitment_phase": INTEGER, "initial_recruits_phase": INTEGER, "verbose": INTEGER},
        "Other controls",
    )
    _only(f, d, "initial", {2: "free"}, "Initial state")
    years = Record()
    f.row(years, {"first": YEAR, "last": YEAR}, "Years for B_MSY")
    d.ofl_years = d.projection_years = [
        years if name == "biomass" else Record(first=0, last=0) for name in REFERENCE_YEARS
    ]
    f.value(d, "spr_target", float, "Share of unfished spawning per recruit")
    f.value(d, "directed_fleet", Whole(1, len(d.fleets)), "Directed fleet")
    f.value(d, "male_share_of_mature_biomass", float, "Weight of males in mature biomass")
    f.value(d, "given_increments", FLAG, "Increments are the data file's")
    _only(f, d, "stock_recruit", {0: "none"}, "Stock-recruit curve")


def _as_2_20(d: Record) -> None:
    fill(d, jitter=0, peels=0, function_calls=-1, last_phase=1000, terminal_moult=False, tagging=1)
    fill(
        d,
        first_deviation_year=d.first_year,
        last_deviation_year=d.last_year,
        equilibrium_years=200,
        par_order=[],
    )
    fill(d, tier=4, alpha=0.1, beta=0.25, gamma=1, abc_share=_ABC_SHARE)
    d.projection = [
        Record(
            f_levels=[],
            state_parameters=[],
            fixed_bmsy=-1,
            first_resampled=d.first_year,
            last_resampled=d.last_year,
        )
    ]
    weights = dict(Penalties(mean_f=1))
    d.penalties = [Record(weight=weights.get(name or "", 0)) for name in PENALTIES]
    for season in d.seasons:
        season.kind = "continuous"
    for number, fleet in enumerate(d.fleets, 1):
        bounds = {
            f"{key}_{end}": x
            for key, pair in _F_BOUNDS.items()
            for end, x in zip(("lower", "upper"), pair, strict=True)
        }
        fill(fleet, directed=number == d.directed_fleet, within=0, female_phase=-1, **bounds)
        fill(fleet, **dict(zip(F_WEIGHTS, (1, 1, 0, 0), strict=True)))
    # Handling mortality was that of the fleet's first row for the year.
    first: dict[tuple[int, int], float] = {}
    for series in d.catch:
        series.weight = 1
        for row in series.rows:
            row.handling_mortality = first.setdefault((row.fleet, row.year), row.handling_mortality)
    for q, cv in zip(d.catchability, d.additional_cv, strict=True):
        fill(q, same_as=0, weight=1)
        fill(cv, same_as=0)
    _growth_as_2_20(d)


def _growth_as_2_20(d: Record) -> None:
    males, growth = d.sexes[0], Record(distribution=d.given_growth or "gamma_size", block_group=0)
    growth.matrices = [Record(rows=list(zip(*d.growth_matrix, strict=True)))]
    growth.increment, growth.rows = 1, d.growth_parameters
    if d.given_increments and not d.given_growth:
        if len(d.growth_rows) != d.n_sizes:
            d.refuse(
                "given_increments",
                f"the data file must then give {d.n_sizes} increments, one for each size class.",
            )
        growth.increment, growth.rows = (
            2,
            [*(fixed(row.increment_mm) for row in d.growth_rows), d.growth_parameters[-1]],
        )
    d.growth_data = "none" if d.given_increments or d.given_growth else "lognormal"
    moults_always = d.given_growth == "matrix_with_moult"
    males.growth = [growth]
    males.moult = [
        Record(form="always", rows=[]) if moults_always else Record(form="logistic", rows=d.moult_parameters)
    ]


class Builder2018(OlderBuilder):
    def _amend(self, settings: Section) -> None:
        d = self.d
        super()._amend(settings)
        settings["gmacs_projection"] = {}
        for q in d.catchability:
            if q.phase < 0 and not q.analytic:  # its prior counted all the same
                if q.prior != "uniform" or q.upper <= q.lower:
                    q.refuse("prior", "a fixed catchability must have a uniform prior between its bounds.")
                settings["penalties"]["prior_constant"] += math.log(q.upper - q.lower)
        if d.m_steps and d.m_knots and d.m_phase > 0:
            years = [knot.year for knot in d.m_knots]
            walk = {"effect": "exponential", "random_walk": True, "centred": True, "only_in": years}
            walk |= {"years": [(min(years), d.last_year)], "sd": d.m_sd, "phase": d.m_phase}
            settings["males"]["natural_mortality"]["rate"]["deviations"] = walk
