"""Doubts about codes: a season or fleet unlike the series' other rows, and a catch of 0 that stands for none."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from crabdata.checks.sizes import sample_doubt
from crabdata.errors import listed
from crabdata.model.observations import CatchRow, Sample
from crabdata.notes import Doubt


def doubts_of_codes(catch: Sequence[CatchRow], samples: Sequence[Sample]) -> Iterator[Doubt]:
    yield from _split_seasons(catch)
    yield from _other_fleets(samples)
    yield from _free_zeros(catch)


def _split_seasons(catch: Sequence[CatchRow]) -> Iterator[Doubt]:
    """A fleet's landings and discards come from the same pots. Each season with a row gets an F of its own."""
    landed = defaultdict(set)
    for row in (row for row in catch if row.type == "retained"):
        landed[row.fleet, row.year].add(row.season)
    for name in dict.fromkeys(row.series for row in catch):
        own = [row for row in catch if row.series == name]
        usual, count = Counter(row.season for row in own).most_common(1)[0]
        # A fishery that moves in the year takes its landings with it.
        odd = [row for row in own if row.season not in landed.get((row.fleet, row.year), {usual})]
        if odd and len(odd) < count:
            row, years = odd[-1], listed(each.year for each in odd)
            message = (
                f"In {years} this catch is in season {row.season}, unlike its other years or the landings."
            )
            about = f"catch {name} {row.year} {row.season}"
            yield Doubt("odd-code", f"{row.place}: {name} {years}", message, about, True, (name,))


def _other_fleets(samples: Sequence[Sample]) -> Iterator[Doubt]:
    for name in dict.fromkeys(sample.series for sample in samples):
        own = [
            (listed(sorted({part.fleet for part in s.proportions})), s) for s in samples if s.series == name
        ]
        usual, _ = Counter(fleet for fleet, _ in own).most_common(1)[0]
        if odd := [(fleet, sample) for fleet, sample in own if fleet != usual]:
            fleet, sample = odd[-1]
            years = listed(sample.year for _, sample in odd)
            yield sample_doubt(
                "odd-code", sample, f"The samples of {years} are of fleet {fleet}, and the others of {usual}."
            )


def _free_zeros(catch: Sequence[CatchRow]) -> Iterator[Doubt]:
    """A row gives its fleet an F that year. With no catch and no effort in any of its rows, nothing holds that F."""
    held = {(row.fleet, row.year) for row in catch if row.value or row.effort}
    for name in dict.fromkeys(row.series for row in catch):
        if free := [row for row in catch if row.series == name and (row.fleet, row.year) not in held]:
            years = listed(row.year for row in free)
            message = f"The catch of 0 in {years} is taken as unknown, and the fleet still gets an F."
            advice = "If none was caught, leave the row out."
            where = f"{free[-1].place}: {name} {years}"
            yield Doubt("missing-code", where, f"{message} {advice}", f"catch {name} {years}", True, (name,))
