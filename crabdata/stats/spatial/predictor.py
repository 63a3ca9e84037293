"""One linear predictor of a model with fields: a frame's terms, a spatial field and yearly fields."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import scipy

from crabdata.stats.families import Family
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.effects import effects_of, parameter_names, penalised_terms
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.fixed import fixed_part
from crabdata.stats.glm.regression import fit_terms
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Array, Block, Design, as_sparse
from crabdata.stats.penalised import Field
from crabdata.stats.spatial.fields import ANISOTROPY, Fields
from crabdata.stats.spatial.totals import Rows


class Predictor:
    """Its own parameters in the prior are the fields', then the terms'. Any anisotropy comes before them all."""

    def __init__(
        self, name: str, frame: ModelFrame, family: Family, fields: Fields, places: Block, after: int = 0
    ) -> None:
        """`name` is empty unless there are two. In a shared prior, it comes `after` so many of another's own."""
        self.name, self.frame, self.fields = name, frame, replace(fields, unit=frame.unit)
        self.fixed = fixed_part(frame, [term for term in frame.terms if not term.term.random])
        self.n_shared = len(ANISOTROPY) * fields.anisotropy
        self.field_positions = np.r_[: self.n_shared, self.n_shared + after : len(fields.limits) + after]
        of_terms, limits = effects_of(frame.terms, len(fields.limits) + after, frame.unit)
        self.term_positions = len(fields.limits) + after + np.arange(len(limits))
        self.effects = of_terms + self.fields.effects(places, frame.year_of_row.codes, self.field_positions)
        self.prior = [*self.fields.limits.values(), *limits]
        plain = [term for term in self.fixed.terms if not term.term.smooth]
        first = fit_terms(frame, plain, family, rough=True)
        self.family, self.start = first.family, self.fixed.joined(first.by_term)

    @cached_property
    def problem(self) -> Laplace[Family]:
        """As in sdmTMB, smooths are random effects, and all else is fitted by maximum marginal likelihood."""
        fixed = self.fixed
        return Laplace(
            self.frame.response, self.family, fixed.design, fixed.offset, self.effects, self.prior, self.start
        )

    def named(self, names: list[str]) -> list[str]:
        return [f"{self.name} {name}".strip() for name in names]

    @property
    def prior_names(self) -> list[str]:
        """Of its own parameters."""
        of_terms = (f"log sd {name}" for name in parameter_names(self.frame.terms))
        return self.named([*self.fields.limits, *of_terms][self.n_shared :])

    def rows(self, table: pl.DataFrame, places: Block, year: Array, offset: Array, random: bool) -> Rows:
        """A level that this predictor has not seen adds nothing. The caller refuses those that it must."""
        columns = {
            term.label: _encoded(term, table) for term in self.frame.terms if random or not term.term.random
        }
        blocks = [columns[term.label][0] for term in self.fixed.terms]
        effects = self.fields.blocks(places, year)
        for term in penalised_terms(self.frame.terms):
            none = scipy.sparse.csr_array((table.height, term.penalised().shape[1]))
            effects[term.label] = columns.get(term.label, (none, none))[bool(term.term.smooth)]
        return Rows(Design(blocks, self.fixed.design.keep), effects, offset + self.fixed.certainties(blocks))


@dataclass(frozen=True, eq=False)
class PartFit(Fit):
    """A predictor at the whole model's estimates, from which come its coefficients, curves and residuals.

    It knows nothing of positions, so only the whole model can predict for new rows.
    """

    log_sds: Any = None
    """Of its smooths and random intercepts, by name."""

    @property
    def is_glm(self) -> bool:
        return False

    @property
    def precisions(self) -> list[Any]:
        assert self.laplace
        return self.laplace.point.precisions

    @property
    def random_sds(self) -> dict[str, float]:
        return {
            term.label: float(np.exp(self.log_sds[term.label])) for term in self.terms if term.term.random
        }

    def given_effects(self) -> "PartFit":
        """With all but the fixed terms in its frame's offset, so that a refit of those still knows the fields."""
        rest = self.eta - sum(self.effect(term) for term in self.fixed.terms)
        return replace(self, frame=self.frame.with_offset(np.where(self.fixed.live, rest, 0)))

    @cached_property
    def effective_df(self) -> dict[str, float]:
        def shrinkage(field: Field, q: Any) -> float:
            if field.is_chained:
                return np.sum(q.between * q.covariance_slopes(self.information)[0])
            return np.sum(q * self.model.summed_covariance(field, self.information))

        fields = zip(self.model.fields, self.precisions, strict=True)
        return {field.name: field.block.shape[1] - shrinkage(field, q) for field, q in fields}


def _encoded(term: Encoded, table: pl.DataFrame) -> tuple[Block, Block | None]:
    known = term.knows(table)
    if known.all():
        return term.encode(table)
    spread = scipy.sparse.eye_array(table.height, format="csr")[:, known]
    block, curves = term.encode(table.filter(known))
    return spread @ as_sparse(block), None if curves is None else spread @ as_sparse(curves)
