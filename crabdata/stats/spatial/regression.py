"""Fits a model frame of any terms and family, with a spatial field and yearly fields, as sdmTMB does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.families import Family
from crabdata.stats.formula.columns import require_columns
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.delta import PART_NAMES, link_offset
from crabdata.stats.glm.effects import parameter_names
from crabdata.stats.glm.fitted import Scored
from crabdata.stats.joint import Joint, JointFit
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array
from crabdata.stats.penalised import Mode
from crabdata.stats.spatial import linked
from crabdata.stats.spatial.fields import ANISOTROPY, SPATIAL, YEARLY, Fields
from crabdata.stats.spatial.predictor import PartFit, Predictor
from crabdata.stats.spatial.totals import PartAt, Prediction, Rows
from crabdata.stats.spatial.triangles import Triangles

MAX_FIELD_YEARS = 150
MAX_FIELD_NUMBERS = 60_000_000
"""In the blocks of the curvature, of which a fit holds about eight copies."""
MAX_DENSE_EFFECTS = 2500
"""The spatial field's vertices, with the smooths' columns and the random intercepts' levels."""


@dataclass(frozen=True)
class Place:
    """Where a predictor's parameters and effects are."""

    part: int
    coefficients: Array
    prior: Array
    """Like `coefficients`, positions among all the parameters."""


