"""Which of a model's indices is a survey of males, for the advice that rests on one."""

import re
from collections.abc import Sequence

from crabdata.errors import InputError, listed
from crabdata.model.description import Model
from crabdata.model.observations import IndexRow, Observations, is_modelled
from crabdata.settings_errors import suggestion

CATCHABILITIES = (0.1, 3)
"""With a q outside these, an index is not an estimate of the whole stock in the model's unit."""
_LONGER = 2
"""The main survey has this many times the years of any other."""


def survey_rows(model: Model, observations: Observations, names: Sequence[str], key: str) -> list[IndexRow]:
    """The rows on males of the named indices, or of the main survey of males. `key` is that setting."""
    if model.areas:
        raise InputError(
            f"{key}: this model's sexes stand for two areas, so no index of males covers the stock."
        )
    rows = [row for row in observations.indices if is_modelled(model, row)]
    if not names:
        return _main_survey(model, observations, rows, key)
    chosen = []
    for name in dict.fromkeys(names):
        if name not in model.indices:
            raise InputError(f'{key}: there is no index "{name}".{suggestion(name, model.indices)}')
        own = [row for row in rows if row.series == name]
        if any(_is_of_a_fishery(model, observations, row) for row in own):
            raise InputError(f'{key}: "{name}" is a fishery\'s CPUE, not a survey.')
        if not (males := _of_males(own)):
            raise InputError(
                f'{key}: "{name}" has no rows of all males or of mature males in the model\'s years.'
            )
        chosen += males
    return _one_series(chosen, key)


def _is_of_a_fishery(model: Model, observations: Observations, row: IndexRow) -> bool:
    is_fishing = model.fleets[row.fleet].directed or bool(observations.fished(model, row.fleet))
    return is_fishing or model.indices[row.series].retained


def _of_males(rows: list[IndexRow]) -> list[IndexRow]:
    """Of mature males, if there are any such rows."""
    mature, every = (
        [r for r in rows if (r.sex, r.maturity) == ("male", each)] for each in ("mature", "both")
    )
    return mature or every


def _one_series(rows: list[IndexRow], key: str) -> list[IndexRow]:
    names, years = listed(dict.fromkeys(f'"{row.series}"' for row in rows)), [row.year for row in rows]
    if twice := sorted({year for year in years if years.count(year) > 1}):
        raise InputError(
            f"{key}: there is more than one value of {names} in {listed(twice)}. Name one survey, or its eras."
        )
    if len({(row.maturity, row.measure) for row in rows}) > 1:
        raise InputError(f"{key}: the rows of {names} do not all measure the same crab in the same way.")
    return sorted(rows, key=lambda row: row.year)


def _longest_first(rows: list[IndexRow]) -> list[list[IndexRow]]:
    """Each survey's rows on males. Fleets that differ only in a number, as NMFS_1982 and NMFS_1989, are its eras."""
    by_name: dict[str, list[IndexRow]] = {}
    for row in rows:
        by_name.setdefault(re.sub(r"[\W\d_]", "", row.fleet.lower()), []).append(row)
    return sorted(filter(None, map(_of_males, by_name.values())), key=len, reverse=True)


def _main_survey(model: Model, observations: Observations, rows: list[IndexRow], key: str) -> list[IndexRow]:
    fishing = {
        row.series
        for row in {r.series: r for r in rows}.values()
        if _is_of_a_fishery(model, observations, row)
    }
    of_surveys = [row for row in rows if row.series not in fishing]
    surveys = _longest_first([row for row in of_surveys if row.measure == "biomass"]) or _longest_first(
        of_surveys
    )
    if not surveys:
        raise InputError(f"{key}: the model fits no survey of males.")
    first, last = min(row.year for row in surveys[0]), max(row.year for row in surveys[0])
    for other in surveys[1:]:
        years = [row.year for row in other]
        # One that ends before the longest begins may be an earlier era of it.
        if _LONGER * len(other) > len(surveys[0]) or not first <= max(years) <= last:
            names = listed(dict.fromkeys(f'"{row.series}"' for survey in surveys for row in survey), 12)
            raise InputError(
                f"{key}: the model has several surveys of males. Name one, or its eras, from {names}."
            )
    return _one_series(surveys[0], key)


def sizes_behind(observations: Observations, row: IndexRow) -> tuple[str, list[float]] | None:
    """The series and proportions of the one sample of the crab that an index of a whole sex counts."""
    found = []
    for sample in observations.samples:
        if (sample.year, sample.season) == (row.year, row.season):
            own = {
                p: shares
                for p, shares in sample.proportions.items()
                if (p.fleet, p.sex) == (row.fleet, row.sex)
            }
            found += [(sample.series, own)] * any(map(any, own.values()))
    if row.maturity != "both" or len(found) != 1:
        return None
    series, parts = found[0]
    if {(part.maturity, part.shell) for part in parts} not in (
        {("both", "both")},
        {("both", "new"), ("both", "old")},
    ):
        return None
    return series, [sum(shares) for shares in zip(*parts.values(), strict=True)]
