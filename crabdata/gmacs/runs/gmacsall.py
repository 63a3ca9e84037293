"""Gmacsall.out and gmacs.std, in the layout that GMACS has kept since 2.20.31.

gmacsr reads Gmacsall.out by position, so no line that holds anything may be added, dropped or moved.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from crabdata.gmacs.grammar.control_codes import PENALTIES
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.runs import fits, population
from crabdata.gmacs.runs.labels import labelled
from crabdata.gmacs.runs.printing import RULE, SIGNED, Lines, figures, line, matrix, table, vector
from crabdata.gmacs.runs.reading import Estimate
from crabdata.gmacs.runs.results import Estimated, Results, Term
from crabdata.model.parameter import span
from crabdata.model.unknowns import male_share_name, recruitment_name

NOT_CONVERGED = "NOT CONVERGED: do not use these figures"

_PENALTY_LABELS = {
    "f_centring": "Mean_Fbar=0",
    "mean_f": "Mean_Fdev",
    "recruitment_smoothness": "Rec_dev",
    "sex_ratio": "Sex_ratio",
    "moult_smoothness": "Molt_prob",
    "selectivity_smoothness": "Smooth_select",
    "initial_smoothness": "Init_numbers",
    "f_deviations": "Fdevs_(flt)",
    "female_f_deviations": "Fdovs_(flt)",
    "parameter_deviations": "SelDevs",
}
_DATA = ("catch_data", "index_data", "size_data", "stock_recruitment", "tagging_data", "growth_data")
_OTHER_COMPONENTS = ("penalties", "priors", "initial_size_structure", "positive_growth_penalty")
_NEAR_A_BOUND = 0.01
"""As a share of the range."""
_NOTHING = Estimate(0.0, 0.0)
"""The F and the OFL of a fleet that does not fish."""


class _Parameter(NamedTuple):
    vector: str
    label: str
    value: float
    estimated: Estimated | None


def output_texts(r: Results, d: Record, version: str) -> dict[str, str]:
    """By file name. `d` holds the GMACS files that they go with."""
    parameters = [
        _Parameter(name, label, slot.written(r.values), r.estimated.get(slot.name or ""))
        for name, label, slot in labelled(r.model, d)
    ]
    gmacsall = [
        *_heading(r, d, version),
        *_likelihoods(r),
        *_parameters(parameters),
        *_derived(r),
        *_summary(r, d),
        *population.weights(r),
        *fits.sections(r),
        *population.sections(r),
        *_reference_points(r, d),
        *_simple_likelihood(r, parameters),
        *fits.increments(r),
    ]
    return {"Gmacsall.out": "\n".join([*gmacsall, ""]), "gmacs.std": "\n".join([*_std(r, parameters), ""])}


def _heading(r: Results, d: Record, version: str) -> Lines:
    model = r.model
    yield from (f"## GMACS Version {version}; {SIGNED}", "", f"#--{r.state}")
    yield "#--Times and counts of function calls are left out, so that a rerun gives the same file"
    yield "#--NA is a figure that was not computed"
    yield "#--So is Inf, on the lines where gmacsr cannot read an NA"
    yield from (
        "#" + "*" * 43,
        "",
        f"Stock being assessed: {as_word(d.stock_name)}",
        "",
        "#--General information",
    )
    general: dict[str, Sequence[object]] = {
        "Weight unit": [as_word(model.biomass_unit)],
        "Numbers unit": [as_word(model.numbers_unit)],
        "Year_range": [model.first_year, model.last_year],
        "Number of seasons": [model.n_seasons],
        "Number_of_fleets": [len(model.fleets)],
        "Fleets": list(map(as_word, model.fleets)),
        "Number of sexes": [len(model.sexes)],
        "Number of shell conditions": [len(model.shells)],
        "Number of maturity states": [len(model.maturities)],
        "Number of size classes": [model.n_sizes],
        "Max size classes": list(map(model.size_classes, model.sexes)),
        "size_breaks": model.size_breaks_mm,
        "size_midpoints": list(model.mid_sizes_mm),
    }
    yield from (f"{label + ':':<29}{line(*values)}" for label, values in general.items())


def _terms(r: Results, component: str) -> list[Term]:
    terms, none = r.terms.get(component, {}), Term(0, 1)
    if component == "stock_recruitment":
        return [terms["recruits"], none, terms.get("sex_ratio", none)]
    if component == "penalties":
        return [terms[name] if name else Term(0, 0) for name in PENALTIES]
    return list(terms.values())


def _likelihoods(r: Results) -> Lines:
    yield from ("", "#--Likelihoods-by-type (raw and weighted)", "Likelihoods_by_type: list")
    for component in (*_DATA, *_OTHER_COMPONENTS):
        terms = _terms(r, component)
        raw = [sum(term.nll for term in terms)] * (component in _DATA)
        yield f"{component.capitalize()}: {figures(*raw, sum(term.weighted for term in terms))}"
    yield from (f"Total: {figures(r.objective)}", ">EOL<", "")
    yield from ("#Likelihoods_by_type_and_fleet", "--Likelihoods_by_type_and_fleet: list")
    for name, component in zip(("Catches", "Index", "Size_composition"), _DATA, strict=False):
        yield from _by_series(name, _terms(r, component))
    recruitment = figures(*(term.nll for term in _terms(r, "stock_recruitment")))
    yield from ("--Recruitment_penalities: list", f"Penalities    : {recruitment}", ">EOL<")
    yield from _by_series("Tagging", _terms(r, "tagging_data"))
    yield "--Growth_likelihood: list"
    yield f"Raw_likelihood    : {figures(*(term.nll for term in _terms(r, 'growth_data')))}"
    yield from (f"posfun: {figures(_terms(r, 'positive_growth_penalty')[0].nll)}", ">EOL<", ">EOL<")
    yield from ("", "--Penalties: list")
    for number, (penalty, term) in enumerate(zip(PENALTIES, _terms(r, "penalties"), strict=True), 1):
        if penalty:
            yield f"{number}. {_PENALTY_LABELS[penalty]}: {figures(*term, term.weighted)}"
    yield from ("", f"Maximum gradient: {figures(r.max_gradient)}", ">EOL<", "")


def _by_series(name: str, terms: Sequence[Term]) -> Lines:
    yield from (f"--{name}: list", f"Raw_likelihood: {figures(*(term.nll for term in terms))}")
    weighed = terms[:1] if name == "Tagging" else terms
    yield f"Emphasis      : {figures(*(term.weight for term in weighed))}"
    yield from (f"Net_likelihood: {figures(*(term.weighted for term in terms))}", ">EOL<")


def _parameters(parameters: Sequence[_Parameter]) -> Lines:
    yield "--Estimated parameters: dataframe"
    yield (
        "Parameter_count Parameter_type Estimate Phase Lower_bound Upper_bound Status Penalty Gradient "
        "Standard_error Estimated_parameter_count"
    )
    count = 0
    for number, (name, label, value, estimated) in enumerate(parameters, 1):
        # gmacsr expects this one's colon to stand apart.
        start = f"{number} {label}{' ' * name.startswith('log_vn')}: {figures(value)}"
        if estimated is None:
            yield f"{start} -1"
            continue
        count, (lower, upper) = count + 1, estimated.bounds
        margin = _NEAR_A_BOUND * (upper - lower)
        status = "*-" if value < lower + margin else "*+" if value > upper - margin else "ok"
        yield line(start, estimated.phase, lower, upper, status, *estimated[2:], count)
    yield from ("", ">EOD<")


def _points(r: Results) -> Iterator[tuple[str, Estimate]]:
    """In the order of GMACS's vector ParsOut."""
    points = r.points
    yield from (
        (f"{sex.title()} Spr_rbar", points.get(f"recruits/{sex}", _NOTHING)) for sex in ("male", "female")
    )
    names = {"SSSB/R(F=0)": "unfished", "BMSY": "bmsy", "Bcurr/BMSY": "b_over_bmsy", "OFL(tot)": "ofl"}
    yield from ((label, points[name]) for label, name in names.items())
    for name in ("fmsy", "fofl", "ofl"):
        for number, fleet in enumerate(r.model.fleets, 1):
            own = points.get(f"{name}/{fleet}") or points.get(f"bycatch_f/{fleet}", _NOTHING)
            yield f"{name.title()} ({number})", own


