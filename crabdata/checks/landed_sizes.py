"""Doubts about the sizes of landed males: against the legal size, and against those on deck in the same pots."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from crabdata.checks.sizes import sample_doubt, series_doubt
from crabdata.errors import listed
from crabdata.model.description import Model
from crabdata.model.observations import Sample
from crabdata.notes import Doubt

MOST_SUBLEGAL = 0.15
"""Of the retained crab. No public model has over 0.05."""
USUAL_EXCESS_MM, MOST_EXCESS_MM = (-1.4, 0.9), 3.0
"""The mean size of large males on deck less that of large males landed. In the public models it is from -0.6 to 0.1
in the median year, and never above 1.1."""
_FEWEST_YEARS, _FEWEST_CLASSES = 5, 4
Males = dict[int, tuple[Sample, np.ndarray]]
"""By year, a sample and its males' shares, whatever their shell or maturity."""


def doubts_of_landed_sizes(model: Model, samples: Sequence[Sample]) -> Iterator[Doubt]:
    males: dict[tuple[str, str], Males] = defaultdict(dict)
    for sample in samples:
        for part, shares in sample.proportions.items():
            if part.sex == "male" and any(shares):
                by_year = males[part.fleet, part.type]
                by_year[sample.year] = sample, np.add(by_year.get(sample.year, (sample, 0))[1], shares)
    for fleet in model.fleets:
        if landed := males[fleet, "retained"]:
            yield from _sublegal(model, landed)
            yield from _against_the_deck(model, landed, males[fleet, "total"])


def _sublegal(model: Model, landed: Males) -> Iterator[Doubt]:
    illegal = 1 - np.array(model.males.legal)
    usual = median(float(illegal[: len(shares)] @ shares / shares.sum()) for _, shares in landed.values())
    if usual > MOST_SUBLEGAL:
        message = f"In most samples {usual:.0%} of the retained crab are below the legal size."
        samples = [sample for sample, _ in landed.values()]
        yield series_doubt("odd-sample", samples, f"{message} Check their sizes, and model.males.legal.")


def _against_the_deck(model: Model, landed: Males, on_deck: Males) -> Iterator[Doubt]:
    """From the commonest landed size up, nearly every male is kept, so both samples are of the same crab."""
    first = int(np.sum([shares for _, shares in landed.values()], axis=0).argmax())
    sizes_mm = model.mid_sizes_mm[first : model.size_classes("male")]
    excess_mm = {
        year: np.average(sizes_mm, weights=caught) - np.average(sizes_mm, weights=kept)
        for year in sorted(landed.keys() & on_deck.keys())
        if (caught := on_deck[year][1][first:]).any() and (kept := landed[year][1][first:]).any()
    }
    if len(excess_mm) < _FEWEST_YEARS or len(sizes_mm) < _FEWEST_CLASSES:
        return
    usual = median(excess_mm.values())
    is_whole = not USUAL_EXCESS_MM[0] < usual < USUAL_EXCESS_MM[1]
    years = list(excess_mm) if is_whole else [year for year, mm in excess_mm.items() if mm > MOST_EXCESS_MM]
    if not years:
        return
    pair = [by_year[years[-1]][0] for by_year in (landed, on_deck)]
    message = (
        f"In {'most years' if is_whole else listed(years)}, males from {model.size_breaks_mm[first]:g} mm average "
        f"{usual if is_whole else excess_mm[years[-1]]:+.1f} mm in {pair[1].series} against {pair[0].series}, though "
        "nearly all are kept. Check the size classes of both."
    )
    caught_samples = [sample for sample, _ in on_deck.values()]
    doubt = (
        series_doubt("odd-sample", caught_samples, message)
        if is_whole
        else sample_doubt("odd-sample", pair[1], message)
    )
    yield replace(doubt, series=(pair[1].series, pair[0].series))
