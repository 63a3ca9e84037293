"""Choosing a model: terms by CAIC and then R2, and theta and spline degrees of freedom by AIC."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.stats.families import Family, NegativeBinomial
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.formula.syntax import Formula, Term
from crabdata.stats.glm.fixed import fixed_part
from crabdata.stats.glm.regression import fit_terms, null_deviance
from crabdata.stats.matrix import Array

NOTABLE_SHIFT = 0.05


@dataclass(frozen=True, eq=False)
class _Score:
    """What a search keeps of a fit. Keeping fifty whole fits of a million rows would fill the memory."""

    n_parameters: float
    loglik: float
    deviance: float
    caic: float
    r2: float
    by_term: dict[str, Array]


class Candidate(NamedTuple):
    """One model tried by a search: a row of the table `selection_path`."""

    stage: str
    step: int
    term: str
    n_parameters: float
    loglik: float
    deviance: float
    caic: float
    r2: float
    chosen: bool


class TermSearch:
    """Greedy searches from the terms `base`. `family` is held, so that deviances can be compared."""

    def __init__(self, frame: ModelFrame, family: Family, base: Sequence[Encoded]) -> None:
        self.frame, self.family, self.base = frame, family.held(), list(base)
        self.null_deviance = null_deviance(frame, self.family)
        if self.null_deviance < 1e-9:
            raise InputError("Every row has the same catch rate, so there is nothing to select terms on.")
        self.path: list[Candidate] = []
        self.notes: dict[str, str] = {}
        self._scores: dict[frozenset[Encoded], _Score] = {}

    def hybrid(
        self,
        scope: Sequence[Encoded],
        least_caic: float,
        least_r2: float,
        r2_step: Literal["forward", "backward"],
    ) -> list[Encoded]:
        """Adds terms while CAIC falls enough, then keeps those of them that explain enough deviance."""
        chosen = self._search("caic_forward", [], scope, lambda now, new: now.caic - new.caic - least_caic)
        if r2_step == "forward":
            kept = self._search("r2_forward", [], chosen, lambda now, new: new.r2 - now.r2 - least_r2)
        else:
            kept = self._search("r2_backward", chosen, chosen, lambda now, new: new.r2 - now.r2 + least_r2)
        self._note_shift(chosen, kept)
        return kept

    def _note_shift(self, chosen: list[Encoded], kept: list[Encoded]) -> None:
        """A term can explain little deviance and still drift over the years, which biases the index."""
        first = self.base[0]
        if self.frame.has_trend:
            return
        shift = np.subtract(*(self._score(terms).by_term[first.label] for terms in (chosen, kept)))
        rows = np.bincount(first.block.codes) * ~self.frame.without_catch[first.label]
        by_year = np.bincount(first.cells[:, 0], rows * shift) / np.bincount(first.cells[:, 0], rows)
        if self.family.link == "identity" and not self.frame.formula.transformation.log_unit:
            by_year /= np.abs(self.frame.response.y).mean()
        if (largest := np.expm1(np.abs(by_year - by_year.mean()).max())) > NOTABLE_SHIFT:
            self.notes["R2"] = (
                f"The R2 step left out {listed(term.label for term in chosen if term not in kept)}, which "
                f"moves the year effects by up to {largest:.0%}. Consider forcing those terms in."
            )

    def _search(
        self,
        stage: str,
        held: list[Encoded],
        scope: Sequence[Encoded],
        gain: Callable[[_Score, _Score], float],
    ) -> list[Encoded]:
        """Moves the term of `scope` that gains most into the model, or out of it, while any gains."""

        def moved(term: Encoded) -> list[Encoded]:
            return [each for each in held if each is not term] if term in held else [*held, term]

        def may_move(term: Encoded) -> bool:
            """An interaction enters after its parts, and leaves before them."""
            if term in held:
                return not any(term.term.is_part_of(other.term) for other in held)
            return all(other in held for other in scope if other.term.is_part_of(term.term))

        options, now = list(scope), self._score(held)
        self._record(stage, 0, "<start>", now, chosen=False)
        with progress.task("Selecting terms") as advance:
            for step in range(1, len(scope) + 1):
                tried = {}
                for term in filter(may_move, options):
                    advance(term.label)
                    try:
                        tried[term] = self._score(moved(term))
                    except InputError as error:
                        self.notes.setdefault(term.label, f"Selection passed over {term.label}. {error}")
                # Aliased terms tie but for rounding, and then the one written first should win.
                gains = {term: float(np.float32(gain(now, score))) for term, score in tried.items()}
                best = max((term for term in gains if gains[term] > 0), key=gains.__getitem__, default=None)
                for term, score in tried.items():
                    self._record(stage, step, term.label, score, chosen=term is best)
                if best is None:
                    break
                held, now = moved(best), tried[best]
                options.remove(best)
        return held

    def _score(self, terms: list[Encoded]) -> _Score:
        key = frozenset(terms)
        if key not in self._scores:
            fit = fit_terms(self.frame, self.base + terms, self.family, rough=True)
            if not fit.converged:
                raise InputError(f"The fit of {fit.formula} did not converge.")
            r2 = 1 - fit.deviance / self.null_deviance
            self._scores[key] = _Score(fit.n_parameters, fit.loglik, fit.deviance, fit.caic, r2, fit.by_term)
        return self._scores[key]

    def _record(self, stage: str, step: int, term: str, score: _Score, chosen: bool) -> None:
        figures = {name: float(value) for name, value in vars(score).items() if name != "by_term"}
        self.path.append(Candidate(stage, step, term, **figures, chosen=chosen))


def estimable_together(frame: ModelFrame, base: Sequence[Encoded], scope: Iterable[Encoded]) -> list[Encoded]:
    """The fullest model that can be fitted: `base`, and each term that leaves the years estimable."""
    terms = list(base)
    for term in scope:
        try:
            terms = fixed_part(frame, [*terms, term]).terms
        except InputError:
            continue  # The search will meet this term again, and say why it is passed over.
    return terms


def aic_by_theta(frame: ModelFrame, terms: Sequence[Encoded], thetas: Iterable[float]) -> pl.DataFrame:
    tried = sorted(set(map(float, thetas)))
    aics = [
        fit_terms(frame, terms, NegativeBinomial(theta, False, weights=frame.weights), rough=True).aic
        for theta in tried
    ]
    return _with_lowest_chosen(pl.DataFrame({"theta": tried, "aic": aics}))


def aic_by_df(frame: ModelFrame, family: Family, column: str, dfs: Iterable[int]) -> pl.DataFrame:
    """The AIC of the year and the formula's ns(column, df) alone."""
    tried, aics = sorted(set(dfs)), []
    for df in tried:
        formula = with_spline_df(frame.formula, column, df)
        spline = next(Term((v,)) for v in formula.variables if v.kind == "ns" and v.column == column)
        alone = ModelFrame(frame.table, replace(formula, terms=(formula.terms[0], spline)))
        aics.append(fit_terms(alone, alone.terms, family, rough=True).aic)
    return _with_lowest_chosen(pl.DataFrame({"variable": column, "df": tried, "aic": aics}))


def with_spline_df(formula: Formula, column: str, df: int) -> Formula:
    splines = {each for each in formula.variables if each.kind == "ns" and each.column == column}
    if len(splines) != 1 or any(each.knots for each in splines):
        raise InputError(f"To search the df of {column}, the formula needs one ns({column}), without knots.")
    terms = (
        replace(term, variables=tuple(replace(v, df=df) if v in splines else v for v in term.variables))
        for term in formula.terms
    )
    return replace(formula, terms=tuple(terms))


def _with_lowest_chosen(grid: pl.DataFrame) -> pl.DataFrame:
    return grid.with_columns(chosen=pl.int_range(pl.len()) == pl.col("aic").round(4).arg_min())
