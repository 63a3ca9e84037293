"""Chooses a model's terms, spline df and theta, and fits it. A delta model's two parts are chosen separately."""

from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from crabdata import deferred
from crabdata.errors import InputError, listed
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.inputs.cpue_checks.standard_errors import with_sound_errors
from crabdata.stats.families import Family, NegativeBinomial, Tweedie
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.formula.parser import parse_formula
from crabdata.stats.glm import evidence, selection
from crabdata.stats.glm.delta import PART_NAMES, DeltaFit, delta_fit, positive_frame
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.regression import fit_terms


@dataclass(frozen=True)
class _Part:
    """What is to be fitted, with the evidence for choosing it."""

    frame: ModelFrame
    terms: list[Encoded]
    family: Family
    tables: dict[str, pl.DataFrame]
    notes: list[str]


@dataclass(frozen=True)
class Chosen:
    frame: ModelFrame
    parts: list[_Part]
    notes: list[str]

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        return {
            name: evidence.of_parts([p.tables[name] for p in self.parts]) for name in self.parts[0].tables
        }

    def fit(self) -> tuple[Fit | DeltaFit, list[str]]:
        """With what must be said of it."""
        fits, notes = list[Fit](), []
        for part in self.parts:
            frame = positive_frame(part.frame, fits[0]) if fits else part.frame
            is_joint = self.frame.formula.law.poisson_link
            fit, about_errors = with_sound_errors(_final_fit(frame, part.terms, part.family, is_joint))
            fits.append(fit)
            notes.append([*part.notes, *evidence.notes(fit), *about_errors])
        if len(fits) == 1:
            return fits[0], [*self.notes, *notes[0]]
        # What holds for both parts is said once.
        of_one = (
            f"{name.capitalize()} part: {note}"
            for name, own, other in zip(PART_NAMES, notes, notes[::-1], strict=True)
            for note in own
            if note not in other
        )
        return delta_fit(self.frame, fits), [*self.notes, *(n for n in notes[0] if n in notes[1]), *of_one]


def first_family(frame: ModelFrame, settings: Standardisation) -> Family:
    """With any shape that the settings hold."""
    family = frame.first_family()
    if isinstance(family, Tweedie) and settings.power:
        scale = family.scale * family.typical_mean ** (family.power - settings.power)
        return replace(family, power=settings.power, scale=scale, estimate_power=False)
    if isinstance(family, NegativeBinomial) and settings.theta:
        return replace(family, theta=settings.theta, estimate=False)
    return family


def chosen_model(
    table: pl.DataFrame, frame: ModelFrame, frames: list[ModelFrame], settings: Standardisation
) -> Chosen:
    """`frames` are those of the parts."""
    parts = [_chosen_part(table, each, first_family(each, settings), settings) for each in frames]
    labels = list(dict.fromkeys(term.label for part in parts for term in part.terms))
    if frame.formula.law.poisson_link:  # Its two predictors add up to the mean, so they share their terms.
        parts = [replace(part, terms=_named(part.frame, labels)) for part in parts]
    return _on_all_its_rows(Chosen(frame if len(parts) > 1 else parts[0].frame, parts, []), labels, table)


def _named(frame: ModelFrame, labels: list[str]) -> list[Encoded]:
    by_label = {term.label: term for term in frame.terms}
    return [by_label[label] for label in labels]


