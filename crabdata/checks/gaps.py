"""Doubts about what is not there: a lost year, data that nothing uses, and years that the model does not reach."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from statistics import median

import polars as pl

from crabdata.checks.catches import companions, fished
from crabdata.checks.series import Series, file_of
from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import CatchRow, IndexRow, Observations, Sample, is_modelled, place_of
from crabdata.notes import Doubt
from crabdata.tables.units import size_of
from crabdata.tables.vessels import SERIES_COLUMN

CANCELLED_SURVEYS = (2020,)
_RUN = 3
"""So many years in a row show that a series is a yearly one."""


def holes(years: Collection[int]) -> list[int]:
    """The single years that are missing from a series which is yearly around them."""
    around = (*range(-_RUN, 0), *range(1, _RUN + 1))
    return [
        year
        for year in range(min(years, default=0), max(years, default=0))
        if year not in years
        and {year - 1, year + 1} <= {*years}
        and sum(year + n in years for n in around) >= _RUN + 1
    ]


def last_fished_year(model: Model) -> int:
    """In the OFL of 2018's GMACS, the last year has its survey but not yet its fishery."""
    return model.last_year - (model.ofl.basis == "last_year")


def _sampled(samples: Sequence[Sample]) -> dict[tuple[str, str], dict[int, Sample]]:
    """By fleet and part of the catch."""
    by_fleet: dict[tuple[str, str], dict[int, Sample]] = defaultdict(dict)
    for sample in samples:
        for part in sample.proportions:
            by_fleet[part.fleet, part.type][sample.year] = sample
    return by_fleet


def doubts_of_gaps(
    series: Sequence[Series], model: Model | None, samples: Sequence[Sample]
) -> Iterator[Doubt]:
    """A year that all of a fleet's series lack is a closure or a cancelled survey. One that some have is not."""
    sized: dict[str | None, set[int]] = defaultdict(set)
    for (fleet, _), by_year in _sampled(samples).items():
        sized[fleet] |= by_year.keys()
    catches = [each for each in series if each.table == "catch"]
    for each in series:
        if each.table == "catch" and each.type == "retained":
            yield from _lost_landings(each, companions(each, catches), sized[each.fleet])
        elif each.table == "catch" and model:
            yield from _lost_recent_catch(each, companions(each, catches), model)
        elif each.table == "indices":
            others = [other for other in series if other.fleet and other.fleet == each.fleet]
            yield from _lost_index(each, others, sized[each.fleet])
    yield from _ended_sizes(catches, samples)
    fisheries = {each.fleet for each in catches}
    yield from _lost_sizes([each for each in series if each.fleet not in fisheries], samples)


def _lost_landings(series: Series, others: Sequence[Series], sized: set[int]) -> Iterator[Doubt]:
    landed = {point.year for point in fished(series)}
    # A catch of zero with an effort is one that the model estimates.
    given = {point.year for point in series.positive}
    given |= {point.year for other in others if other.type == "retained" for point in other.positive}
    open_years = sized.union(*({point.year for point in fished(other)} for other in others))
    for year in sorted(open_years - given):
        if landed & {year - 1, year + 1}:
            message = f"There is no retained catch in {year}, but the fleet has other catch or sizes then."
            yield series.doubt_missing("gap", [year], f"{message} The model takes it that none was landed.")
    sizeable = {
        year for year, value in series.by_year.items() if value > median(series.by_year.values()) / 20
    }
    for year in holes(given):
        if {year - 1, year + 1} <= sizeable and not open_years & {year - 1, year, year + 1}:
            message = f"There is no retained catch in {year}, between years of fishing."
            yield series.doubt_missing(
                "gap", [year], f"{message} The model takes the fishery to have been closed."
            )


def _lost_recent_catch(series: Series, others: Sequence[Series], model: Model) -> Iterator[Doubt]:
    """Only in the years behind the OFL. Further back, observers' series have real gaps."""
    years = {point.year for point in series.points if point.value > 0 or series.type != "total"}
    landed = [{point.year for point in fished(other)} for other in others if other.type == "retained"]
    last = last_fished_year(model)
    for year in range(min(model.reference_years["fishing"][0], last - 4), last + 1):
        was_yearly = all(year - n in years for n in range(1, _RUN + 1))
        is_open = (
            any(year in each for each in landed) if landed else not model.fleets[series.fleet or ""].directed
        )
        if year not in years and was_yearly and is_open and (year + 1 in years or year == last):
            effect = "The OFL and the judging of overfishing take it that none was caught."
            message = (
                f"Fleet {series.fleet} has no {series.name} in {year}, though it has in the years before."
            )
            yield series.doubt_missing("gap", [year], f"{message} {effect}")


def _lost_index(series: Series, of_fleet: Sequence[Series], sized: set[int]) -> Iterator[Doubt]:
    years = set(series.by_year)
    indexed = {
        year
        for other in of_fleet
        if other.table == "indices" and other.sex == series.sex
        for year in other.by_year
    }
    others = sized.union(
        *(other.by_year for other in of_fleet if other.sex != series.sex and other.table == "indices")
    )
    is_survey = all(other.table == "indices" for other in of_fleet)
    beside = {year for year in others - indexed if (is_survey and year > min(years) - 4) or year - 1 in years}
    lone = {
        year for year in holes(years) if not others & {year - 1, year + 1} and year not in CANCELLED_SURVEYS
    }
    latest = max(
        (other for other in of_fleet if other.table == "indices"),
        key=lambda s: max(s.by_year),
        default=series,
    )
    for year in sorted(beside | lone):
        if year < max(years) or max(years) == max(latest.by_year):
            why = (
                "though its fleet has other data then" if year in beside else "though it is yearly around it"
            )
            yield series.doubt_missing("gap", [year], f"The index has no value for {year}, {why}.")


