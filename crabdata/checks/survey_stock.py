"""Doubts about a survey-based stock, whose OFL rests on a few recent years and on one mean of the past."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from statistics import median

from crabdata.checks.catches import doubts_of_scale
from crabdata.checks.gaps import CANCELLED_SURVEYS
from crabdata.checks.series import Series, times
from crabdata.checks.settings import Place
from crabdata.errors import listed
from crabdata.model.survey_stock import SurveyStock, years_in
from crabdata.notes import Doubt

MOST_OF_THE_MEAN, DISCARDS_OVER_LANDINGS = 2.0, 5.0
RECORD_FACTOR = 4.0
"""By which a recent catch may exceed the series' highest of the ten years before."""


def doubts_of_strata(strata: Sequence[Series]) -> Iterator[Doubt]:
    """Each is carried through all the years and added, so one under two names would count twice."""
    for early, late in permutations((each for each in strata if each.points), 2):
        if (ended := max(early.by_year)) < min(late.by_year):
            message = (
                f"It begins after {early.name} ends in {ended}, yet the two are added up in every year. If they are "
                "one area, give them one name."
            )
            yield late.doubt_whole("several-stocks", message, early.name)


def doubts_of_survey_stock(stock: SurveyStock, series: Sequence[Series], place: Place) -> Iterator[Doubt]:
    catches = [each for each in series if each.table == "catch"]
    recent = list(range(stock.ofl_year - stock.tier4.discard_years, stock.ofl_year)) if stock.tier4 else []
    averaged = years_in(stock.tier5.years) if stock.tier5 else []
    yield from doubts_of_strata([each for each in series if each.table == "indices"])
    for each in catches:
        yield from _newest_catch(each, recent, stock.ofl_year)
    for years in (recent, averaged):
        yield from _lacking(catches, years)
    if stock.tier4 and stock.tier4.bmsy_at == "mating":
        yield from _begun_late(catches, years_in(stock.tier4.bmsy_years))
    yield from _most_of_the_mean(catches, averaged)
    yield from _discards_over_landings(catches)
    # Of several strata, none alone need outweigh the catch, and they may be surveyed in turn.
    indices = [each for each in series if each.table == "indices"]
    if len(indices) == 1:
        yield from doubts_of_scale(catches, indices[0], 1)
    for index in sorted(indices, key=lambda each: max(each.by_year))[-1:]:
        latest = max(index.by_year)
        if latest < stock.ofl_year - 1 and not {*range(latest + 1, stock.ofl_year)} <= CANCELLED_SURVEYS:
            message = f"The OFL of {stock.ofl_year} rests on a forecast from surveys that end in {latest}."
            where = f"{place('survey_assessment.ofl_year')}; {index.name} {latest + 1}"
            yield Doubt("last-year", where, f"{message} Check both.", f"{stock.ofl_year} {latest}", True)


def _newest_catch(series: Series, recent: list[int], ofl_year: int) -> Iterator[Doubt]:
    values = series.by_year
    for point in series.positive:
        highest = max((values.get(point.year - n, 0) for n in range(1, 11)), default=0)
        if point.year >= ofl_year:
            message = f"The newest data are not used, since ofl_year is {ofl_year}. Check the years."
            yield series.doubt("newest-unused", point, message)
        elif point.year in recent and highest and point.value > RECORD_FACTOR * highest:
            message = (
                f"{point.typed:g} is {times(point.value / highest, 'the highest of the ten years before')}."
            )
            yield series.doubt("far-value", point, f"{message} Check its unit and its decimal point.")


def _lacking(catches: Sequence[Series], years: list[int]) -> Iterator[Doubt]:
    """A series that has none of these years, and not the one before, may have ended. The others must have all."""
    given = {year for series in catches for year in series.by_year}
    for series in catches:
        own = series.by_year
        is_running = any(own.get(year) or own.get(year - 1) for year in years) or given.isdisjoint(years)
        if is_running and (missing := [year for year in years if year not in own]):
            message = f"There is no row for {listed(missing)}, so the OFL takes the catch then as 0."
            yield series.doubt_missing("gap", missing, f"{message} If it was, add rows that say so.")


def _begun_late(catches: Sequence[Series], bmsy_years: list[int]) -> Iterator[Doubt]:
    for series in sorted(catches, key=lambda series: series.points[0].year)[:1]:
        if missing := [year for year in bmsy_years if year < series.points[0].year]:
            message = f"No catch is given before {series.points[0].year}, so B_MSY takes it as 0 in {listed(missing)}."
            yield series.doubt_missing("gap", missing, message)


def _most_of_the_mean(catches: Sequence[Series], years: list[int]) -> Iterator[Doubt]:
    rows = [(point, series) for series in catches for point in series.positive if point.year in years]
    if len(rows) > 2:
        (point, series), *others = sorted(rows, key=lambda row: -row[0].value)
        if (ratio := point.value / sum(other.value for other, _ in others)) > MOST_OF_THE_MEAN:
            message = (
                f"{point.typed:g} is {times(ratio, 'all the other catch of the Tier 5 years together')}."
            )
            yield series.doubt(
                "far-value", point, f"{message} Check its unit.", *(each.name for each in catches)
            )


def _discards_over_landings(catches: Sequence[Series]) -> Iterator[Doubt]:
    for kept, other in permutations(catches, 2):
        shares = [other.by_year[p.year] / p.value for p in kept.positive if other.by_year.get(p.year)]
        is_pair = (kept.type, other.type) == ("retained", None) and len(shares) > 2
        if is_pair and (usual := median(shares)) > DISCARDS_OVER_LANDINGS:
            message = f"In most years {other.name} is {times(usual, kept.name)}. Check the units of both."
            yield kept.doubt_whole("catch-ratio", message, other.name)
