"""The forms of index that a fit offers, and the one that was asked for."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from crabdata.errors import InputError
from crabdata.inputs.cpue.settings import Standardisation, YearBlockSettings
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.notes import Doubt
from crabdata.stats.formula.columns import level_names
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.delta import DeltaFit
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.indices import Index, nominal_rates, predicted_index, yearly_index
from crabdata.stats.glm.levels import Levels, averaged, effects
from crabdata.stats.glm.year_block import YearBlock

# An added constant is doubted if it moves some year's index by this share.
NOTABLE_DAMPING = 0.1


def block_weights(table: pl.DataFrame, frame: ModelFrame, settings: Standardisation) -> dict[str, float]:
    """Empty unless the formula has year:block."""
    if not frame.by_block:
        if settings.year_block:
            raise InputError(f"The Year:Block settings need a formula with {frame.year}:block, or the like.")
        return {}
    if settings.index.startswith("predicted"):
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
class Indices:
    """Every form of index that a fit offers."""

    forms: dict[str, Index]
    chosen: str
    of_step: Callable[[Fit | DeltaFit], Index]
    tables: dict[str, pl.DataFrame]
    notes: list[str]

    def table(self) -> pl.DataFrame:
        forms = (
            index.table().select(pl.lit(form).alias("form"), pl.all()) for form, index in self.forms.items()
        )
        return pl.concat(forms) if len(self.forms) > 1 else pl.DataFrame()


def levels_of(fit: Fit | DeltaFit, form: str) -> Levels:
    """Where the year effects are not the logarithms of catch rates, or of odds, the marginal form stands in."""
    if isinstance(fit, DeltaFit):
        return fit.levels()
    formula = fit.frame.formula
    is_additive = formula.law.support == "any" and not formula.transformation.log_unit
    is_sum_of_chances = formula.law.support == "chance" and fit.frame.by_block
    return averaged(fit) if form == "marginal" or is_additive or is_sum_of_chances else effects(fit)


def by_year(fit: Fit | DeltaFit, settings: Standardisation, dispersion: float) -> Indices:
    formula = fit.frame.formula

    def index(of: Fit | DeltaFit, form: str) -> Index:
        if isinstance(of, Fit) and form.startswith("predicted"):
            return predicted_index(of, random_effects=form == "predicted")
        return yearly_index(of.frame, levels_of(of, form), dispersion)

    is_log = formula.law.support not in ("any", "chance") and not formula.law.is_delta
    is_shown = {
        "canonical": True,
        "marginal": formula.law.support == "chance" or _keeps_constant(fit.frame),
        **dict.fromkeys(("predicted", "predicted_fixed"), is_log and bool(fit.parts[0].random_sds)),
    }
    forms: dict[str, Index] = {}
    for form, shown in is_shown.items():
        if form == settings.index:
            forms[form] = index(fit, form)
        elif shown:
            with suppress(InputError):  # Shown only for comparison, so its absence stops nothing.
                forms[form] = index(fit, form)
    of_steps = "marginal" if settings.index == "marginal" else "canonical"
    return Indices(
        forms, settings.index, lambda step: index(step, of_steps), {}, _cautions(fit.frame, settings)
    )


def _keeps_constant(frame: ModelFrame) -> bool:
    """Whether the year effects are those of the catch plus a constant."""
    transformation = frame.formula.transformation
    return transformation.is_shifted and (frame.formula.law.support != "any" or bool(transformation.log_unit))


def _cautions(frame: ModelFrame, settings: Standardisation) -> list[str]:
    formula, is_canonical = frame.formula, settings.index == "canonical"
    applies = {
        "The index is the mean prediction (C.4 to C.7). It follows changes in the gear and ground sampled, and its "
        "limits are too narrow. The canonical index, in index_forms, has neither fault.": settings.index.startswith(
            "predicted"
        ),
        'The index is of the odds, and nominal of the chance. The index "marginal" is of the chance.': (
            is_canonical and formula.law.support == "chance" and not frame.by_block
        ),
        f'The index is of {formula.transformation.catch} with the constant added. The index "marginal" takes it off.': (
            is_canonical and _keeps_constant(frame)
        ),
        f"{frame.year} is fitted as a number, so the index is a trend. Its years are not separate observations, "
        "and must not be fitted as if they were.": frame.has_trend,
        "The offset is in both parts of the delta model, as in two GLMs. The Poisson link counts effort once.": (
            bool(formula.offsets) and formula.law.is_delta and not formula.law.poisson_link
        ),
    }
    return [note for note in applies if applies[note]]


def constant_doubts(catches: Catches, fit: Fit | DeltaFit, settings: Standardisation) -> list[Doubt]:
    """An added constant damps the changes from year to year."""
    if settings.index == "marginal" or not _keeps_constant(fit.frame):
        return []
    frame, cells = fit.frame, fit.frame.year_of_row.codes
    means = np.bincount(cells, frame.catch) / np.bincount(cells)
    shifted = frame.formula.transformation.applied(means)
    unit = frame.formula.transformation.log_unit
    damping = (unit * shifted if unit else np.log(shifted.clip(1e-300))) - np.log(means)
    if (largest := np.expm1(np.abs(damping - damping.mean()).max())) < NOTABLE_DAMPING:
        return []
    message = (
        f"The constant in {frame.formula.outcome} damps the index, by about {largest:.0%} in one year. Ask for the "
        'index "marginal", or fit the catch itself with the Tweedie or a delta family.'
    )
    return [catches.doubt("added-constant", np.empty(0), message, frame.formula.outcome)]


def by_block(
    fit: Fit | DeltaFit, settings: Standardisation, dispersion: float, weights: dict[str, float]
) -> Indices:
    options = settings.year_block or YearBlockSettings()

    def area_sum(of: Fit | DeltaFit) -> YearBlock:
        return YearBlock(
            of.frame,
            levels_of(of, settings.index),
            weights,
            options.min_rows,
            dispersion,
            options.from_last_cell,
        )

    cells = area_sum(fit)
    notes = [*cells.notes, *_cautions(fit.frame, settings)]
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
    return Indices(forms, options.variance, lambda step: area_sum(step).index("report"), tables, notes)


def beside_nominal(index: Index, frame: ModelFrame) -> pl.DataFrame:
    table = index.table().join(nominal_rates(frame), on="year", maintain_order="left")
    rate = pl.col("nominal_cpue")
    return table.insert_column(table.width - 2, (rate / rate.log().mean().exp()).alias("nominal"))