def _lost_sizes(indices: Sequence[Series], samples: Sequence[Sample]) -> Iterator[Doubt]:
    """For a survey that otherwise has a sample in every year of its index."""
    for name in dict.fromkeys(sample.series for sample in samples):
        own = [sample for sample in samples if sample.series == name]
        fleet, years = next(iter(own[0].proportions)).fleet, {sample.year for sample in own}
        surveyed = {
            year for index in indices if index.fleet == fleet for year in index.by_year if year > min(years)
        }
        if len(missing := sorted(surveyed - years)) == 1 and len(years) > _RUN:
            message = f"There is no size sample for {missing[0]}, though there is for every other year of the index."
            label = f"{name} {missing[0]}"
            yield Doubt(
                "gap", f"{file_of(own[0].place)}: {label}", message, f"size_compositions {label}", True
            )


def _ended_sizes(catches: Sequence[Series], samples: Sequence[Sample]) -> Iterator[Doubt]:
    """A long yearly run of a fishery's samples that stops, while the catch that it measured goes on."""
    sampled = _sampled(samples)
    for series in catches:
        by_year = sampled.get((series.fleet or "", series.type or ""), {})
        last = max(by_year, default=0)
        later = sorted({point.year for point in fished(series) if point.year > last})
        if later and len(later) <= 2 * _RUN and all(last - n in by_year for n in range(3 * _RUN)):
            label, file = f"{by_year[last].series} {listed(later)}", file_of(by_year[last].place)
            message = (
                f"The size samples end in {last}, though {series.name} goes on. The newest may be left out."
            )
            yield Doubt("gap", f"{file}: {label}", message, f"size_compositions {label}", True)


def doubts_of_years(model: Model, observations: Observations, place: str) -> Iterator[Doubt]:
    """`place` is that of the setting last_year."""
    last, caught = model.last_year, {row.year for row in observations.catch}
    if last_fished_year(model) not in caught and caught & {last - 1, last - 2}:
        message = (
            f"No fleet has a catch in {last}, the last year. The model takes it that nothing was caught."
        )
        yield Doubt(
            "last-year", place, f"{message} Add that year's catch, or lower last_year.", f"{last}", True
        )
    surveyed: list[IndexRow | Sample] = [*observations.indices, *observations.samples]
    later: list[CatchRow | IndexRow | Sample] = [
        row for row in observations.catch if row.year > last and row.value
    ]
    later += [row for row in surveyed if row.year > last and not is_modelled(model, row)]
    if later:
        rows = listed(dict.fromkeys(f"{row.series} {row.year}" for row in later))
        message = f"The newest data are not used, since last_year is {last}: {rows}."
        yield Doubt(
            "newest-unused",
            f"{later[0].place}; {place}",
            f"{message} Check the years.",
            f"{last} {rows}",
            True,
        )
    dated: list[CatchRow | IndexRow | Sample] = [*observations.catch, *surveyed]
    for row in dated:
        others = (other.year for other in dated if other is not row)
        if row.year < model.first_year and all(abs(year - row.year) > 5 for year in others):
            message = f"The year {row.year} is long before any other, and the row is not used. Check it."
            yield Doubt(
                "odd-year", f"{row.place}: {row.series} {row.year}", message, f"{row.series} {row.year}", True
            )


def doubts_of_names(
    tables: Mapping[str, pl.DataFrame], used: Mapping[str, Collection[str]]
) -> Iterator[Doubt]:
    """A series that is simply not fitted is left to a note. `used` has the names that are, by table."""
    for table, names in used.items():
        column, rows = SERIES_COLUMN[table], tables.get(table, pl.DataFrame())
        by_name = (
            {name: own for (name,), own in rows.group_by(column, maintain_order=True)} if len(rows) else {}
        )
        for name in (name for name in by_name if name not in names):
            years = set(by_name[name]["year"])
            lacking = {
                other.lower(): other
                for other in names
                if other not in by_name or years.isdisjoint(by_name[other]["year"])
            }
            meant = [lacking[each] for each in get_close_matches(name.lower(), lacking, 1, 0.8)]
            if meant or len(years) == 1:
                where = f"{place_of(by_name[name].row(0, named=True), table)}: {name} {listed(sorted(years))}"
                hint = f'Did you mean "{meant[0]}"?' if meant else f"The series used are {listed(names)}."
                yield Doubt(
                    "unused-series",
                    where,
                    f'Nothing uses the series "{name}". {hint}',
                    f"{table} {name}",
                    True,
                )


def doubts_of_labels(indices: pl.DataFrame, absolute: Collection[str]) -> Iterator[Doubt]:
    """An index may be in any unit, such as crab per pot, unless its catchability is known."""
    rows = (
        indices.filter(pl.col("index").is_in(list(absolute))) if "unit" in indices.columns else pl.DataFrame()
    )
    for row in (
        rows.unique(["index", "unit"], keep="first", maintain_order=True).to_dicts() if len(rows) else ()
    ):
        if row["unit"] and size_of(row["unit"]) is None and not re.search(r"/|\bper\b", row["unit"]):
            message = (
                f'The unit "{row["unit"]}" is not known, so the values are taken to be in the model\'s own.'
            )
            where = f"{place_of(row, 'indices')}: {row['index']}"
            yield Doubt("odd-unit", where, message, f"{row['index']} {row['unit']}", True)
