"""A table of catches becomes a standardised CPUE index, with the evidence for it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.inputs.cpue_checks.doubts import doubts_about
from crabdata.inputs.cpue_checks.offsets import check_offsets
from crabdata.inputs.cpue_checks.screening import screened
from crabdata.inputs.cpue_checks.standard_errors import with_sound_errors
from crabdata.inputs.standardise_settings import Standardisation, YearBlockSettings
from crabdata.notes import Doubt
from crabdata.stats import deferred
from crabdata.stats.families import Family, NegativeBinomial, Tweedie
from crabdata.stats.formula.frame import Encoded, ModelFrame, as_polars, level_names
from crabdata.stats.formula.parser import parse_formula
from crabdata.stats.glm import evidence, selection
from crabdata.stats.glm.indices import Index, canonical_index, nominal_rates, predicted_index
from crabdata.stats.glm.regression import Fit, fit_terms
from crabdata.stats.glm.year_block import YearBlock

__all__ = ["Standardisation", "Standardised", "YearBlockSettings", "standardise"]


@dataclass(frozen=True, eq=False)
class Standardised:
    """A CPUE index, with the model and the evidence behind it."""

    index: pl.DataFrame
    """year, value, cv, se (log scale), lower, upper, nominal, nominal_cpue and n_rows."""
    evidence: dict[str, pl.DataFrame]
    """The tables that apply to this model, by name. docs/cpue.md lists them."""
    notes: list[str]
    """What the analyst should know: rows, years, levels and columns left out, and singular fits."""
    fit: Fit
    row_labels: Any = None
    """The index of the table, if it was a pandas one."""
    doubts: list[Doubt] = field(default_factory=list)
    """What could be right but looks like a slip, each with its `where` and `message`."""
    records: pl.DataFrame = field(default_factory=pl.DataFrame)
    """The table as it was understood, with codes for missing values made blank."""

    @property
    def converged(self) -> bool:
        return self.fit.converged

    @property
    def fitter(self) -> str:
        """What the index and its errors were taken from."""
        if not self.fit.is_glm:
            return (
                "crabdata MixedModel (Laplace)" if self.fit.is_marginal else "crabdata AdditiveModel (REML)"
            )
        return "crabdata sparse GLM" if self.fit.statsmodels_covariance is None else "statsmodels GLM"

    @cached_property
    def results(self) -> Any:
        """The final model as a statsmodels results object, made when first asked for."""
        from crabdata.stats.glm.results import as_statsmodels  # Loading it takes longer than most fits.

        return as_statsmodels(self.fit, self.row_labels)


def standardise(table: Any, settings: Standardisation, diagnostics: bool = True) -> Standardised:
    """Fits one period of a polars or pandas table. Text columns are factors; the order of the rows is immaterial.

    Without `diagnostics`, the evidence describes the model and its choice, but does not test it.
    """
    row_labels, table = getattr(table, "index", None), as_polars(table)
    catches = screened(table, parse_formula(settings.formula), has_blocks=settings.year_block is not None)
    frame = ModelFrame(catches.table, catches.formula)
    weights = _block_weights(catches.table, frame, settings)
    family = _family(settings, float(frame.response.y.mean()))
    doubts = catches.doubts + check_offsets(catches, frame, family)
    model = _chosen_model(catches.table, frame, family, settings)
    with progress.task("Fitting the model"):
        fit, about_errors = with_sound_errors(_final_fit(model.frame, model.terms, model.family))
        dispersion = fit.pearson_dispersion if settings.standard_errors == "pearson" else 1.0
        weights = weights and _block_weights(
            catches.table, fit.frame, settings
        )  # More rows may have more blocks.
        index = (
            _by_block(fit, settings, dispersion, weights) if weights else _by_year(fit, settings, dispersion)
        )
        tables = model.tables | index.tables | _estimates(fit, dispersion)
        if diagnostics:
            tables |= _diagnostics(fit, index.of_step)
        doubts += doubts_about(catches, fit, index.forms[index.chosen], dispersion)
    return Standardised(
        _beside_nominal(index.forms[index.chosen], fit.frame),
        {
            name: each
            for name, each in (tables | {"index_forms": index.table()}).items()
            if not each.is_empty()
        },
        [*catches.notes, *fit.frame.notes, *model.notes, *evidence.notes(fit), *about_errors, *index.notes],
        fit,
        row_labels,
        doubts,
        catches.table,
    )


@dataclass(frozen=True)
class _Model:
    """What is to be fitted, with the evidence for choosing it."""

    frame: ModelFrame
    terms: list[Encoded]
    family: Family
    tables: dict[str, pl.DataFrame]
    notes: list[str]


def _chosen_model(
    table: pl.DataFrame, frame: ModelFrame, family: Family, settings: Standardisation
) -> _Model:
    tables: dict[str, pl.DataFrame] = {}
    notes: list[str] = []
    positions = [0, *(_position_of(frame, name) for name in settings.force)]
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
        family = NegativeBinomial(grid.filter("chosen")["theta"].item(), estimate=False)
        notes += _at_end_of_grid(grid, "theta")
    if settings.select:
        search = selection.TermSearch(frame, _held_for_search(frame, family, base, scope), base)
        fixed = base + search.hybrid(
            scope, settings.least_caic_drop, settings.least_r2_gain, settings.r2_step
        )
        tables["selection_path"] = pl.DataFrame(search.path)
        notes += search.notes.values()
    return _on_all_its_rows(_Model(frame, fixed + random, family, tables, notes), table)


def _on_all_its_rows(model: _Model, table: pl.DataFrame) -> _Model:
    """Models are compared on the same rows, but a blank in a term that was not chosen should cost none."""
    formula = replace(model.frame.formula, terms=tuple(term.term for term in model.terms))
    unused = [name for name in model.frame.formula.columns if name not in formula.columns]
    if not (with_blanks := [name for name in unused if table[name].has_nulls()]):
        return model
    frame = ModelFrame(table, formula)
    note = (
        f"Terms were selected on the {model.frame.table.height:,} rows that have every candidate. The chosen "
        f"model does not need {listed(with_blanks)}, and is fitted to all its {frame.table.height:,} rows."
    )
    return replace(model, frame=frame, terms=frame.terms, notes=[*model.notes, note])


def _final_fit(frame: ModelFrame, terms: list[Encoded], family: Family) -> Fit:
    fit = fit_terms(frame, terms, family)
    if not (fit.is_glm and fit.converged):
        return fit
    deferred.load_glm()
    from crabdata.stats.glm.finish import finished  # Only a GLM needs statsmodels, which is slow to load.

    return finished(fit)


def _family(settings: Standardisation, mean_catch: float) -> Family:
    if settings.family == "tweedie":
        power = settings.power or 1.5
        return Tweedie(power, mean_catch ** (2 - power), settings.power is None, typical_mean=mean_catch)
    return NegativeBinomial(settings.theta or 1.0, estimate=settings.theta is None)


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


def _block_weights(table: pl.DataFrame, frame: ModelFrame, settings: Standardisation) -> dict[str, float]:
    """Empty unless the formula has year:block."""
    if not frame.by_block:
        if settings.year_block:
            raise InputError(f"The Year:Block settings need a formula with {frame.year}:block, or the like.")
        return {}
    if settings.index != "canonical":
        raise InputError(f'A Year:Block index is a sum over blocks; it has no form "{settings.index}".')
    options, blocks = settings.year_block or YearBlockSettings(), frame.terms[0].factors[1]
    if options.weight_by is None:
        return options.weights or dict.fromkeys(blocks.levels, 1.0)
    if options.weight_by not in table.columns:
        raise InputError(f"The table has no column {options.weight_by!r} to weight the blocks by.")
    places = pl.DataFrame({"block": level_names(table[blocks.column]), "place": table[options.weight_by]})
    if not (counts := dict(places.drop_nulls().unique().group_by("block").len().iter_rows())):
        raise InputError(f"The column {options.weight_by!r}, which should weight the blocks, is empty.")
    return counts


@dataclass(frozen=True)
class _Indices:
    """Every form of index that a fit offers."""

    forms: dict[str, Index]
    chosen: str
    of_step: Callable[[Fit], Index]
    tables: dict[str, pl.DataFrame]
    notes: list[str]

    def table(self) -> pl.DataFrame:
        forms = (
            index.table().select(pl.lit(form).alias("form"), pl.all()) for form, index in self.forms.items()
        )
        return pl.concat(forms) if len(self.forms) > 1 else pl.DataFrame()


def _by_year(fit: Fit, settings: Standardisation, dispersion: float) -> _Indices:
    forms = {"canonical": canonical_index(fit, dispersion)}
    for form in ("predicted", "predicted_fixed"):
        if form == settings.index:
            forms[form] = predicted_index(fit, random_effects=form == "predicted")
        elif fit.random_sds:
            with suppress(InputError):  # Shown only for comparison, so its absence stops nothing.
                forms[form] = predicted_index(fit, random_effects=form == "predicted")
    caution = (
        "The index is the mean prediction (C.4 to C.7). It follows changes in the gear and ground sampled, "
        "and its limits are too narrow. The canonical index, in index_forms, has neither fault."
    )
    return _Indices(forms, settings.index, canonical_index, {}, [caution] * (settings.index != "canonical"))


def _by_block(fit: Fit, settings: Standardisation, dispersion: float, weights: dict[str, float]) -> _Indices:
    options = settings.year_block or YearBlockSettings()

    def area_sum(of: Fit) -> YearBlock:
        return YearBlock(of, weights, options.min_rows, dispersion, options.from_last_cell)

    cells = area_sum(fit)
    notes = list(cells.notes)
    if not options.weights and not options.weight_by:
        notes.append("No block weights are given, so every block counts equally.")
    if filled := int((~cells.usable).sum()):
        notes.append(
            f"{filled} of {len(cells.usable)} year-block cells were filled; year_block_cells marks them."
        )
        if options.variance != "full":
            notes.append('B.22 understates the error of filled cells. The variance "full" allows for it.')
    forms = {str(form): cells.index(form) for form in ("report", "log_scale", "full")}
    tables = {"year_block_cells": cells.cells()}
    return _Indices(forms, options.variance, lambda step: area_sum(step).index("report"), tables, notes)


def _estimates(fit: Fit, dispersion: float) -> dict[str, pl.DataFrame]:
    return {
        "summary": evidence.summary(fit),
        "coefficients": evidence.coefficients(fit, dispersion),
        "random_effects": evidence.random_effects(fit),
    }


def _diagnostics(fit: Fit, index_of: Callable[[Fit], Index]) -> dict[str, pl.DataFrame]:
    return {
        "gvif": evidence.gvif(fit),
        "index_steps": evidence.index_steps(fit, index_of),
        "influence": evidence.influence(fit),
        "curves": evidence.curves(fit),
        "random_levels": evidence.random_levels(fit),
        "residuals": evidence.residuals(fit),
    }


def _beside_nominal(index: Index, frame: ModelFrame) -> pl.DataFrame:
    table = index.table().join(nominal_rates(frame), on="year", maintain_order="left")
    rate = pl.col("nominal_cpue")
    return table.insert_column(table.width - 2, (rate / rate.log().mean().exp()).alias("nominal"))
