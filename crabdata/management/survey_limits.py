"""The catch limits and status of a stock with no size-structured model, from its input tables."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.management.control_rule import stock_status
from crabdata.management.limits import HEADLINE, Figures, Limits, Points, Tier5Limits, Units
from crabdata.management.survey_removals import in_tonnes, yearly_deaths
from crabdata.management.survey_series import STRATUM, SmoothedSeries, smooth_series
from crabdata.management.survey_tier4 import SurveyHistory, reference_points, standard_errors
from crabdata.model.observations import place_of
from crabdata.model.survey_stock import SurveyStock, SurveyTier4, Tier5, years_in
from crabdata.notes import Note, public
from crabdata.tables.marks import DIGITS, Marked, Reveals, public_table

_HEADLINE = (*HEADLINE, "theta")
_FROM_CATCH = Reveals("catch", "year")
_FROM_THE_SURVEY = (
    Reveals("indices", "year", hides=("mmb_at_survey", "mmb_at_fishery")),
    # With every digit, the smoother could be run backwards.
    Reveals("indices", "any", hides="digits"),
)


class SurveyAdvice:
    """With both tiers, the headline figures are those of Tier 4, and Tier 5's stand under `tier5`."""

    fit = None

    def __init__(self, stock: SurveyStock, tables: Mapping[str, pl.DataFrame]) -> None:
        self.stock, self.deaths = stock, yearly_deaths(tables["catch"], stock.catch)
        self._catch = tables["catch"]
        self.last_catch = dict(self.deaths.select("year", "catch_mortality").rows()).get(stock.ofl_year - 1)
        self.tables: dict[str, Marked] = {"catch_mortality": public_table(self.deaths, _FROM_CATCH)}
        self.notes: list[Note] = []
        if stock.last_year_ofl and self.last_catch is None:
            self._note(f"Overfishing cannot be judged: no catch is given for {stock.ofl_year - 1}.")
        tier4 = stock.tier4 and self._tier4(stock.tier4, tables["indices"])
        tier5 = stock.tier5 and self._tier5(stock.tier5, tables["catch"])
        if tier4 and tier5:
            self._note("The headline OFL and ABC are Tier 4's. Those of Tier 5 are given beside them.")
            tier4 = tier4.model_copy(update={"tier5": tier5.tier5})
        limits = tier4 or tier5
        assert limits  # The settings ask for one tier at least.
        self.limits: Limits = limits

    def _note(self, *texts: str) -> None:
        self.notes += public("advice", *texts)

    def _note_missing_catch(self, years: list[int], use: str) -> None:
        if missing := sorted(set(years) - set(self.deaths["year"])):
            self._note(f"No catch is given for {listed(missing, 100)}. It counts as zero in {use}.")

    def _limits(self, tier: str, points: Points, last_mmb: float | None) -> Limits:
        return Limits(
            converged=True,
            max_gradient=None,
            problems=[],
            warnings=[],
            units=Units(biomass="t", f="per year"),
            ofl_year=self.stock.ofl_year,
            reference_points=points,
            abc=self.stock.abc_share * points.ofl,
            status=stock_status(tier, points.bmsy, last_mmb, self.last_catch, self.stock.last_year_ofl),
        )

    def _tier4(self, rule: SurveyTier4, indices: pl.DataFrame) -> Limits:
        ofl_year = self.stock.ofl_year
        smoothed = _smoothed_mmb(indices, rule, ofl_year)
        past = self.deaths.filter(pl.col("year") < ofl_year)
        yearly = smoothed.table.join(past, on="year", how="left", maintain_order="left")
        columns = ("year", "value", "retained", "dead_discards_of_mmb")
        history = SurveyHistory(rule, *(yearly[name].fill_null(0).to_numpy() for name in columns))
        _check_history(history, self._catch)
        level, points = reference_points(history)
        errors = standard_errors(history, smoothed.log_covariance)
        by_year = yearly.select(
            "year",
            mmb_at_survey="value",
            mmb_at_fishery=history.at_fishery,
            retained="retained",
            dead_discards_of_mmb="dead_discards_of_mmb",
            mmb=pl.Series(history.at_mating).scatter(len(history.years) - 1, None),
            in_bmsy_years=history.in_bmsy_years,
        )
        self.tables["smoothed"] = public_table(smoothed.table, Reveals("indices", "any", hides="table"))
        if len(smoothed.strata):
            self.tables["smoothed_strata"] = public_table(
                smoothed.strata, Reveals("indices", "any", hides="table")
            )
        # Here MMB at mating is the survey's, less the catch.
        self.tables["by_year"] = public_table(by_year, _FROM_CATCH, DIGITS, *_FROM_THE_SURVEY)
        self._note(*smoothed.notes)
        self._note_gaps_in_tier4(rule)
        headline = Points(**{name: points[name] for name in _HEADLINE})
        return self._limits(f"4{level}", headline, history.at_mating[-2]).model_copy(
            update={
                "reference_points_se": Figures(**{name: errors[name] for name in _HEADLINE}),
                **{name: value for name, value in points.items() if name not in _HEADLINE},
                "survey_mmb": float(history.at_survey[-1]),
                "smoother": smoothed.smoother,
                "mmb_by_year": dict(by_year[:-1].select("year", "mmb").rows()),
            }
        )

    def _note_gaps_in_tier4(self, rule: SurveyTier4) -> None:
        if not self.stock.catch:
            self._note("No catch is given, so past MMB at mating and the OFL allow for no discards.")
            return
        ofl_year = self.stock.ofl_year
        self._note_missing_catch(list(range(ofl_year - rule.discard_years, ofl_year)), "theta")
        if rule.bmsy_at == "mating":
            self._note_missing_catch(years_in(rule.bmsy_years), "B_MSY")

    def _tier5(self, rule: Tier5, catch: pl.DataFrame) -> Limits:
        years = years_in(rule.years)
        deaths = yearly_deaths(catch, self.stock.catch, rule.handling_mortality)
        deaths = deaths.filter(pl.col("year").is_in(years))
        if deaths.is_empty():
            raise InputError("stock.toml: no catch is given for any of tier5.years.")
        self._note_missing_catch(years, "the Tier 5 mean")
        self.tables["tier5"] = public_table(deaths.drop("dead_discards_of_mmb"), _FROM_CATCH)
        ofl = float(deaths["catch_mortality"].sum()) / len(years)
        limits = self._limits("5", Points(ofl=ofl), None)
        return limits.model_copy(update={"tier5": Tier5Limits(ofl=ofl, abc=limits.abc, years=years)})


