"""A table of catches becomes a standardised CPUE index, with the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from crabdata import progress
from crabdata.errors import listed
from crabdata.inputs.cpue import forms, judging
from crabdata.inputs.cpue.candidates import with_candidates
from crabdata.inputs.cpue.settings import CrossValidation, Standardisation, YearBlockSettings
from crabdata.inputs.cpue.terms import chosen_model, first_family
from crabdata.inputs.cpue_checks.doubts import doubts_about
from crabdata.inputs.cpue_checks.offsets import check_offsets
from crabdata.inputs.cpue_checks.screening import screened
from crabdata.notes import Doubt
from crabdata.stats.formula.columns import as_polars
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm import evidence
from crabdata.stats.glm.delta import DeltaFit
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.indices import Index
from crabdata.stats.glm.verdict import verdict

if TYPE_CHECKING:
    from crabdata.stats.spatial.regression import FieldFit

__all__ = ["CrossValidation", "Standardisation", "Standardised", "YearBlockSettings", "standardise"]


@dataclass(frozen=True, eq=False)
class Standardised:
    """A CPUE index, with the model and the evidence behind it."""

    index: pl.DataFrame
    """year, value, cv, se (log scale), lower, upper, nominal, nominal_cpue and n_rows."""
    evidence: dict[str, pl.DataFrame]
    """The tables that apply to this model, by name. docs/cpue.md lists them."""
    notes: list[str]
    """What the analyst should know: rows, years, levels and columns left out, and singular fits."""
    fit: "Fit | DeltaFit | FieldFit"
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
    def failed_checks(self) -> list[str]:
        """The verdict's failures, in words."""
        rows = (
            self.evidence["verdict"].filter(~pl.col("passed")).to_dicts()
            if "verdict" in self.evidence
            else []
        )
        at_fault: dict[tuple[str, str], list[str]] = {}
        for row in rows:
            name = " ".join(filter(None, [row.get("part"), row["parameter"]]))
            at_fault.setdefault((row["check"], row["advice"]), []).append(name)
        return [
            f'The check "{check}" fails{" for " * any(names)}{listed(names)}. {advice}'
            for (check, advice), names in at_fault.items()
        ]

    @property
    def fitter(self) -> str:
        """What the index and its errors were taken from."""
        if not isinstance(self.fit, Fit | DeltaFit):
            return "crabdata FieldModel (Laplace)"
        if isinstance(self.fit, DeltaFit) and self.fit.joint:
            return "crabdata DeltaModel (Poisson link)"
        return " and ".join(dict.fromkeys(map(_fitter, self.fit.parts)))

    @cached_property
    def results(self) -> Any:
        """The final model as a statsmodels results object, made when first asked for."""
        if not isinstance(self.fit, Fit | DeltaFit):
            from crabdata.stats.spatial.results import FieldModel

            return FieldModel(self.fit, self.row_labels).fit()
        from crabdata.stats.glm.results import as_statsmodels  # Loading it takes longer than most fits.

        return as_statsmodels(self.fit, self.row_labels)


def standardise(table: Any, settings: Standardisation, diagnostics: bool = True) -> Standardised:
    """Fits one period of a polars or pandas table. Text columns are factors; the order of the rows is immaterial.

    Without `diagnostics`, the evidence describes the model and its choice, but does not test it.
    """
    row_labels, table = getattr(table, "index", None), as_polars(table)
    settings = _with_mesh(table, settings).with_others(lambda model: _with_mesh(table, model))
    found = _alone(table, settings, diagnostics, row_labels)
    found = judging.with_residuals_by_year(found)
    if settings.peels:
        found = judging.with_peels(found, settings, _alone)
    if settings.candidates or settings.cross_validation:
        found = with_candidates(found, settings, _alone)
    return found


def _with_mesh(table: pl.DataFrame, settings: Standardisation) -> Standardisation:
    """Any fields' mesh is made from the whole table, and then shared by every peel and fold."""
    if not settings.fields:
        return settings
    from crabdata.inputs.spatial.index import on_its_ground  # Only fields need SciPy's geometry.

    return on_its_ground(settings, screened(table, settings.model, has_blocks=False))


def _alone(
    table: pl.DataFrame, settings: Standardisation, diagnostics: bool = False, row_labels: Any = None
) -> Standardised:
    """The one model, without peels or candidates."""
    catches = screened(table, settings.model, has_blocks=settings.year_block is not None)
    if settings.fields:
        from crabdata.inputs.spatial.index import fitted_with_fields

        own = fitted_with_fields(catches, settings, diagnostics)
        return Standardised(
            own.index, own.evidence, own.notes, own.fit, row_labels, own.doubts, catches.table
        )
    frame = ModelFrame(catches.table, catches.formula)
    weights, parts = forms.block_weights(catches.table, frame, settings), frame.parts()
    doubts = catches.doubts + check_offsets(catches, parts[-1], first_family(parts[-1], settings))
    model = chosen_model(catches.table, frame, parts, settings)
    with progress.task("Fitting the model"):
        fit, about_fit = model.fit()
        dispersion = fit.parts[0].pearson_dispersion if settings.standard_errors == "pearson" else 1.0
        if weights:  # More rows may have more blocks, so they are weighed again.
            index = forms.by_block(
                fit, settings, dispersion, forms.block_weights(catches.table, fit.frame, settings)
            )
        else:
            index = forms.by_year(fit, settings, dispersion)
        tables = model.tables | index.tables | _estimates(fit, dispersion)
        if diagnostics:
            tables |= _diagnostics(fit, index.of_step)
        doubts += doubts_about(catches, fit, index.forms[index.chosen], dispersion)
    return Standardised(
        forms.beside_nominal(index.forms[index.chosen], fit.frame),
        {name: each for name, each in (tables | {"index_forms": index.table()}).items() if len(each)},
        [*catches.notes, *fit.frame.notes, *about_fit, *index.notes],
        fit,
        row_labels,
        doubts + forms.constant_doubts(catches, fit, settings),
        catches.table,
    )


def _fitter(fit: Fit) -> str:
    if fit.is_marginal:
        return "crabdata MixedModel (Laplace)"
    if not fit.is_glm:
        return "crabdata AdditiveModel (REML)"
    return "crabdata sparse GLM" if fit.statsmodels_covariance is None else "statsmodels GLM"


def _estimates(fit: Fit | DeltaFit, dispersion: float) -> dict[str, pl.DataFrame]:
    return {
        "summary": evidence.summary(fit),
        "coefficients": evidence.by_part(fit, lambda part: evidence.coefficients(part, dispersion)),
        "random_effects": evidence.by_part(fit, evidence.random_effects),
        "smooths": evidence.by_part(fit, evidence.smooths),
    }


def _diagnostics(fit: Fit | DeltaFit, index_of: Callable[[Fit | DeltaFit], Index]) -> dict[str, pl.DataFrame]:
    return {
        "verdict": evidence.by_part(fit, verdict),
        "gvif": evidence.by_part(fit, evidence.gvif),
        "index_steps": evidence.index_steps(fit, index_of),
        "influence": evidence.by_part(fit, evidence.influence),
        "curves": evidence.by_part(fit, evidence.curves),
        "random_levels": evidence.by_part(fit, evidence.random_levels),
        "residuals": evidence.residuals(fit),
    }
