"""Doubts about size compositions: a lost class, a sample unlike the others, and an odd sample size."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from crabdata.checks.series import file_of, times
from crabdata.checks.values import MISSING_CODES, apart
from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import Sample
from crabdata.notes import Doubt

SIZE_FACTOR = 4.0
"""Between some sample sizes and all the others of their series."""
LARGEST_SAMPLE, SMALLEST_SAMPLE = 2500, 4
"""As the usual size in a series. A sample size is a weight, far below the count of crab measured."""
EXPECTED_CRAB = 6
"""A class that should hold this many of a sample's crab is empty by chance once in 400 times."""
COMMON_SHARE = 0.1
OPPOSED = -0.6
"""The correlation of two series' yearly mean sizes."""
UNLIKE = 2.6
"""A sample's distance from the most similar others, over the distance that is usual in its series."""


def _where(sample: Sample) -> str:
    return f"{sample.place}: {sample.series} {sample.year}"


def sample_doubt(kind: str, sample: Sample, message: str) -> Doubt:
    about = f"{sample.series} {sample.year} {sample.sample_size:.6g} {np.round(_shares(sample), 5).tolist()}"
    return Doubt(kind, _where(sample), message, about, True, (sample.series,))


def series_doubt(kind: str, samples: Sequence[Sample], message: str) -> Doubt:
    """The id goes by the first sample, so that a new year does not make it lapse."""
    first = samples[0]
    return replace(sample_doubt(kind, first, message), where=f"{file_of(first.place)}: {first.series}")


def undoubted(samples: Sequence[Sample], doubts: Sequence[Doubt]) -> list[Sample]:
    """So that an odd sample does not cast doubt on those that it is compared with."""
    places = {doubt.where for doubt in doubts}
    return [sample for sample in samples if _where(sample) not in places]


def _shares(sample: Sample) -> np.ndarray:
    return np.concatenate([*sample.proportions.values()])


def doubts_of_sizes(model: Model, samples: Sequence[Sample]) -> Iterator[Doubt]:
    by_series = [list(own) for _, own in groupby(samples, lambda sample: sample.series)]
    for own in by_series:
        yield from _against_others(model, own, [other for other in by_series if other is not own])
        yield from _sample_sizes(own)
        yield from _repeats(own)
        alike = [sample for sample in own if sample.proportions.keys() == own[0].proportions.keys()]
        yield from _lost_classes(model, alike)
        yield from _unlike(alike)


def _repeats(samples: Sequence[Sample]) -> Iterator[Doubt]:
    pairs = [
        (before, sample)
        for before, sample in pairwise(samples)
        if sample.proportions == before.proportions and np.count_nonzero(_shares(sample)) > 2
    ]
    for before, sample in pairs[-1:]:
        more = f" So are those of {len(pairs) - 1} other samples the same as the one before." * (
            len(pairs) > 1
        )
        yield sample_doubt(
            "repeated-row", sample, f"The shares are exactly those of the sample of {before.year}.{more}"
        )


def _sample_sizes(samples: Sequence[Sample]) -> Iterator[Doubt]:
    sizes = [sample.sample_size for sample in samples]
    odd = apart(sizes, SIZE_FACTOR)
    others = [size for place, size in enumerate(sizes) if place not in odd]
    for sample in (samples[place] for place in reversed(odd)):
        # Small samples are common, as when a fishery is all but closed.
        is_tiny = sample.sample_size < min(others) / 20
        if sample.sample_size > max(others) or (is_tiny and max(others) < 10 * min(others)):
            ratio = times(sample.sample_size / median(others), "the usual one")
            yield sample_doubt(
                "odd-sample-size", sample, f"The sample size of {sample.sample_size:g} is {ratio}."
            )
    for sample in (sample for sample in samples if sample.sample_size in MISSING_CODES):
        if sample.sample_size > 1.2 * np.quantile(sizes, 0.8):
            yield sample_doubt(
                "missing-code", sample, f"The sample size of {sample.sample_size:g} looks like a code."
            )
    # Females may be given their share of a fleet's sample size, which can be next to nothing.
    has_males = any(part.sex != "female" for part in samples[0].proportions)
    if median(others) > LARGEST_SAMPLE or (has_males and median(others) < SMALLEST_SAMPLE):
        yield series_doubt(
            "odd-sample-size", samples, f"The sample sizes are about {median(others):g}. Check their unit."
        )