def _smoothed_mmb(indices: pl.DataFrame, rule: SurveyTier4, ofl_year: int) -> SmoothedSeries:
    for name in rule.indices:
        years = indices.filter(index=name)["year"]
        if years.is_empty():
            given = ", ".join(indices["index"].unique().sort()) or "none"
            raise InputError(f'stock.toml: no input gives the index "{name}". Those given are: {given}.')
        if later := years.filter(years > ofl_year).to_list():
            raise InputError(
                f'stock.toml: index "{name}" has {listed(later, 100)}, after ofl_year {ofl_year}. Move ofl_year '
                "on, or end the input with last_year."
            )
    series = indices.filter(pl.col("index").is_in(rule.indices)).with_columns(pl.col("index").alias(STRATUM))
    label = f'index "{" + ".join(rule.indices)}"'
    smoothed = smooth_series(in_tonnes(series, label), rule.smoothing, ofl_year, label)
    surveyed = smoothed.strata if len(smoothed.strata) else smoothed.table
    if (latest := max(surveyed.drop_nulls("observed")["year"])) < ofl_year:
        smoothed.notes.append(f"Survey MMB in {ofl_year} is a forecast from the surveys up to {latest}.")
    return smoothed


def _check_history(history: SurveyHistory, catch: pl.DataFrame) -> None:
    rule, first = history.rule, history.years[0]
    if min(years_in(rule.bmsy_years)[0], history.years[-1] - rule.discard_years) < first:
        raise InputError(
            f"stock.toml: tier4.bmsy_years and tier4.discard_years must not reach before {first}, where the "
            "survey starts."
        )
    if overdrawn := history.years[history.at_mating <= 0].tolist():
        largest = in_tonnes(catch, "catch").filter(year=overdrawn[0]).sort("value").row(-1, named=True)
        raise InputError(
            f"The catch of mature males in {listed(overdrawn, 100)} exceeds their smoothed biomass. Check the "
            f"units of both, starting at {place_of(largest, 'catch')} ({largest['series']} {overdrawn[0]})."
        )
    if np.exp(-rule.gamma * rule.natural_mortality) <= history.theta:
        raise InputError("Fishing at gamma x M with the recent discards would leave no crab. Check both.")