@dataclass(frozen=True, eq=False)
class FieldFit(Scored):
    frame: ModelFrame
    mesh: Triangles
    points_km: Callable[[pl.DataFrame], Array]
    predictors: Sequence[Predictor]
    """One, or for a delta family that of the encounters and that of the positive catches."""
    found: JointFit

    @property
    def converged(self) -> bool:
        return self.found.converged

    @property
    def formula(self) -> str:
        return str(self.frame.formula)

    @property
    def n_rows(self) -> int:
        return self.frame.table.height

    @property
    def loglik(self) -> float:
        return self.found.loglik

    @property
    def n_parameters(self) -> float:
        """As R counts them, with the levels that have no finite effect."""
        return len(self.found.x) + sum(each.fixed.rank - len(each.start) for each in self.predictors)

    @property
    def is_linked(self) -> bool:
        return self.frame.formula.law.poisson_link

    @property
    def families(self) -> list[Family]:
        """Of each predictor."""
        found = [point.family for point in self.found.points]
        return [found[0].encounter, found[0].positive] if self.is_linked else found

    @cached_property
    def places(self) -> dict[Predictor, Place]:
        places, before = {}, 0
        for position, predictor in enumerate(self.predictors):
            part = 0 if self.is_linked else position
            own, n = self.found.joint.places[part], self.found.joint.problems[part].outer.n_columns
            places[predictor] = Place(part, own[before : before + len(predictor.start)], own[n:])
            before += len(predictor.start) * self.is_linked
        return places

    def field_places(self, predictor: Predictor) -> Array:
        return self.places[predictor].prior[predictor.field_positions]

    def term_places(self, predictor: Predictor) -> dict[str, int]:
        """Of the log SDs of its smooths and random intercepts."""
        places = self.places[predictor].prior[predictor.term_positions].tolist()
        return dict(zip(parameter_names(predictor.frame.terms), places, strict=True))

    @property
    def shape_places(self) -> Array:
        """Of the family's own parameters, which come last. A chance has none."""
        return np.arange(len(self.found.x) - len(self.families[-1].free()), len(self.found.x))

    @cached_property
    def names(self) -> list[str]:
        names = np.empty(len(self.found.x), object)
        for each, place in self.places.items():
            names[place.coefficients] = each.named(each.fixed.names(each.fixed.design.keep))
            own = place.prior[np.r_[each.field_positions, each.term_positions]]
            names[own] = [*ANISOTROPY[: each.n_shared], *each.prior_names]
        names[self.shape_places] = self.families[-1].free_names()
        return names.tolist()

    @cached_property
    def parts(self) -> list[PartFit]:
        etas = [point.mode.eta for point in self.found.points]
        if self.is_linked:
            caught = self.found.points[0].family.caught
            a, b, _ = np.split(etas[0], [self.n_rows, self.n_rows + len(caught)])
            etas = [a, b + link_offset(a[caught])]
        return [self._part(*each) for each in zip(self.predictors, self.families, etas, strict=True)]

    def _part(self, predictor: Predictor, family: Family, eta: Array) -> PartFit:
        found, place, model = self.found, self.places[predictor], predictor.problem.model
        kernel = float(family.kernel(predictor.frame.response.y, eta).sum())
        effects = np.concatenate([self.effects(predictor, field.name) for field in model.fields])
        point = found.points[place.part]
        point = replace(
            point, precisions=model.precisions(point.prior), mode=Mode(effects, eta, True, kernel)
        )
        return PartFit(
            predictor.frame,
            predictor.frame.terms,
            predictor.fixed,
            family,
            found.x[place.coefficients],
            eta,
            kernel,
            True,  # The whole model's verdict says otherwise, if need be.
            LaplaceFit(predictor.problem, point, self.converged),
            found.covariance[np.ix_(place.coefficients, place.coefficients)],
            log_sds={name: found.x[at] for name, at in self.term_places(predictor).items()},
        )

    def effects(self, predictor: Predictor, name: str) -> Array:
        """The mode of a field, smooth or random intercept."""
        part = self.places[predictor].part
        spans, mode = self.found.joint.problems[part].model.spans, self.found.points[part].mode.coefficients
        if not self.is_linked:
            return mode[spans[name]]
        if name == YEARLY:
            return (
                mode[spans[name]].reshape(-1, 2, self.mesh.size)[:, self.predictors.index(predictor)].ravel()
            )
        return mode[spans[predictor.named([name])[0]]]

    def field_modes(self) -> dict[str, Array]:
        """By year and vertex."""
        shape, modes = (len(self.frame.years), self.mesh.size), {}
        for each in self.predictors:
            for field in (field for field in each.effects if field.name in (SPATIAL, YEARLY)):
                name = each.named([field.name.removesuffix("s")])[0].replace(" ", "_")
                modes[name] = np.broadcast_to(self.effects(each, field.name).reshape(-1, shape[1]), shape)
        return modes

    def _rows(self, table: pl.DataFrame, random_effects: bool, with_offset: bool) -> list[Rows]:
        frame = self.frame
        terms = [term for term in frame.terms if random_effects or not term.term.random]
        require_columns(table, dict.fromkeys(name for term in terms for name in term.term.columns))
        require_columns(
            table, [name for each in frame.formula.offsets * with_offset for name in each.columns]
        )
        for term in terms:
            if not term.term.random and not term.knows(table).all():
                term.encode(table)  # It names the level.
        places, year = self.mesh.at(self.points_km(table)), frame.terms[0].factors[0](table)
        zeros = np.zeros(table.height)
        return [
            each.rows(
                table, places, year, each.frame.offset_for(table) if with_offset else zeros, random_effects
            )
            for each in self.predictors
        ]

    def predicted(
        self, table: pl.DataFrame, random_effects: bool = True, with_offset: bool = True
    ) -> Prediction:
        """A random intercept's unseen level adds nothing, and a fixed one is refused."""
        rows = self._rows(table, random_effects, with_offset)
        return Prediction(self.found, [linked.summed(self.predictors, rows)] if self.is_linked else rows)

    def predict(self, table: pl.DataFrame, random_effects: bool = True) -> Array:
        """The expected catch, at the fields' mode."""
        return self.predicted(table, random_effects).mean

    def etas(self, table: pl.DataFrame) -> list[Array]:
        """What each of `families` takes as its linear predictor in these rows."""
        rows = self._rows(table, random_effects=True, with_offset=True)
        if not self.is_linked:
            return [part.eta for part in Prediction(self.found, rows).parts]
        groups, both = (
            PartAt(self.found, 0, linked.summed(self.predictors, rows, b)).eta for b in (False, True)
        )
        return [groups, both - groups + link_offset(groups)]

    def knows(self, table: pl.DataFrame) -> Array:
        """A mask of the rows that it can predict."""
        is_inside = self.mesh.locate(self.points_km(table))[0] >= 0
        fixed = (term.knows(table) for term in self.frame.terms if not term.term.random)
        return np.logical_and.reduce([is_inside, *fixed])

    def expected_catch(self, table: pl.DataFrame) -> Array:
        return self.frame.formula.transformation.undone(self.predict(table))

    def log_density(self, table: pl.DataFrame) -> Array:
        """Of the response in held-out rows, at the fields' mode."""
        (y, weights), families, etas = self.frame.observed(table), self.families, self.etas(table)
        if len(families) == 1:
            return families[0].weighted(weights).log_density(y, etas[0])
        caught = y > 0
        density = families[0].weighted(weights).log_density(caught * 1.0, etas[0])
        positive = families[1].weighted(None if weights is None else weights[caught])
        density[caught] += positive.log_density(y[caught], etas[1][caught])
        return density


