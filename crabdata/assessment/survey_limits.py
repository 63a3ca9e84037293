"""The catch limits and status of a stock with no size-structured model, from its input tables."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from crabdata.assessment.control_rule import stock_status
from crabdata.assessment.survey_removals import in_tonnes, yearly_deaths
from crabdata.assessment.survey_series import SmoothedSeries, smooth_series
from crabdata.assessment.survey_tier4 import SurveyHistory, reference_points, standard_errors
from crabdata.errors import InputError, listed
from crabdata.model.survey_stock import SurveyStock, SurveyTier4, Tier5, years_in

_HEADLINE = ("bmsy", "b_over_bmsy", "ofl", "fmsy", "fofl", "theta")


@dataclass
class SurveyLimits:
    summary: dict[str, Any]
    """The content of assessment.json."""
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note_missing_catch(self, deaths: pl.DataFrame, years: list[int], use: str) -> None:
        if missing := sorted(set(years) - set(deaths["year"])):
            self.notes.append(f"No catch is given for {listed(missing, 100)}. It counts as zero in {use}.")


def survey_limits(stock: SurveyStock, tables: Mapping[str, pl.DataFrame]) -> SurveyLimits:
    """With both tiers, the headline figures are those of Tier 4, and Tier 5's stand under `tier5`."""
    deaths = yearly_deaths(tables["catch"], stock.catch)
    last_catch = dict(deaths.select("year", "catch_mortality").rows()).get(stock.ofl_year - 1)
    limits = SurveyLimits(
        {
            "converged": True,
            "max_gradient": None,
            "problems": [],
            "warnings": [],
            "units": {"biomass": "t", "f": "per year"},
            "ofl_year": stock.ofl_year,
        },
        {"catch_mortality": deaths},
    )
    if stock.last_year_ofl and last_catch is None:
        limits.notes.append(f"Overfishing cannot be judged: no catch is given for {stock.ofl_year - 1}.")
    if stock.tier4:
        _add_tier4(limits, stock, stock.tier4, tables["indices"], deaths, last_catch)
    if stock.tier5:
        _add_tier5(limits, stock, stock.tier5, tables["catch"], last_catch)
    return limits


def _add_tier4(
    limits: SurveyLimits,
    stock: SurveyStock,
    rule: SurveyTier4,
    indices: pl.DataFrame,
    deaths: pl.DataFrame,
    last_catch: float | None,
) -> None:
    smoothed = _smoothed_mmb(indices, rule, stock.ofl_year)
    past = deaths.filter(pl.col("year") < stock.ofl_year)
    yearly = smoothed.table.join(past, on="year", how="left", maintain_order="left")
    columns = ("year", "value", "retained", "dead_discards_of_mmb")
    history = SurveyHistory(rule, *(yearly[name].fill_null(0).to_numpy() for name in columns))
    _check_history(history)
    level, points = reference_points(history)
    errors = standard_errors(history, smoothed.walk.log_covariance)
    last_mmb = float(history.at_mating[-2])
    at_mating = pl.Series(history.at_mating).scatter(len(history.years) - 1, None)
    limits.summary |= {
        "reference_points": {name: points[name] for name in _HEADLINE},
        "reference_points_se": {name: errors[name] for name in _HEADLINE},
        "abc": stock.abc_share * points["ofl"],
        "status": asdict(
            stock_status(f"4{level}", points["bmsy"], last_mmb, last_catch, stock.last_year_ofl)
        ),
        **{name: value for name, value in points.items() if name not in _HEADLINE},
        "survey_mmb": float(history.at_survey[-1]),
        "smoother": smoothed.summary(),
        "mmb_by_year": dict(zip(map(str, history.years[:-1]), at_mating[:-1], strict=True)),
    }
    limits.tables["smoothed"] = smoothed.table
    limits.tables["by_year"] = yearly.select(
        "year",
        mmb_at_survey="value",
        mmb_at_fishery=history.at_fishery,
        retained="retained",
        dead_discards_of_mmb="dead_discards_of_mmb",
        mmb=at_mating,
        in_bmsy_years=history.in_bmsy_years,
    )
    limits.notes += smoothed.notes
    if not stock.catch:
        limits.notes.append("No catch is given, so past MMB at mating and the OFL allow for no discards.")
        return
    limits.note_missing_catch(
        deaths, list(range(stock.ofl_year - rule.discard_years, stock.ofl_year)), "theta"
    )
    if rule.bmsy_at == "mating":
        limits.note_missing_catch(deaths, years_in(rule.bmsy_years), "B_MSY")


def _smoothed_mmb(indices: pl.DataFrame, rule: SurveyTier4, ofl_year: int) -> SmoothedSeries:
    series = indices.filter(index=rule.index)
    if series.is_empty():
        given = ", ".join(indices["index"].unique().sort()) or "none"
        raise InputError(f'stock.toml: no input gives the index "{rule.index}". Those given are: {given}.')
    if later := series.filter(pl.col("year") > ofl_year)["year"].to_list():
        raise InputError(
            f'stock.toml: index "{rule.index}" has {listed(later, 100)}, after ofl_year {ofl_year}. Move ofl_year '
            "on, or end the input with last_year."
        )
    label = f'index "{rule.index}"'
    smoothed = smooth_series(in_tonnes(series, label), rule.smoothing, ofl_year, label)
    if (latest := smoothed.table.drop_nulls("observed")["year"][-1]) < ofl_year:
        smoothed.notes.append(f"Survey MMB in {ofl_year} is a forecast from the surveys up to {latest}.")
    return smoothed


def _check_history(history: SurveyHistory) -> None:
    rule, first = history.rule, history.years[0]
    if min(years_in(rule.bmsy_years)[0], history.years[-1] - rule.discard_years) < first:
        raise InputError(
            f"stock.toml: tier4.bmsy_years and tier4.discard_years must not reach before {first}, where the "
            "survey starts."
        )
    if overdrawn := history.years[history.at_mating <= 0].tolist():
        raise InputError(
            f"The catch of mature males in {listed(overdrawn, 100)} exceeds their smoothed biomass. Check the "
            "units of both. If they are right, start the catch after those years with first_year."
        )
    if np.exp(-rule.gamma * rule.natural_mortality) <= history.theta:
        raise InputError("Fishing at gamma x M with the recent discards would leave no crab. Check both.")


def _add_tier5(
    limits: SurveyLimits, stock: SurveyStock, rule: Tier5, catch: pl.DataFrame, last_catch: float | None
) -> None:
    years = years_in(rule.years)
    deaths = yearly_deaths(catch, stock.catch, rule.handling_mortality).filter(pl.col("year").is_in(years))
    if deaths.is_empty():
        raise InputError("stock.toml: no catch is given for any of tier5.years.")
    limits.note_missing_catch(deaths, years, "the Tier 5 mean")
    ofl = float(deaths["catch_mortality"].sum()) / len(years)
    limits.tables["tier5"] = deaths.drop("dead_discards_of_mmb")
    limits.summary["tier5"] = {"ofl": ofl, "abc": stock.abc_share * ofl, "years": years}
    if stock.tier4:
        limits.notes.append("The headline OFL and ABC are Tier 4's. Those of Tier 5 are given beside them.")
    else:
        # Without a biomass there is no MSST, so only overfishing can be judged.
        status = asdict(stock_status("5", 0, 0, last_catch, stock.last_year_ofl))
        limits.summary |= {
            "reference_points": {"ofl": ofl},
            "abc": stock.abc_share * ofl,
            "status": status | dict.fromkeys(("msst", "last_biomass", "overfished")),
        }
