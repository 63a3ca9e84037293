"""The control file of GMACS 2.01.L, and the ways in which that version computed otherwise."""

import math
from itertools import pairwise

from crabdata.gmacs.grammar.control_codes import (
    F_WEIGHTS,
    FISHING,
    GROWTH,
    INCREMENT,
    INITIAL,
    LIKELIHOOD,
    PENALTIES,
    PHASE_FIRST,
    PROBABILITY,
    curve_codes,
)
from crabdata.gmacs.grammar.data_file import END, MAX_SERIES, YEAR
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
from crabdata.model.unknowns import MAX_UNKNOWNS

_M_CHANGES = {
    0: "none",
    1: "a random walk",
    2: "a spline",
    3: "steps",
    4: "absolute blocks",
    5: "knots",
    6: "blocks",
}
_NO_HIGH_GRADING = 1e-6  # the customary placeholder
_M_PENALTY = 2


def control_file_2_01(f: Stream, d: Record, version: Version) -> None:
    start_records(d)
    if d.n_maturities > 1:
        d.refuse(
            "n_maturities", "maturity as a state is not supported in 2.01 files: it was modelled otherwise."
        )
    leading = parameter_rows(
        f, d, "T", f.value(d, "n_leading", Whole(0, MAX_UNKNOWNS), "Leading parameters"), "leading parameters"
    )
    d.mortality, d.leading = (
        [mortality_group(row) for row in leading[: len(d.sexes)]],
        leading[len(d.sexes) :],
    )
    _weight_and_maturity(f, d)
    _growth(f, d)
    _curves(f, d, version)
    _indices(f, d)
    f.table(d.fleets, FISHING, "F of each fleet")
    _size_compositions(f, d)
    _natural_mortality(f, d)
    _controls(f, d)
    f.marker(END, "End of file")
    d.parameters["rec_ini"] = [fixed(0) for _ in range(d.n_sizes)]
    d.par_order = ["T", "G", "S", "Asymret", "fishing", "rec_ini", "recruits", "m_dev_est", "m_mat_mult"]
    d.par_order += ["log_vn", "survey_q", "log_add_cv"]


def _weight_and_maturity(f: Stream, d: Record) -> None:
    form = f.value(d, "weight_form", {1: "allometry", 2: "by_size", 3: "by_year"}, "Weight at size")
    weights = [f.records(sex, "weights", 1)[0] for sex in d.sexes]
    if form == "allometry":
        f.across(weights, "coefficient", float, "Weight coefficient")
        f.across(weights, "exponent", float, "Weight exponent")
    for weight in weights:
        if form == "allometry":
            weight.rows = [(weight.coefficient, weight.exponent)]
        else:
            f.numbers(
                weight,
                "rows",
                d.last_year - d.first_year + 2 if form == "by_year" else 1,
                d.n_sizes,
                "Weight",
            )
    if form == "by_year":  # it gave females the males' weights
        weights[-1].rows = weights[0].rows
    for key in ("mature", "legal"):
        for sex in d.sexes:
            f.numbers(sex, key, 1, d.n_sizes, f"Share {key}")


