"""How a model's runs of years move when its last years are peeled off."""

from collections.abc import Iterator
from typing import Any

from crabdata.model.parts import Parts

Run = tuple[int, int]

LAG_YEARS = 1
"""A run that ends this near the last year follows it: the last year's recruits are often left out of B_MSY."""
NEAR_YEARS = 5
"""One that ends this near could be meant to follow it too."""
WINDOW_YEARS = 10
"""A run that follows the last year and is no longer than this is a recent window."""
_RECRUITMENT, _CURVE = "recruitment.years", "a curve's years"
_OF_RECENT_CONDITIONS = ("fishing", "natural_mortality", "season_timing", "selectivity", "growth")


def runs_of(model: Parts) -> dict[str, Run]:
    """By dotted key."""
    runs = {f"ofl.years.{name}": years for name, years in model.reference_years.items()}
    optional = {
        _RECRUITMENT: model.recruitment.years,
        "state_strategy.mean_years": model.state_strategy.mean_years if model.state_strategy else None,
        "gmacs_projection.recruitment_years": model.gmacs_projection.recruitment_years,
    }
    return runs | {key: years for key, years in optional.items() if years}


def follows(model: Parts, key: str, run: Run) -> bool:
    """Recruitment deviations often stop some years early, because the latest cannot yet be seen."""
    return model.last_year - run[1] <= (NEAR_YEARS if key == _RECRUITMENT else LAG_YEARS)


def is_recent_window(model: Parts, key: str, run: Run) -> bool:
    """The start of a run that bears on the fit is where its data start."""
    is_short = run[0] > model.first_year and run[1] - run[0] < WINDOW_YEARS
    return is_short and key.startswith(("ofl.", "state_strategy.", "gmacs_projection."))


def moved(model: Parts, key: str, run: Run, n_years: int, as_gmacs: bool) -> Run:
    """A period of history stays, as far as the peel has it. GMACS takes years off the end of every run."""
    first, last = run
    if as_gmacs or follows(model, key, run):
        last -= n_years
        first -= n_years if not as_gmacs and is_recent_window(model, key, run) else 0
    if key != _CURVE:  # A curve also serves the survey after the last year.
        last = min(last, model.last_year - n_years)
    last = max(last, model.first_year)
    return min(max(first, min(run[0], model.first_year)), last), last


def peeled_settings(model: Parts, n_years: int, as_gmacs: bool) -> dict[str, Any]:
    last_year, settings = model.last_year - n_years, model.model_dump()
    settings["gmacs_projection"] |= {"years": {}}  # Those of the OFL then serve.
    for key, run in runs_of(model).items():
        *sections, name = key.split(".")
        section = settings[sections[0]] if len(sections) == 1 else settings["ofl"]["years"]
        years = moved(model, key, run, n_years, as_gmacs)
        section[name] = years[1] if name == "growth" else years
    for fleet in settings["fleets"].values():
        for curve in (curve for curve in fleet.values() if isinstance(curve, dict) and curve.get("years")):
            curve["years"] = moved(model, _CURVE, curve["years"], n_years, as_gmacs)
    dropped = {str(year) for year in range(last_year + 1, model.last_year + 1)}
    starts = {
        name: start for name, start in model.start_values.items() if dropped.isdisjoint(name.split("."))
    }
    settings["ofl"]["last_year_ofl"] = None
    return settings | {"last_year": last_year, "start_values": starts}


def unsure_runs(model: Parts, n_years: int) -> Iterator[str]:
    """The runs behind a peel's fit or OFL that could be either fixed or moving, and what was made of each."""
    for key, run in runs_of(model).items():
        if key != _RECRUITMENT and (not key.startswith("ofl.") or key.endswith("sex_ratio")):
            continue
        gap, is_window = model.last_year - run[1], is_recent_window(model, key, run)
        if key == _RECRUITMENT:
            is_sure = gap <= LAG_YEARS
        elif follows(model, key, run):
            is_usual = (
                is_window if key.endswith(_OF_RECENT_CONDITIONS) else run[0] <= model.first_year + LAG_YEARS
            )
            is_sure = not gap and (is_usual or run[0] == model.first_year)
        else:
            is_sure = gap > NEAR_YEARS and gap >= n_years
        if not is_sure:
            first, last = moved(model, key, run, n_years, as_gmacs=False)
            yield f"{key}, {run[0]} to {run[1]}, is {first} to {last}"
