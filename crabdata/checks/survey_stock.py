"""Doubts about a survey-based stock, whose OFL rests on a few recent years and on one mean of the past."""

from collections.abc import Iterator, Sequence

from crabdata.checks.catches import doubts_of_scale
from crabdata.checks.series import Series, times
from crabdata.checks.settings import Place
from crabdata.model.survey_stock import SurveyStock, years_in
from crabdata.notes import Doubt

RECORD_FACTOR = 4.0
"""By which a recent catch may exceed the series' highest of the ten years before."""


def doubts_of_survey_stock(stock: SurveyStock, series: Sequence[Series], place: Place) -> Iterator[Doubt]:
    catches = [each for each in series if each.table == "catch"]
    recent = list(range(stock.ofl_year - stock.tier4.discard_years, stock.ofl_year)) if stock.tier4 else []
    counted = {*recent, *(years_in(stock.tier5.years) if stock.tier5 else ())}
    for each in catches:
        yield from _catch(each, counted, recent, stock.ofl_year)
    for index in (each for each in series if each.table == "indices"):
        yield from doubts_of_scale(catches, index, 1)
        if (latest := max(index.by_year)) < stock.ofl_year - 1 and not {
            *range(latest + 1, stock.ofl_year)
        } <= {2020}:
            message = f"The OFL of {stock.ofl_year} rests on a forecast from surveys that end in {latest}."
            where = f"{place('survey_assessment.ofl_year')}; {index.name} {latest + 1}"
            yield Doubt("last-year", where, f"{message} Check both.", f"{stock.ofl_year} {latest}", True)


def _catch(series: Series, counted: set[int], recent: list[int], ofl_year: int) -> Iterator[Doubt]:
    values = series.by_year
    for year in sorted(counted - values.keys()):
        if year - 1 in values and (year + 1 in values or year == ofl_year - 1):
            message = f"There is no row for {year}, so the OFL takes the catch then as 0. If it was, say so."
            yield series.doubt_missing("gap", [year], message)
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