def _lost_classes(model: Model, samples: Sequence[Sample]) -> Iterator[Doubt]:
    crab = np.array([sample.sample_size for sample in samples])
    for part in samples[0].proportions:
        shares = np.array([sample.proportions[part] for sample in samples])
        for size, own in enumerate(shares.T):
            sizes = "{:g} to {:g} mm".format(*model.size_breaks_mm[size : size + 2])
            empty = np.flatnonzero(own == 0).tolist()
            beside = shares[:, [each for each in (size - 1, size + 1) if 0 <= each < shares.shape[1]]]
            # Retained crab begin abruptly at the legal size, and a tail may end anywhere once it is thin.
            is_due = beside.shape[1] == 2 or (part.type != "retained" and beside.mean() > 3 * COMMON_SHARE)
            if not own.any() and is_due and crab @ beside.min(axis=1) > EXPECTED_CRAB:
                message = f"No sample has a crab of {sizes}, though the classes beside it do."
                advice = "Check that none is left out, and that no bin is wider than the model's classes."
                yield series_doubt("lost-class", samples, f"{message} {advice}")
            elif empty and len(samples) - len(empty) >= max(4, 2 * len(empty)):
                usual = np.quantile(own[own > 0], 0.25)
                is_common = usual > COMMON_SHARE / min(len(empty), 2)
                if is_common and crab[empty].sum() * usual > EXPECTED_CRAB:
                    message = f"There is no crab of {sizes} in {listed(samples[n].year for n in empty)}"
                    yield sample_doubt(
                        "lost-class", samples[empty[-1]], f"{message}, though other years have many."
                    )


def _unlike(samples: Sequence[Sample]) -> Iterator[Doubt]:
    """By Hellinger's distance to the two most similar samples, whatever their years."""
    if len(samples) < 6:
        return
    roots = np.sqrt([_shares(sample) for sample in samples])
    distances = np.sort(np.sqrt(np.maximum(1 - roots @ roots.T, 0)), axis=1)[:, 1:3].mean(axis=1)
    crab = np.array([sample.sample_size for sample in samples])
    # A sample that is small for its series is expected to stray further.
    usual = np.quantile(distances, 0.9) * np.sqrt(np.maximum(np.median(crab) / crab, 1))
    for sample, distance, expected in zip(samples, distances, usual, strict=True):
        if distance > max(UNLIKE * expected, 0.15):
            message = "The sample is unlike any other of its series. Check the order of its size classes."
            yield sample_doubt("odd-sample", sample, message)


def _against_others(
    model: Model, own: Sequence[Sample], others: Sequence[Sequence[Sample]]
) -> Iterator[Doubt]:
    usual = median(sample.sample_size for sample in own)
    if len(others) > 1 and usual > SIZE_FACTOR * 2 * (
        most := max(s.sample_size for each in others for s in each)
    ):
        message = f"The sample sizes are about {usual:g}, and those of the other series {most:g} at most."
        yield series_doubt("odd-sample-size", own, f"{message} This series will outweigh them.")
    # Surveys see the same year classes grow, so their mean sizes rise and fall together.
    means = _mean_sizes(model, own)
    for other in others:
        theirs = _mean_sizes(model, other)
        pairs = np.array([(means[year], theirs[year]) for year in means.keys() & theirs.keys()])
        if len(pairs) > 5 and pairs.std(axis=0).all() and np.corrcoef(pairs.T)[0, 1] < OPPOSED:
            message = f"Its mean size falls in the years when that of {other[0].series} rises."
            yield series_doubt("odd-sample", own, f"{message} Check the order of the size classes in both.")


def _mean_sizes(model: Model, samples: Sequence[Sample]) -> dict[int, float]:
    """Of the males in a survey, by year."""
    fisheries = {series.fleet for series in model.catch.values()}
    return {
        sample.year: float(np.average(model.mid_sizes_mm[: len(shares)], weights=shares))
        for sample in samples
        for part, shares in sample.proportions.items()
        if part.sex != "female" and part.maturity == "both" and part.fleet not in fisheries and any(shares)
    }