def _chosen_part(table: pl.DataFrame, frame: ModelFrame, family: Family, settings: Standardisation) -> _Part:
    tables: dict[str, pl.DataFrame] = {}
    notes: list[str] = []
    positions = [0, *(_position_of(frame, name) for name in settings.force)]
    positions += [
        i for i, term in enumerate(frame.terms) if frame.has_trend and frame.year in term.term.columns
    ]
    if settings.spline_df:
        frame, tables["aic_by_df"] = _with_best_df(table, frame, family, settings)
    fixed = [term for term in frame.terms if not term.term.random]
    forced = [frame.terms[position] for position in positions] if settings.select else fixed
    base = [term for term in fixed if any(term is f or term.term.is_part_of(f.term) for f in forced)]
    scope = [term for term in fixed if term not in base]
    random = [term for term in frame.terms if term.term.random]
    if settings.theta_grid:
        fullest = selection.estimable_together(frame, base, scope)
        tables["aic_by_theta"] = grid = selection.aic_by_theta(frame, fullest + random, settings.theta_grid)
        family = NegativeBinomial(grid.filter("chosen")["theta"].item(), False, weights=frame.weights)
        notes += _at_end_of_grid(grid, "theta")
    if settings.select:
        search = selection.TermSearch(frame, _held_for_search(frame, family, base, scope), base)
        fixed = base + search.hybrid(
            scope, settings.least_caic_drop, settings.least_r2_gain, settings.r2_step
        )
        tables["selection_path"] = pl.DataFrame(search.path)
        notes += search.notes.values()
    return _Part(frame, fixed + random, family, tables, notes)


def _on_all_its_rows(model: Chosen, labels: list[str], table: pl.DataFrame) -> Chosen:
    """Models are compared on the same rows, but a blank in a term that was not chosen should cost none."""
    formula = replace(model.frame.formula, terms=tuple(term.term for term in _named(model.frame, labels)))
    unused = [name for name in model.frame.formula.columns if name not in formula.columns]
    if not (with_blanks := [name for name in unused if table[name].has_nulls()]):
        return model
    frame = ModelFrame(table, formula)
    note = (
        f"Terms were selected on the {model.frame.table.height:,} rows that have every candidate. The chosen "
        f"model does not need {listed(with_blanks)}, and is fitted to all its {frame.table.height:,} rows."
    )
    parts = [
        replace(
            part,
            frame=own,
            terms=_named(own, [t.label for t in part.terms]),
            family=part.family.weighted(own.weights),
        )
        for part, own in zip(model.parts, frame.parts(), strict=True)
    ]
    return Chosen(frame, parts, [note])


def _final_fit(frame: ModelFrame, terms: list[Encoded], family: Family, is_joint: bool) -> Fit:
    fit = fit_terms(frame, terms, family)
    if is_joint or fit.is_marginal or not (fit.is_glm and fit.converged):
        return fit
    deferred.load_glm()
    from crabdata.stats.glm.finish import finished  # Only a GLM needs statsmodels, which is slow to load.

    return finished(fit)


def _held_for_search(frame: ModelFrame, family: Family, base: list[Encoded], scope: list[Encoded]) -> Family:
    """An unknown shape is estimated once, on the full model: R2 cannot be compared across shapes."""
    if not family.free():
        return family
    return fit_terms(frame, selection.estimable_together(frame, base, scope), family).family.held()


def _position_of(frame: ModelFrame, name: str) -> int:
    labels = [term.label for term in frame.terms]
    found = [i for i, term in enumerate(frame.terms) if term.term.columns == (name,) and not term.term.random]
    if not found:
        with suppress(InputError):
            wanted = [term.label for term in parse_formula(f"y ~ {name}").terms]
            found = [i for i, label in enumerate(labels) if [label] == wanted]
    if len(found) != 1:
        raise InputError(f"The forced term {name!r} is not one term of the formula: {listed(labels, 30)}.")
    return found[0]


def _with_best_df(
    table: pl.DataFrame, frame: ModelFrame, family: Family, settings: Standardisation
) -> tuple[ModelFrame, pl.DataFrame]:
    formula, grids = frame.formula, []
    for column, dfs in sorted(settings.spline_df.items()):
        grids.append(selection.aic_by_df(frame, family, column, dfs))
        formula = selection.with_spline_df(formula, column, grids[-1].filter("chosen")["df"].item())
    return ModelFrame(table, formula), pl.concat(grids)


def _at_end_of_grid(grid: pl.DataFrame, name: str) -> list[str]:
    if grid.height > 1 and (grid["chosen"][0] or grid["chosen"][-1]):
        return [f"The lowest AIC is at an end of the values of {name} tried. A better one may lie beyond."]
    return []
