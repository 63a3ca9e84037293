"""The grammar of the projection file."""

from crabdata.gmacs.grammar.data_file import END, YEAR
from crabdata.gmacs.grammar.streams import FLAG, INTEGER, Columns, Record, Stream, Whole
from crabdata.gmacs.grammar.versions import ProjectionLayout

REFERENCE_YEARS = {
    "biomass": "mean recruitment and the Tier 4 B_MSY",
    "sex_ratio": "the sex ratio",
    "fishing": "mean F",
    "natural_mortality": "M",
    "season_timing": "season lengths",
    "growth": "growth and weight",
    "selectivity": "selectivity and handling mortality",
}


_RECRUITMENT = {1: "resample", 2: "ricker", 3: "beverton_holt", 4: "mean"}


def _reference_years(f: Stream, d: Record, key: str, version: ProjectionLayout) -> None:
    rows = dict(zip(REFERENCE_YEARS, f.records(d, key, len(REFERENCE_YEARS)), strict=True))
    for name in version.reference_years:
        use = REFERENCE_YEARS[name]
        if name == "growth":
            is_signed = version.has_economics and key == "projection_years"
            f.value(rows[name], "last", Whole(-3000, 3000) if is_signed else YEAR, f"Year for {use}")
        else:
            f.row(rows[name], {"first": Whole(-1, 3000), "last": YEAR}, f"First and last year for {use}")


def projection_file(f: Stream, d: Record, version: ProjectionLayout) -> None:
    p = f.records(d, "projection", 1)[0]
    f.heading("Reference points")
    f.value(p, "solve_for_msy", FLAG, "Solve for MSY")
    if version.has_economics:
        f.value(p, "solve_for_mey", FLAG, "Solve for MEY")
    f.across(d.fleets, "directed", {0: True, 1: False}, "The OFL rule sets this fleet's F")
    _reference_years(f, d, "ofl_years", version)
    f.heading("Control rule")
    f.value(d, "spr_target", float, "Share of unfished spawning per recruit")
    f.value(d, "tier", INTEGER, "Tier")
    f.value(d, "alpha", float, "alpha")
    f.value(d, "beta", float, "beta: B / B_MSY below which the directed fishery closes")
    f.value(d, "gamma", float, "gamma: Tier 4 F_MSY / M")
    f.value(d, "abc_share", float, "ABC / OFL")
    f.value(p, "yield_curve", FLAG, "Write a yield curve")
    f.heading("Projections")
    f.value(p, "last_year", YEAR, "Last year")
    _f_levels(f, p, version)
    f.value(p, "bycatch", FLAG, "Other fleets go on fishing")
    f.value(p, "replicates", Whole(0), "Replicates for each MCMC draw")
    f.value(p, "fixed_bmsy", float, "Fixed B_MSY (negative = each draw's own)")
    if version.has_projection_years:
        _reference_years(f, d, "projection_years", version)
    _recruits(f, p, version)
    _state_strategy(f, p, version)
    if version.has_economics:
        f.numbers(p, "prices", 1, d.n_sizes, "Price in each size class")
        f.across(d.fleets, "days_per_f", float, "Days per unit of F")
        f.across(d.fleets, "cost_per_day", float, "Cost per day")
        f.value(p, "mey_recruitment", _RECRUITMENT, "Recruits for MEY")
    f.value(p, "max_draws", INTEGER, "Stop after this many draws")
    if version.lists_f_levels or (version.has_projection_years and not f.is_at_end()):
        f.value(p, "full_diagnostics", FLAG, "Write every step")
    f.marker(END, "End of file")


def _f_levels(f: Stream, p: Record, version: ProjectionLayout) -> None:
    if version.lists_f_levels:
        f.value(p, "f_is_relative", {1: False, 2: True}, "F levels multiply the recent F")
        f.across(f.count(p, "f_levels", "Number of F levels", 0, 1000), "value", float, "F levels")
        return
    f.value(p, "n_levels", Whole(0, 1000), "Number of F levels")
    ends: Columns = {"low": float, "high": float}
    f.row(p, ends, "Lowest and highest F")
    step = (p.high - p.low) / max(p.n_levels - 1, 1)
    p.f_levels = [Record(value=p.low + n * step) for n in range(p.n_levels)]


def _recruits(f: Stream, p: Record, version: ProjectionLayout) -> None:
    f.value(p, "recruitment", _RECRUITMENT, "Future recruits")
    f.value(p, "recruitment_lag", Whole(0), "Years from mating to recruitment")
    f.row(p, {"first_resampled": YEAR, "last_resampled": YEAR}, "First and last year of recruits to resample")
    if version.has_recruit_settings:
        f.value(p, "mean_recruits", float, "Mean recruits")
    f.value(p, "recruitment_sd", float, "sigma R")
    if version.has_recruit_settings:
        f.value(p, "recruitment_autocorrelation", float, "Autocorrelation of recruits")
        f.value(p, "first_deviation", float, "First deviation (-999 = random)")


def _state_strategy(f: Stream, p: Record, version: ProjectionLayout) -> None:
    f.value(p, "capped_by_abc", FLAG, "Hold catch to the ABC")
    if version.lists_f_levels:
        f.value(p, "state_strategy", FLAG, "Apply the state's strategy")
        f.count(p, "state_parameters", "Number of its parameters", 0, 1000)
    else:
        f.records(p, "state_parameters", 2)
    f.across(p.state_parameters, "value", float, "Its parameters")