def _derived(r: Results) -> Lines:
    rows = (
        (label, ":", figures(*estimate), number)
        for number, (label, estimate) in enumerate(_points(r), len(r.estimated) + 1)
    )
    yield RULE
    yield from table(
        "--Derived quatities", "Parameter_name Estimate Standard_error Estimated_quantity_count", rows
    )
    yield from (
        "",
        f"SigmaR : {figures(r.recruitment_sd)}",
        f" Weight : {figures(0.5 / r.recruitment_sd**2)}",
        "",
    )


def _log(value: float) -> float | None:
    return math.log(value) if value > 0 else None


def _summary(r: Results, d: Record) -> Lines:
    """The column "log(f)" is no logarithm in GMACS either: it is males' mean F over the seasons and sizes."""
    sexes, fleets = r.model.sexes, r.model.fleets
    heading = [
        "Year SSB log(SSB) SD(log(SSB)) SSA Dynamic_B0 log(DynB0) SD(log(DynB0))",
        *(f"Recruit_{sex} log(Recruits) SD(log(Recruits))" for sex in sexes),
        "log(f) SD(log(f)) Retained_mortality Total_mortality",
        *map(as_word, fleets),
        "Rec_dev logit_rec_prop res_recruit",
    ]
    rows = (
        [
            *(
                year,
                y.mmb,
                _log(y.mmb),
                y.log_mmb_se,
                y.mature_numbers,
                y.dynamic_b0,
                _log(y.dynamic_b0),
                None,
            ),
            *(line(y.recruits[sex], _log(y.recruits[sex]), y.log_recruits_se[sex]) for sex in sexes),
            *(float(y.f_killed["male"].mean()), None, y.kept, sum(y.killed.values())),
            *(y.killed[fleet] for fleet in fleets),
            r.values.get(recruitment_name(year), 0) + d.get("recruit_offset", 0),
            r.values.get(male_share_name(year), 0),
            y.recruitment_residual,
        ]
        for year, y in r.years.items()
    )
    yield from (RULE, "#Overall_summary", *table("Summary", " ".join(heading), rows), "")