def fit_fields(
    frame: ModelFrame, family: Family | None, fields: Fields, points_km: Callable[[pl.DataFrame], Array]
) -> FieldFit:
    """`family` is where a fit of one part starts. `points_km` gives the positions of a table's rows."""
    mesh, law, frames = fields.basis, frame.formula.law, frame.parts()
    if (
        law.is_delta
    ):  # As in sdmTMB, effort multiplies the positive catch, or with the Poisson link the groups.
        other = frames[law.poisson_link]
        frames[law.poisson_link] = other.with_offset(np.zeros(len(other.rows)))
    assert isinstance(mesh, Triangles)
    _check_size(frame, fields)
    predictors = list[Predictor]()
    for name, part in zip(PART_NAMES if law.is_delta else ("",), frames, strict=True):
        after = sum(len(each.prior) - each.n_shared for each in predictors) * law.poisson_link
        places = mesh.at(points_km(part.table))
        predictors.append(Predictor(name, part, family or part.first_family(), fields, places, after))
    problems: list[Any] = (
        [linked.problem(*predictors)] if law.poisson_link else [each.problem for each in predictors]
    )
    try:
        found = Joint(problems, predictors[0].n_shared).fit()
        is_finite = np.isfinite(found.loglik) and np.isfinite(found.covariance).all()
    except np.linalg.LinAlgError:
        is_finite = False
    if not is_finite:
        raise InputError(
            f"The terms {listed((term.label for term in frame.terms), 30)} and the fields cannot all be estimated. "
            "Pool rare levels, remove a term, or use fewer knots."
        )
    return FieldFit(frame, mesh, points_km, predictors, found)


def _check_size(frame: ModelFrame, fields: Fields) -> None:
    law, n_years, vertices = frame.formula.law, len(frame.years), fields.basis.size
    if n_years > MAX_FIELD_YEARS:
        raise InputError(
            f"{frame.year} has {n_years:,} values, and a model with fields may have {MAX_FIELD_YEARS}. Is it the year?"
        )
    widths = {
        term.label: term.penalised().shape[1] for term in frame.terms if term.term.random or term.term.smooth
    }
    if (
        fields.yearly == "off"
    ):  # The largest random intercept then takes the yearly fields' place, and is cheap.
        widths.pop(
            max((t.label for t in frame.terms if t.term.random), key=widths.__getitem__, default=""), 0
        )
    together = 1 + law.poisson_link
    dense = together * (sum(widths.values()) + vertices * fields.spatial)
    if dense > MAX_DENSE_EFFECTS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The spatial field, smooths and random intercepts have {dense:,} effects, {widths[widest]:,} of them "
            f"for {widest}; with fields the limit is {MAX_DENSE_EFFECTS:,}. Pool levels, or remove that term."
        )
    size = together * vertices * (fields.yearly != "off")
    numbers = len(law.parts) // together * n_years * size * (dense + size * (1 + (fields.yearly != "iid")))
    if numbers > MAX_FIELD_NUMBERS:
        raise InputError(
            f"Too many knots for {n_years} years: with {vertices:,} vertices the fit needs {numbers:,} numbers, and "
            f"the limit is {MAX_FIELD_NUMBERS:,}. Use about {(MAX_FIELD_NUMBERS / numbers) ** 0.5:.0%} as many."
        )