def _growth(f: Stream, d: Record) -> None:
    distribution = f.value(d, "distribution", GROWTH, "Growth distribution")
    increment, moult = (
        f.value(d, "increment", INTEGER, "Increment model"),
        f.value(d, "moult", PROBABILITY, "Moult"),
    )
    if distribution.startswith("von"):
        d.refuse("distribution", f"{distribution} is not supported.")
    f.across(d.sexes, "recruit_size_classes", Whole(1, d.n_sizes), "Size classes that receive recruits")
    for kind in ("growth", "moult"):
        f.across(d.sexes, f"{kind}_periods", Whole(1, MAX_YEARS), f"Periods of {kind}")
        for sex in d.sexes:
            f.across(
                f.records(sex, f"{kind}_changes", sex.get(f"{kind}_periods") - 1),
                "year",
                YEAR,
                f"Changes of {kind}",
            )
    is_relative = f.value(d, "relative_scale", FLAG, "Later growth scales are relative")
    d.parameters["G"] = []
    counts = {"growth": {"linear": 3, "by_size": d.n_sizes + 1}.get(INCREMENT.get(increment, ""), 0)}
    counts["moult"] = {"logistic": 2, "by_size": d.n_sizes}.get(moult, 0)
    for kind, count in counts.items():
        for sex in d.sexes:
            by_period = [parameter_rows(f, d, "G", count, kind) for _ in range(sex.get(f"{kind}_periods"))]
            rows = with_blocks(d, by_period, runs_from(d, sex.get(f"{kind}_changes")))
            group = len(d.block_groups) if len(by_period) > 1 else 0
            form = (
                {"distribution": distribution, "increment": increment}
                if kind == "growth"
                else {"form": moult}
            )
            setattr(sex, kind, [Record(**form, rows=rows, block_group=group, places=d.places)])
            if kind == "growth" and rows and INCREMENT[increment] == "by_size":
                rows[-1].relative_blocks = is_relative
    for sex in d.sexes if distribution.startswith("matrix") else ():
        for matrix in f.records(sex.growth[0], "matrices", sex.growth_periods):
            f.numbers(matrix, "rows", sex.n_sizes, sex.n_sizes, "Growth matrix")
    for sex in d.sexes if moult == "given" else ():
        f.numbers(sex.moult[0], "given", sex.growth_periods, sex.n_sizes, "Moult probability")
        if sex.moult_periods > sex.growth_periods:
            sex.refuse(
                "moult_periods", "GMACS reads a given moult probability for each period of growth only."
            )


def _curves(f: Stream, d: Record, version: Version) -> None:
    codes = {code: form for code, form in curve_codes(version, len(d.fleets)).items() if code <= 10}
    for kind in ("selectivity", "retention"):
        by_sex = list(zip(*(f.records(fleet, kind, len(d.sexes)) for fleet in d.fleets), strict=True))
        f.across(d.fleets, f"{kind}_periods", Whole(1, MAX_YEARS), f"Periods of {kind}")
        f.across(d.fleets, f"{kind}_by_sex", FLAG, f"{kind} differs by sex")
        for curves in by_sex:
            f.across(curves, "form", codes, f"Form of {kind}")
        if kind == "selectivity":
            f.across(d.fleets, "within", Whole(0, len(d.fleets)), "Lies within this fleet's selectivity")
        for curves in by_sex if kind == "retention" else ():
            f.across(curves, "keeps", FLAG, "The fleet keeps crab")
        for curves in by_sex:
            f.across(curves, "n_extra", Whole(0, d.n_sizes), "Extra parameters")
    f.across(d.fleets, "rescaled", FLAG, "1 in the largest class")
    curve_rows(f, d)
    logistic = ("logistic", "logistic_50_95")
    for fleet in d.fleets:
        for selectivity, retention in zip(fleet.selectivity, fleet.retention, strict=True):
            selectivity.rescaled = fleet.rescaled and selectivity.form in (
                *logistic,
                "by_size",
                "by_size_then_flat",
            )
            retention.rescaled = retention.form in logistic
    high_grading: Columns = {"fleet": Whole(1, len(d.fleets)), "sex": Whole(1, len(d.sexes)), "year": YEAR}
    high_grading = {**high_grading, "value": float, "lower": float, "upper": float, "phase": INTEGER}
    parameter_rows(
        f,
        d,
        "Asymret",
        f.value(d, "n_high_grading", Whole(0, MAX_UNKNOWNS), "Asymptotes"),
        "asymptotes",
        high_grading,
    )


def _indices(f: Stream, d: Record) -> None:
    weights: Columns = {**PHASE_FIRST, "analytic": FLAG, "precision": float, "weight": float}
    d.catchability = [
        fill(row, same_as=0)
        for row in parameter_rows(f, d, "survey_q", len(d.indices), "catchability", weights)
    ]
    rows = parameter_rows(f, d, "log_add_cv", len(d.indices), "additional CV")
    f.across(rows, "link", Whole(0, len(rows)), "The additional CV that each index takes")
    d.additional_cv = []
    for number, row in enumerate(rows, 1):
        link, row.link = row.link, None
        if link != number:
            row.phase = -1
        d.additional_cv.append(
            fill(row if link == number else fixed(1e-8), same_as=link if link != number else 0)
        )


