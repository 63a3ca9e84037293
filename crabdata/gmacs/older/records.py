"""What an older layout has no place for, and the order in which its records are brought up to date."""

import math
from pathlib import Path

from crabdata.errors import listed
from crabdata.gmacs.grammar.control_codes import PENALTIES
from crabdata.gmacs.grammar.period_sections import n_leading
from crabdata.gmacs.grammar.projection_file import REFERENCE_YEARS
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.older import series
from crabdata.gmacs.older.curves import curves_from_periods
from crabdata.gmacs.older.growth import growth_from_periods
from crabdata.gmacs.older.mortality import mortality_from_knots
from crabdata.gmacs.older.rows import fixed, is_estimated, log_width
from crabdata.model.fleets import Penalties
from crabdata.tables.units import UNLABELLED


def bring_up_to_date(d: Record) -> list[str]:
    """Leaves the records as today's layout would have them, and returns notes."""
    if d.version.since("2.20.22"):
        return []
    d.notes, d.idle_rows, d.prior_constant = [], [], 0.0
    _defaults(d)
    series.fishing(d)
    series.size_compositions(d)
    if not d.version.is_2_20:
        _refuse_what_differed(d)
        _uniform_priors(d)
        growth_from_periods(d)
        mortality_from_knots(d)
        curves_from_periods(d)
        series.indices(d)
        d.parameters["rec_ini"] = [fixed(0) for _ in range(d.n_sizes)]
    if not d.version.lists_f_levels:
        _management(d)
    if d.idle_rows:
        file, lines = d.idle_rows[0].place("phase")[0], sorted({row.place("phase")[1] for row in d.idle_rows})
        d.notes.append(
            f"{Path(file).name}: parameters that GMACS estimated but never used are left out (line {listed(lines)}). "
            "Their priors stay in the objective, as a constant."
        )
    return d.notes


def _defaults(d: Record) -> None:
    d.fill(
        biomass_unit=UNLABELLED, numbers_unit=UNLABELLED, covariates=[], covariate_rows=[], block_groups=[]
    )
    d.fill(jitter=0, peels=0, function_calls=-1, last_phase=1000, equilibrium_years=200, tagging=1)
    d.fill(first_deviation_year=d.first_year, last_deviation_year=d.last_year, reference_class=1)
    d.fill(
        male_share=0.5, male_share_phase=d.recruitment_phase, terminal_moult=False, functional_maturity=False
    )
    d.fill(bias_ramp=[Record(year=year) for year in (0, 0, 3000, 3000)])
    for season in d.seasons:
        season.fill(kind="continuous")
    for sex in d.sexes:
        sex.fill(n_sizes=d.n_sizes)
    # In 2018 the weights were in the program.
    unstated = dict(Penalties(mean_f=1)) if d.get("penalties") is None else {"parameter_deviations": 1}
    d.fill(penalties=[Record() for _ in PENALTIES])
    for name, penalty in zip(PENALTIES, d.penalties, strict=True):
        penalty.fill(weight=unstated.get(name or "", 0))


def _refuse_what_differed(d: Record) -> None:
    if len(d.leading) != n_leading(d, d.version):
        d.refuse("n_leading", f"this model needs {n_leading(d, d.version)} leading parameters.")
    if not d.version.since("2019"):
        for key, is_unsupported, option in (
            ("has_given_m", d.has_given_m, "M given by year"),
            ("m_by_sex", d.m_by_sex, "M by sex"),
            ("m_changes", d.m_changes not in ("none", "steps"), f"M changing by {d.m_changes}"),
            ("initial", d.initial != "free", "a start other than free"),
            ("stock_recruit", d.stock_recruit != "none", "a stock-recruit curve"),
            (
                "directed_fleet",
                d.directed_fleet > len(d.fleets),
                "a directed fleet that is none of the fleets",
            ),
        ):
            if is_unsupported:
                d.refuse(key, f"{option} is not supported in files of 2018.")
    elif 0 < d.get("initial_recruits_phase", 0) <= d.last_phase:
        fault = "the initial recruitment deviations have no effect. Give a negative phase."
        d.refuse("initial_recruits_phase", fault)


def _uniform_priors(d: Record) -> None:
    """On a leading or growth parameter, one took its width from its arguments and not from the bounds."""
    for row in (*d.parameters["T"], *d.parameters["G"]):
        if is_estimated(d, row) and row.prior == "uniform":
            if row.prior_2 <= row.prior_1:
                row.refuse("prior_1", "a uniform prior needs its lower limit first.")
            d.prior_constant += math.log(row.prior_2 - row.prior_1) - log_width(row)


def _management(d: Record) -> None:
    """Years that the file leaves out, or gives as 0, are the last."""
    if not d.version.has_projection_file:
        d.fill(tier=4, alpha=0.1, beta=0.25, gamma=1, abc_share=0.8, projection=[])
        d.ofl_years = [Record() for _ in REFERENCE_YEARS]
        d.ofl_years[0].fill(first=d.first_bmsy_year, last=d.last_bmsy_year)
        for number, fleet in enumerate(d.fleets, 1):
            fleet.directed = number == d.directed_fleet
    else:
        biomass, sex_ratio, *_ = d.ofl_years
        sex_ratio.fill(first=biomass.first, last=biomass.last)
        d.projection[0].state_strategy = d.projection[0].capped_by_abc  # One flag stood for both.
    for row in (*d.ofl_years, *d.fill(projection_years=d.ofl_years).projection_years):
        row.first, row.last = row.get("first") or d.last_year, row.get("last", 0)
