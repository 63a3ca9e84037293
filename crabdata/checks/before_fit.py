"""Every doubt that needs no fit, for each kind of stock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from crabdata.checks.catches import doubts_of_catches, doubts_of_scale
from crabdata.checks.codes import doubts_of_codes
from crabdata.checks.gaps import doubts_of_areas, doubts_of_gaps
from crabdata.checks.landed_sizes import doubts_of_landed_sizes
from crabdata.checks.new_year import doubts_of_blocks
from crabdata.checks.series import Series, modelled_series, tabled_series
from crabdata.checks.settings import Place, absolute_indices, doubts_of_settings, doubts_of_survey_settings
from crabdata.checks.sizes import doubts_of_sizes, undoubted
from crabdata.checks.survey_stock import doubts_of_survey_stock
from crabdata.checks.unused import doubts_of_labels, doubts_of_names, doubts_of_years
from crabdata.checks.values import doubts_of_values
from crabdata.model.description import Model
from crabdata.model.observations import Observations, Sample, is_modelled
from crabdata.model.survey_stock import SurveyStock
from crabdata.notes import Doubt

Tables = Mapping[str, pl.DataFrame]
MOST_OF_A_KIND = 3
"""For one series. More would bury the other doubts, and most often have one cause."""


def doubts_of_tables(tables: Tables) -> list[Doubt]:
    """For a stock with no assessment, or a single table."""
    return few(_of_series(tabled_series(tables), None, ()))


def doubts_of_model(model: Model, observations: Observations, tables: Tables, place: Place) -> list[Doubt]:
    series = modelled_series(model, observations)
    samples = [sample for sample in observations.samples if is_modelled(model, sample)]
    catches = [each for each in series if each.table == "catch"]
    used = {table: list(getattr(model, table)) for table in ("catch", "indices", "size_compositions")}
    doubts = [
        *doubts_of_names(tables, used),
        *doubts_of_labels(tables.get("indices", pl.DataFrame()), dict(absolute_indices(model))),
        *doubts_of_years(model, observations, place("model.last_year")),
        *doubts_of_areas(model, observations),
        *doubts_of_blocks(model, observations, place),
        *doubts_of_settings(model, observations, place),
        *_of_series(series, model, samples),
        *(of_sizes := list(doubts_of_sizes(model, samples))),
        *doubts_of_landed_sizes(model, undoubted(samples, of_sizes)),
        *doubts_of_codes([row for row in observations.catch if row.year in model.years], samples),
    ]
    for name, catchability in absolute_indices(model):
        for index in (each for each in series if (each.table, each.name) == ("indices", name)):
            if index.is_biomass and index.sex != "female":
                doubts += doubts_of_scale(catches, index, catchability)
    return few(doubts)


def doubts_of_survey(stock: SurveyStock, tables: Tables, place: Place) -> list[Doubt]:
    landings = {name for name, removal in stock.catch.items() if removal.retained}
    indices = list(stock.tier4.indices) if stock.tier4 else []
    series = [
        replace(each, type="retained") if each.table == "catch" and each.name in landings else each
        for each in tabled_series(tables)
        if each.table == "catch" or each.name in indices
    ]
    return few(
        [
            *doubts_of_names(tables, {"indices": indices} if indices else {}),
            *doubts_of_survey_settings(stock, place),
            *_of_series(series, None, ()),
            *doubts_of_survey_stock(stock, series, place),
        ]
    )


def _of_series(series: Sequence[Series], model: Model | None, samples: Sequence[Sample]) -> Iterator[Doubt]:
    for each in series:
        yield from doubts_of_values(each)
    yield from doubts_of_catches([each for each in series if each.table == "catch"])
    yield from doubts_of_gaps(series, model, samples)


def few(doubts: Iterable[Doubt], known: Iterable[Doubt] = ()) -> list[Doubt]:
    """One doubt for each place, and a few of a kind for each series. Those `known` have had their say."""
    places, kept = {doubt.where for doubt in known}, list[Doubt]()
    for doubt in doubts:
        alike = sum((other.kind, other.series[:1]) == (doubt.kind, doubt.series[:1]) for other in kept)
        if doubt.where not in places and (alike < MOST_OF_A_KIND or not doubt.series):
            kept.append(doubt)
            places.add(doubt.where)
    return kept
