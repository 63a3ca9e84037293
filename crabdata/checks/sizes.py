"""Doubts about size compositions: a lost class, a sample unlike the others, and an odd sample size."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from crabdata.checks.series import file_of, times
from crabdata.checks.values import MISSING_CODES
from crabdata.model.description import Model
from crabdata.model.observations import Sample
from crabdata.notes import Doubt

SIZE_FACTOR = 4.0
"""By which a sample size may exceed all the others of its series."""
EXPECTED_CRAB = 6
"""A class that should hold this many of a sample's crab is empty by chance once in 400 times."""
UNLIKE = 2.6
"""A sample's distance from the most similar others, over the distance that is usual in its series."""


def sample_doubt(kind: str, sample: Sample, message: str) -> Doubt:
    label = f"{sample.series} {sample.year}"
    about = f"{label} {sample.sample_size:.6g} {np.round(_shares(sample), 5).tolist()}"
    return Doubt(kind, f"{sample.place}: {label}", message, about, True, (sample.series,))


def _shares(sample: Sample) -> np.ndarray:
    return np.concatenate([*sample.proportions.values()])


def doubts_of_sizes(model: Model, samples: Sequence[Sample]) -> Iterator[Doubt]:
    for _, group in groupby(samples, lambda sample: sample.series):
        own = list(group)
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
    sizes = sorted(sample.sample_size for sample in samples)
    for sample in samples if len(sizes) > 3 else ():
        size = sample.sample_size
        # Small samples are common, so one is odd only where the others are all alike.
        if size > SIZE_FACTOR * sizes[-2] or (
            size < sizes[1] / SIZE_FACTOR and sizes[-1] < SIZE_FACTOR * sizes[1]
        ):
            message = (
                f"The sample size of {size:g} is {times(size / sizes[len(sizes) // 2], 'the usual one')}."
            )
            yield sample_doubt("odd-sample-size", sample, message)
        elif size in MISSING_CODES and size > 1.5 * sizes[-2]:
            yield sample_doubt("missing-code", sample, f"The sample size of {size:g} looks like a code.")


def _lost_classes(model: Model, samples: Sequence[Sample]) -> Iterator[Doubt]:
    name, crab = samples[0].series, np.array([sample.sample_size for sample in samples])
    for part in samples[0].proportions:
        shares = np.array([sample.proportions[part] for sample in samples])
        for size in range(shares.shape[1]):
            lower, upper = model.size_breaks_mm[size : size + 2]
            beside = shares[:, max(size - 1, 0) : size + 2]
            is_inner = 0 < size < shares.shape[1] - 1
            if (
                is_inner
                and not shares[:, size].any()
                and crab @ beside[:, [0, 2]].min(axis=1) > EXPECTED_CRAB
            ):
                message = (
                    f"No sample has a crab of {lower:g} to {upper:g} mm, though the classes on each side do."
                )
                advice = "If the bins are coarser than the model's classes, divide them."
                where = f"{file_of(samples[0].place)}: {name}"
                yield Doubt(
                    "lost-class", where, f"{message} {advice}", f"{name} {part} {lower}", True, (name,)
                )
            is_empty = shares[:, size] == 0
            if is_empty.sum() == 1 and len(samples) > 4:
                place = int(is_empty.argmax())
                expected = np.quantile(shares[~is_empty, size], 0.25)
                if (
                    expected > 0.1
                    and crab[place] * expected > EXPECTED_CRAB
                    and (np.delete(beside[place], min(size, 1)) > 0).all()
                ):
                    message = (
                        f"The sample has no crab of {lower:g} to {upper:g} mm, which every other one has."
                    )
                    yield sample_doubt("lost-class", samples[place], message)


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
