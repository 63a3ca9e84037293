"""Doubts about a year that a series lacks."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from statistics import median

from crabdata.checks.catches import companions, fished
from crabdata.checks.series import Series, file_of
from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import Observations, Sample
from crabdata.model.parameter import span
from crabdata.notes import Doubt

CANCELLED_SURVEYS = {2020}
"""For the pandemic."""
_RUN = 3
"""So many years in a row show that a series is a yearly one."""
_UNINDEXED_YEARS = 5


def doubts_of_areas(model: Model, observations: Observations) -> Iterator[Doubt]:
    """Where sexes stand for areas, an index with the wrong sex is fitted to the other area, and fits passably."""
    last = {
        name: max((row.year for row in observations.indices if row.sex in (sex, "both")), default=None)
        for name, sex in zip(model.areas or (), model.sexes, strict=False)
    }
    newest = max(filter(None, last.values()), default=0)
    for name, year in last.items():
        if newest - (year or 0) > _UNINDEXED_YEARS:
            message = (
                f"{name} has no index{f' after {year}' * bool(year)}, but the other area has one up to {newest}, so "
                "its recent biomass is poorly determined. Check the sex of each index, which stands for its area."
            )
            yield Doubt("area-without-index", f"the indices of {name}", message, f"{name} {year}", True)


def holes(years: Collection[int]) -> list[int]:
    """The single years that are missing from a series which is yearly around them."""
    around = (*range(-_RUN, 0), *range(1, _RUN + 1))
    return [
        year
        for year in range(min(years, default=0), max(years, default=0))
        if year not in years
        and {year - 1, year + 1} <= {*years}
        and (year - 2 in years or year + 2 in years)
        and sum(year + n in years for n in around) >= _RUN + 1
    ]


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
    said: set[tuple[str, str]] = set()
    for each in series:
        if each.table == "catch" and each.type == "retained":
            yield from _lost_landings(each, companions(each, catches), sized[each.fleet])
        elif each.table == "catch" and model:
            yield from _lost_recent_catch(each, companions(each, catches), model)
        elif each.table == "indices":
            others = [other for other in series if other.fleet and other.fleet == each.fleet]
            # One survey gives several indices, and a year that it lacks is one gap.
            for doubt in _lost_index(each, others, sized[each.fleet]):
                if (gap := (file_of(each.points[0].place), doubt.message)) not in said:
                    said.add(gap)
                    yield doubt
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
    last, windows = model.last_fished_year, model.reference_years
    recent = set(range(min(windows["fishing"][0], last - 4), last + 1))
    if landings := [other for other in others if other.type == "retained"]:
        recent &= {point.year for other in landings for point in fished(other)}
    elif model.fleets[series.fleet or ""].directed:
        return
    ended = max(years, default=0)
    lost = {year for year in holes(years) if all(year - n in years for n in range(1, _RUN + 1))}
    if ended >= min(recent, default=last) - 1 and all(ended - n in years for n in range(_RUN)):
        lost |= set(range(ended + 1, last + 1))
    # A fleet with a recent F, but no row to give it a handling mortality, adds nothing to the OFL.
    of_fleet = years.union(*(other.by_year for other in others))
    if of_fleet & {*span(windows["fishing"])} and of_fleet.isdisjoint(span(windows["selectivity"])):
        lost |= set(span(windows["selectivity"]))
    if missing := sorted(lost & recent):
        message = (
            f"Fleet {series.fleet} has no {series.name} in {listed(missing)}, unlike other recent years."
        )
        effect = "The OFL and the judging of overfishing take it that none was caught."
        yield series.doubt_missing("gap", missing, f"{message} {effect}")


def _lost_index(series: Series, of_fleet: Sequence[Series], sized: set[int]) -> Iterator[Doubt]:
    years, indices = set(series.by_year), [other for other in of_fleet if other.table == "indices"]
    # A fleet's index may be split into periods, each a series of its own.
    indexed = years.union(*(other.by_year for other in indices if other.sex == series.sex))
    sampled = sized.union(*(other.by_year for other in indices if other.sex != series.sex))
    is_survey, is_latest = len(indices) == len(of_fleet), max(years) == max(indexed)
    for year in sorted(sampled - indexed - CANCELLED_SURVEYS):
        is_due = year - 1 in years or (is_survey and year >= min(years) - _RUN)
        if is_due and (year < max(years) or is_latest):
            message = f"The index has no value for {year}, though its fleet has other data then."
            yield series.doubt_missing("gap", [year], message)
    for year in holes(years):
        if sampled.isdisjoint((year - 1, year + 1)) and year not in CANCELLED_SURVEYS:
            message = f"The index has no value for {year}, though it is yearly around it."
            yield series.doubt_missing("gap", [year], message)


def _lost_sizes(indices: Sequence[Series], samples: Sequence[Sample]) -> Iterator[Doubt]:
    """For a survey that otherwise has a sample in every year of its index."""
    for name in dict.fromkeys(sample.series for sample in samples):
        own = [sample for sample in samples if sample.series == name]
        fleet, years = next(iter(own[0].proportions)).fleet, {sample.year for sample in own}
        surveyed = {
            year for index in indices if index.fleet == fleet for year in index.by_year if year > min(years)
        }
        missing = sorted(surveyed - years)
        is_lost = len(missing) == 1 or (0 < len(missing) <= 2 * _RUN and missing[0] > max(years))
        if is_lost and len(years) > _RUN:
            label = f"{name} {listed(missing)}"
            message = f"There is no size sample for {listed(missing)}, unlike the index's other years."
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
