"""Two predictors with fields, put into one problem for the Poisson link."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from crabdata.stats.curvature import Chain
from crabdata.stats.families import Response
from crabdata.stats.glm.delta import link_offset
from crabdata.stats.glm.fixed import NO_CATCH
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Array, Block, Design, as_sparse
from crabdata.stats.spatial.fields import YEARLY
from crabdata.stats.spatial.poisson_link import PoissonLink, spreaders
from crabdata.stats.spatial.predictor import Predictor
from crabdata.stats.spatial.totals import Rows

# In a level that always caught something, only a + b is known. There a is raised by this, and the chance is 1.
CERTAIN = 45.0


def problem(groups: Predictor, sizes: Predictor) -> Laplace[PoissonLink]:
    """The offset is effort, which multiplies the groups."""
    caught = np.flatnonzero(groups.frame.response.y)
    of_a, of_b = spreaders(len(groups.frame.rows), caught)
    amounts, offset = sizes.frame.response.y, _finite(groups.fixed.offset)
    fixed = Design([of_a @ groups.fixed.design.sparse(), of_b @ sizes.fixed.design.sparse()])
    blocks = _merged(
        [groups, sizes],
        [
            {f.name: to @ as_sparse(f.block) for f in each.effects}
            for each, to in ((groups, of_a), (sizes, of_b))
        ],
    )
    fields = [
        replace(field, name=name, block=blocks[name])
        for each in (groups, sizes)
        for field, name in zip(each.effects, each.named([f.name for f in each.effects]), strict=True)
        if field.name != YEARLY
    ]
    if YEARLY in blocks:
        first, second = groups.effects[-1], sizes.effects[-1]
        both = partial(_both, first.precision, second.precision)
        fields.append(replace(first, block=blocks[YEARLY], precision=both))
    # b starts from what the positive catches leave once a has had its say.
    design, a = sizes.fixed.design, groups.fixed.design.predict(groups.start, offset)[caught]
    start = sizes.start - np.linalg.solve(design.gram(np.ones(len(a))), design.sums(link_offset(a)))
    return Laplace(
        Response(np.concatenate([groups.frame.response.y, amounts, amounts])),
        PoissonLink(groups.family, sizes.family, caught),
        fixed,
        of_a @ offset,
        fields,
        groups.prior + sizes.prior[sizes.n_shared :],
        np.concatenate([groups.start, start]),
    )


def summed(predictors: Sequence[Predictor], rows: Sequence[Rows], with_b: bool = True) -> Rows:
    """New rows' a + b, or a alone, from each predictor's own columns."""
    a, b = rows
    fixed = Design([a.fixed.sparse(), b.fixed.sparse() * float(with_b)])
    of_b = {name: as_sparse(block) * float(with_b) for name, block in b.effects.items()}
    return Rows(fixed, _merged(predictors, [dict(a.effects), of_b]), _finite(a.offset))


def _finite(offset: Array) -> Array:
    return np.where(offset > -NO_CATCH / 2, offset + NO_CATCH + CERTAIN, offset)


def _merged(predictors: Sequence[Predictor], blocks: Sequence[dict[str, Block]]) -> dict[str, Block]:
    """The two yearly fields become one, a year of each in turn, since the fitter is quick over only one's copies."""
    merged = {
        each.named([name])[0]: block
        for each, own in zip(predictors, blocks, strict=True)
        for name, block in own.items()
        if name != YEARLY
    }
    if YEARLY in blocks[0]:
        both = scipy.sparse.hstack([own[YEARLY] for own in blocks], "csr")
        order = np.arange(both.shape[1]).reshape(2, len(predictors[0].fields.years), -1).swapaxes(0, 1)
        merged[YEARLY] = both[:, order.ravel()]
    return merged


def _both(first: Any, second: Any, prior: Array) -> Array | Chain:
    a, b = first(prior), second(prior)
    if isinstance(a, Chain):
        return Chain(np.concatenate([a.between, b.between]), np.concatenate([a.within, b.within]))
    return scipy.linalg.block_diag(a, b)