def _reference_points(r: Results, d: Record) -> Lines:
    model, projected = r.model, d.projection_years[0]

    def mean_recruits(years: tuple[int, int]) -> Iterator[float]:
        return (
            fmean(r.years[year].recruits.get(sex, 0) for year in span(years)) for sex in ("male", "female")
        )

    def is_fished(fleet: str, season: int) -> int:
        return int(any(y.capture_rates[fleet, "male"][season] for y in r.years.values()))

    male_shares = (
        r.years[year].recruits["male"] / sum(r.years[year].recruits.values())
        for year in span(model.reference_years["sex_ratio"])
    )
    yield from ("", RULE, "# Reference points")
    yield "# Which combinations of season (rows) and fleet (column) have F>0 in the forecast?"
    yield from matrix(
        "fhitfut", ([n + 1, *(is_fished(fleet, n) for fleet in model.fleets)] for n in range(model.n_seasons))
    )
    yield from (RULE[:29], "#- Reference points and OFL -", RULE[:29])
    yield from vector("spr_syr", model.reference_years["biomass"][0])
    yield from vector("spr_nyr", model.reference_years["biomass"][1])
    yield from vector("spr_rbar", *mean_recruits(model.reference_years["biomass"]))
    yield from vector("proj_rbar", *mean_recruits((projected.first, projected.last)))
    yield from vector("spr_sexr", fmean(male_shares))
    yield from ("SR_alpha_prj: NA", "SR_beta_prj: NA")
    yield from vector("spr_fofl", r.share_of_fmsy)
    yield from vector("spr_cofl_ret", r.points["ofl_retained"].value)


def _simple_likelihood(r: Results, parameters: Sequence[_Parameter]) -> Lines:
    yield from (RULE, "#Simple likelihood")
    for number, component in enumerate(_DATA, 1):
        yield line(f"nloglike[{number}]:", *(term.nll for term in _terms(r, component)))
    yield from vector("nlogPenalty", figures(*(term.nll for term in _terms(r, "penalties"))))
    yield from vector("priorDensity", *(each.estimated.prior_nll for each in parameters if each.estimated))
    yield from vector("grwthPosFun", _terms(r, "positive_growth_penalty")[0].nll)


def _std(r: Results, parameters: Sequence[_Parameter]) -> Lines:
    """gmacsr skips two lines, and other readers one and any comment."""
    recruits = [
        (_log(y.recruits[sex]), y.log_recruits_se[sex]) for sex in r.model.sexes for y in r.years.values()
    ]
    log_mmb = [(_log(y.mmb), y.log_mmb_se) for y in r.years.values()]
    own = [(each.vector, each.value, each.estimated.se) for each in parameters if each.estimated]
    pars_out = [*(row[1:] for row in own), *(estimate for _, estimate in _points(r)), *recruits, *log_mmb]
    rows = [
        *own,
        *(("sd_log_recruits", *each) for each in recruits),
        *(("ParsOut", *each) for each in pars_out),
        *(("sd_log_ssb", *each) for each in log_mmb),
        ("sd_last_ssb", *r.points["biomass"]),
    ]
    yield from (" index   name   value   std.dev", f"# {r.state}; {SIGNED}")
    yield from (f"{number:>6}   {line(*row)}" for number, row in enumerate(rows, 1))