def _size_compositions(f: Stream, d: Record) -> None:
    each = d.compositions
    f.across(each, "likelihood", {code: LIKELIHOOD[code] for code in (0, 1, 2, 5)}, "Likelihood")
    f.across(each, "pools_tails", FLAG, "Pool the tails")
    f.across(each, "scale", float, "Scale of the sample size")
    f.across(each, "scale_phase", INTEGER, "Its phase")
    f.across(each, "joined_as", Whole(1, MAX_SERIES), "Those with the same number are joined")
    f.across(each, "taken", {1: "through_season", 2: "at_season_start"}, "Taken")
    f.across(each, "sample_size_factor", float, "Factor on the sample size")
    f.across(each, "weight", float, "Weight of the likelihood")
    for series in each:
        series.catchability_of = 0
    sample_size_scales(d)


def _natural_mortality(f: Stream, d: Record) -> None:
    changes = f.value(d, "m_changes", _M_CHANGES, "How M changes")
    if changes not in ("none", "blocks"):
        d.refuse(
            "m_changes", f"M changing by {changes} is not supported in 2.01 files. Use type 6, time blocks."
        )
    if len(d.sexes) > 1:
        d.mortality[1].relative_to = int(f.value(d, "relative_female_m", FLAG, "Female M is relative"))
    f.row(d, {"m_phase": INTEGER, "m_sd": float}, "Phase and SD of the changes in M")
    f.counts(d.sexes, "m_knots", "Number of knots", 0, MAX_YEARS)
    for sex in d.sexes:
        f.across(sex.m_knots, "year", YEAR, "Knots")
    if f.value(d, "n_size_breaks", INTEGER, "Changes in M by size"):
        d.refuse("n_size_breaks", "M by size is not supported in 2.01 files.")
    has_starts = f.value(d, "has_m_starts", INTEGER, "Starting values follow") == 1
    columns: Columns = {"value": float, "lower": float, "upper": float, "phase": INTEGER, "mirror": INTEGER}
    d.parameters["m_dev_est"] = []
    for sex, group in zip(d.sexes, d.mortality, strict=True) if changes == "blocks" else ():
        rows = parameter_rows(
            f, d, "m_dev_est", len(sex.m_knots), "changes in M", columns if has_starts else {}
        )
        for row in rows:
            fill(
                row,
                value=0,
                lower=-3,
                upper=3,
                phase=d.m_phase,
                mirror=0,
                prior="uniform",
                prior_1=0,
                prior_2=0,
            )
            if row.mirror < 0:
                row.refuse("mirror", "a change in M that mirrors another is not supported in 2.01 files.")
        # The last knot only ends the last block.
        years = [(start.year, end.year - 1) for start, end in pairwise(sex.m_knots)]
        with_blocks(d, [[group], *([row] for row in rows[:-1])], years)[0].relative_blocks = True
    f.value(d, "tagging", float, "Weight of the tagging data")
    f.value(d, "m_by_maturity", FLAG, "M differs by maturity")
    parameter_rows(f, d, "m_mat_mult", len(d.sexes), "M of immature crab")


def _controls(f: Stream, d: Record) -> None:
    controls: Columns = {
        **{"first_deviation_year": YEAR, "last_deviation_year": YEAR, "terminal_moult": FLAG},
        **{"recruitment_phase": INTEGER, "male_share_phase": INTEGER, "male_share": float},
        **{
            "initial_recruits_phase": INTEGER,
            "verbose": INTEGER,
            "initial": {code: INITIAL[code] for code in range(4)},
        },
        **{"male_share_of_mature_biomass": float, "stock_recruit": {0: "none", 1: "beverton_holt"}},
        **{"last_phase": INTEGER, "function_calls": INTEGER, "reference_points": INTEGER},
        **{"average_sex_ratio": FLAG, "equilibrium_years": Whole(1)},
    }
    f.row(d, controls, "Other controls")
    n_classes = len(d.sexes) * d.n_shells * d.n_sizes
    n_initial = {"fished_equilibrium": len(d.fleets), "free": n_classes, "free_scaled": n_classes - 1}.get(
        d.initial, 0
    )
    if len(d.leading) != 6 + 2 * len(d.sexes) + n_initial:
        d.refuse("n_leading", f"this model needs {6 + 3 * len(d.sexes) + n_initial} leading parameters.")
    f.across(d.catch, "weight", float, "Weight of each catch series")
    f.table(d.fleets, dict.fromkeys(F_WEIGHTS, float), "Each fleet's part in the penalties on F")
    f.across(f.records(d, "penalties", len(PENALTIES) - 1), "weight", float, "Weights of the penalties")
    d.penalties.append(Record(weight=0))


