"""Which columns of the fixed terms can be estimated: reference levels, aliasing and empty catches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crabdata.errors import InputError, listed
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.matrix import Array, Block, Design, independent_columns

# A level that caught nothing has a coefficient of minus infinity. This offset stands for it. A Tweedie weighs a row
# by mean^(2 - power), which must vanish even at a power of 1.99.
NO_CATCH = -5000.0
LEAST_LOG_MEAN = -60.0


@dataclass(frozen=True, eq=False)
class FixedPart:
    """The estimable columns of the fixed terms."""

    terms: list[Encoded]
    design: Design
    offset: Array
    live: Array
    """A mask of the rows outside every level that caught nothing, or whose chance is 1."""
    rank: int
    """As R counts it, with the levels that caught nothing."""
    aliased: Array
    without_catch: Array
    """Like `aliased`, a mask over all the columns of the terms."""
    always_caught: Array

    def certainties(self, blocks: Sequence[Block]) -> Array | float:
        """For rows with these blocks, the stand-in for infinity in a level that has no finite effect."""
        added: Array | float = 0.0
        for levels, value in ((self.always_caught, -NO_CATCH), (self.without_catch, NO_CATCH)):
            for block, span in zip(blocks, self.design.spans, strict=True):
                if levels[span].any():
                    added = np.where(block @ levels[span], value, added)
        return added

    def names(self, mask: Array) -> list[str]:
        every = (name for term in self.terms for name in term.names)
        return [name for name, chosen in zip(every, mask, strict=True) if chosen]

    def by_term(self, coefficients: Array) -> dict[str, Array]:
        """The coefficients of each term, with zeros for its reference and aliased columns."""
        full = self.design.padded(coefficients)
        return {term.label: full[span] for term, span in zip(self.terms, self.design.spans, strict=True)}

    def joined(self, by_term: dict[str, Array]) -> Array:
        """The reverse, with zeros for a term not given."""
        parts = [by_term.get(term.label, np.zeros(term.block.shape[1])) for term in self.terms]
        return np.concatenate(parts)[self.design.keep]

    @cached_property
    def owners(self) -> Array:
        """The position among `terms` of each column's term."""
        return np.repeat(np.arange(len(self.terms)), [term.block.shape[1] for term in self.terms])


def fixed_part(frame: ModelFrame, terms: list[Encoded]) -> FixedPart:
    every = Design([term.block for term in terms])
    offered, empty, certain = every.keep.copy(), ~every.keep, ~every.keep
    live = np.ones(frame.table.height, bool)
    for term, span in zip(terms, every.spans, strict=True):
        if term.label in frame.without_catch:
            empty[span], certain[span] = frame.without_catch[term.label], frame.always_caught[term.label]
            if (is_infinite := empty[span] | certain[span]).any():
                live &= ~(term.block @ is_infinite)
            if term is not terms[0]:  # The reference level is the first with a finite effect.
                offered[span.start + np.argmin(is_infinite)] = False
    gram = frame.gram(terms) * np.outer(offered, offered)
    keep = independent_columns(gram)
    rank = int(keep.sum())
    if not live.all():
        gram = every.gram(live.astype(float)) * np.outer(offered, offered)
        keep = independent_columns(gram)
    if not live.any():
        raise InputError("Each level caught always or never, so there is no chance to estimate. Pool levels.")
    offset = np.where(live, frame.offset, np.where(frame.response.y > 0, frame.offset - NO_CATCH, NO_CATCH))
    aliased = offered & ~keep & ~empty & ~certain
    part = FixedPart(terms, Design(every.blocks, keep), offset, live, rank, aliased, empty, certain)
    _check_years_are_estimable(part, gram)
    _check_trend_is_estimable(part, gram, frame)
    if rank + 1 >= frame.table.height:
        raise InputError(f"{frame.table.height} rows are too few for {rank} coefficients. Use fewer terms.")
    return part


def _check_trend_is_estimable(part: FixedPart, gram: Array, frame: ModelFrame) -> None:
    if not frame.has_trend:
        return
    is_trend = np.array([frame.year in term.term.columns for term in part.terms])[part.owners]
    with_intercept = is_trend | (part.owners == 0)
    apart = sum(independent_columns(gram[np.ix_(each, each)]).sum() for each in (with_intercept, ~is_trend))
    if apart - 1 > part.design.n_columns:
        raise InputError(f"Another term is confounded with the trend in {frame.year}. Remove it.")


def _check_years_are_estimable(part: FixedPart, gram: Array) -> None:
    """Dropping an aliased column is harmless unless it stood for some years and not for others."""
    keep, aliased, first = part.design.keep, part.aliased, part.terms[0]
    if not aliased.any() or not first.factors:
        return
    combinations = np.linalg.solve(gram[np.ix_(keep, keep)], gram[np.ix_(keep, aliased)])
    of_years = combinations[part.owners[keep] == 0]
    size = np.sqrt(np.diag(gram)[aliased] / np.diag(gram)[part.owners == 0].sum())
    apart = np.abs(of_years - np.median(of_years, axis=0)) > 1e-5 * size + 1e-300
    if apart.any():
        culprits = dict.fromkeys(part.terms[i].label for i in part.owners[aliased][apart.any(axis=0)])
        levels = [first.levels[i] for i in np.flatnonzero(keep[part.owners == 0])[apart.any(axis=1)]]
        raise InputError(
            f"{listed(culprits)} is confounded with {first.label} {listed(map(':'.join, levels))}: "
            "no records link them to the rest, so their effects cannot be told apart. Remove the term, pool "
            "its levels, or make it a random intercept."
        )
