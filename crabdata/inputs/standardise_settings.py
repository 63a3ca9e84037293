"""How to standardise one table of catch rates."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from crabdata.inputs.spatial.settings import FieldSettings
from crabdata.options import Section
from crabdata.stats.families import FAMILIES
from crabdata.stats.formula.parser import MAX_SPLINE_DF, parse_formula
from crabdata.stats.formula.syntax import Formula

if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[*FAMILIES]

Theta = Annotated[float, Field(ge=1e-4, le=1e5)]
SplineDfs = Annotated[tuple[Annotated[int, Field(ge=1, le=MAX_SPLINE_DF)], ...], Field(min_length=1)]


class YearBlockSettings(Section):
    """The area-weighted index of a formula with year:block."""

    weights: dict[str, PositiveFloat] = Field(default_factory=dict)
    """The area of each block, such as its 1 x 1 nmi cells ever fished. By default they are equal."""
    weight_by: str | None = None
    """In place of `weights`, a column of cells or stations. A block's weight is how many it has."""
    min_rows: int = Field(default=10, ge=0)
    """A year and block with fewer rows (pots) than this is filled from the others."""
    variance: Literal["report", "log_scale", "full"] = "report"
    """The form "report" is equation B.22. "log_scale" sums log-scale variances in it, as ADF&G's script does.
    "full" allows for covariance and for the error of the fill, and is the one whose limits cover."""
    from_last_cell: bool = False
    """Measure cells against the last one, and fill that, as ADF&G's script does."""

    @model_validator(mode="after")
    def _one_source_of_weights(self) -> Self:
        if self.weights and self.weight_by:
            raise ValueError("give either weights or weight_by")
        return self


class Standardisation(Section):
    """The model, how its terms are chosen, and the form of the index."""

    formula: str
    """In R's syntax, with the year as a term: "legal ~ year + factor(gear) + ns(soak, 4) + (1 | vessel)"."""
    family: FamilyName = "nb"
    """The distribution of the catch. "nb" is the negative binomial, and "nbinom1" that with a linear variance."""
    year: str | None = None
    """The column of years. By default it is the formula's first, unless another is plainly the year."""
    row_weights: str | None = None
    """A column by which each row's variance is divided, such as the pots behind a mean. For "binomial", trials."""
    gamma: float = Field(default=1.0, ge=0.1, le=100)
    """mgcv's gamma. Above 1, smooths are smoother; 1.4 is usual."""
    shrink: bool = False
    """mgcv's select = TRUE: a smooth's straight part is penalised too, so that the whole term can vanish."""
    theta: Theta | None = None
    """The negative binomial's theta, in variance = mean + mean^2 / theta. By default it is estimated."""
    theta_grid: tuple[Theta, ...] = Field(default=(), max_length=1000)
    """In place of `theta`, values to try. The one with the lowest AIC in the full model is held."""
    power: float | None = Field(default=None, ge=1.01, le=1.99)
    """The Tweedie's power, in variance = scale * mean^power. By default it is estimated."""
    spline_df: dict[str, SplineDfs] = Field(default_factory=dict)
    """For the column of an ns() term, the degrees of freedom to try. The one with the lowest AIC is used."""
    select: bool = False
    """Choose among the formula's fixed terms: forward by CAIC, and then by R2."""
    force: tuple[str, ...] = ()
    """Terms that selection must keep, each named by its column or as in the formula."""
    least_caic_drop: float = Field(default=2.0, ge=0)
    """A term is added if it lowers CAIC by more than this. R's stepAIC uses 0."""
    least_r2_gain: float = Field(default=0.01, ge=0, lt=1)
    """A term then stays if it explains more than this share of the null deviance."""
    r2_step: Literal["forward", "backward"] = "forward"
    """Whether the R2 step starts again from the year and adds terms, or removes the weakest."""
    index: Literal["canonical", "marginal", "predicted", "predicted_fixed"] = "canonical"
    """The form "canonical" is the year effect. "marginal" is the expected catch over all rows, each given that year.
    "predicted" is the mean prediction of C.4 to C.7, and "predicted_fixed" the same without the random effects."""
    standard_errors: Literal["model", "pearson"] = "model"
    """With "pearson", a GLM's errors are scaled by the Pearson dispersion, as R's summary.glm does."""
    year_block: YearBlockSettings | None = None
    """Settings for a formula with year:block."""
    fields: FieldSettings | None = None
    """If given, even empty, the model has spatial and yearly fields, and its index is a sum over an area."""

    @property
    def model(self) -> Formula:
        """The formula, with the settings that decide its rows and columns."""
        shared = {name: getattr(self, name) for name in ("family", "year", "row_weights", "gamma", "shrink")}
        carried = self.fields.coordinates if self.fields else ()
        return replace(parse_formula(self.formula), **shared, carried=carried)

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        terms, law = parse_formula(self.formula).terms, FAMILIES[self.family]
        penalised = any(term.random or term.smooth for term in terms)
        if self.fields:
            self.fields.refuse_others(self)
        if self.gamma != 1 and not any(term.smoother for term in terms):
            raise ValueError(
                'gamma is for smooths, and the formula has none. The distribution is the family "gamma"'
            )
        if self.shrink and not any(term.smooth for term in terms):
            raise ValueError("shrink has no effect without a smooth")
        if self.index.startswith("predicted") and (law.is_delta or law.support in ("any", "chance")):
            raise ValueError(f'the index "{self.index}" needs a log link. With {self.family}, use "marginal"')
        if self.spline_df and law.is_delta:
            raise ValueError("spline_df is not offered for a delta family. Compare the df as candidates")
        if self.theta and self.theta_grid:
            raise ValueError("give either theta or theta_grid")
        if self.family != "nb" and (self.theta or self.theta_grid):
            raise ValueError('theta belongs to the family "nb"')
        if self.family != "tweedie" and self.power:
            raise ValueError('power belongs to the family "tweedie"')
        if self.standard_errors == "pearson" and (
            penalised
            or self.family not in ("nb", "poisson", "binomial")
            or self.index.startswith("predicted")
        ):
            raise ValueError(
                "Pearson standard errors apply to the year effects of a negative-binomial, Poisson or binomial GLM"
            )
        for name in ("force", "least_caic_drop", "least_r2_gain", "r2_step"):
            if not self.select and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} has no effect without select")
        return self