class Builder201(OlderBuilder):
    def _amend(self, settings: Section) -> None:
        super()._amend(settings)
        self._refuse_what_differed(settings)
        for series in settings["size_compositions"].values():
            series["log_sample_size_scale"]["prior"] = {
                "form": "uniform" if series["log_sample_size_scale"]["fixed"] else "none"
            }
        self._high_grading(settings)
        self._penalty_on_m(settings)

    def _refuse_what_differed(self, settings: Section) -> None:
        d = self.d
        by_size = [
            c
            for fleet in d.fleets
            for c in (*fleet.selectivity, *fleet.retention)
            if str(c.form).startswith("by_size")
        ]
        if self.read.phase(d.initial_recruits_phase):
            d.refuse(
                "initial_recruits_phase",
                "the initial recruitment deviations have no effect. Give a negative phase.",
            )
        if by_size and settings["penalties"]["selectivity_smoothness"]:
            by_size[0].refuse("form", "the smoothness penalty of 2.01 on a curve by size is not supported.")
        for row in (row for curve in by_size for base in curve.rows for row in (base, *base.blocks)):
            if self.read.phase(row.phase) and row.prior != "uniform":
                row.refuse("prior", "this prior is not supported: 2.01 applied it to s / (1 + s), not to s.")

    def _high_grading(self, settings: Section) -> None:
        """A year's share of legal crab discarded becomes a block of the retention's maximum."""
        d = self.d
        for row in d.parameters["Asymret"]:
            if not self.read.phase(row.phase) and row.value <= _NO_HIGH_GRADING:
                continue
            fleet = settings["fleets"][d.fleets[row.fleet - 1].name]
            curve = fleet.get("female_retention" if row.sex == 2 else "retention")
            if len(d.sexes) > 1 and not (curve and fleet.get("female_retention")):
                row.refuse(None, "an asymptote needs retention that differs by sex.")
            row.value, row.lower, row.upper = 1 - row.value, max(1 - row.upper, 1e-9), 1 - row.lower
            fill(
                row,
                prior="uniform",
                prior_1=0,
                prior_2=0,
                from_par=lambda share: math.log(max(1 - share, 1e-9)),
            )
            block = self.read.number(row, is_log=True)
            block["years"] = row.year, row.year
            curve.setdefault("maximum", {"value": 1, "blocks": []})["blocks"].append(block)

    def _penalty_on_m(self, settings: Section) -> None:
        """A weighted normal penalty on each change in M is a normal prior, but for a constant."""
        d, weight = self.d, self.d.penalties[_M_PENALTY].weight
        if not (weight and d.parameters["m_dev_est"]):
            return
        if weight < 0 or d.m_sd <= 0:
            d.refuse("m_sd", "the SD and the weight of the penalty on changes in M must be positive.")
        sd, log_root = d.m_sd / math.sqrt(weight), 0.5 * math.log(2 * math.pi)
        for row in d.parameters["m_dev_est"]:
            rest = (
                math.log(row.upper - row.lower) - log_root - math.log(sd)
                if self.is_uniform(row)
                else (row.value / sd) ** 2 / 2
            )
            settings["penalties"]["prior_constant"] += weight * (log_root + math.log(d.m_sd)) + rest
        for sex in ("males", "females")[: len(d.sexes)]:
            for block in settings[sex]["natural_mortality"]["rate"]["blocks"]:
                block["prior"] = {"form": "normal", "mean": 0, "sd": sd}
