"""How to standardise one table of catch rates."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PrivateAttr, field_validator, model_validator

from crabdata.errors import InputError
from crabdata.inputs.spatial.settings import FieldSettings
from crabdata.options import Section
from crabdata.settings_errors import validated
from crabdata.stats.families import FAMILIES
from crabdata.stats.formula.parser import MAX_SPLINE_DF, parse_formula
from crabdata.stats.formula.syntax import Formula

if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[*FAMILIES]

MAIN = "main"
"""Among the candidates, the model whose index is used."""
_IN_R = {"nbinom2": "nb", "tw": "tweedie"}
_OF_SELECTION = ("force", "least_caic_drop", "least_r2_gain", "r2_step")
_COMPARISONS = {"peels", "candidates", "cross_validation"}
# What a candidate does not inherit, once it changes the setting on which they depend.
_DEPEND_ON = {
    "family": ("theta", "theta_grid", "power", "standard_errors", "index"),
    "formula": ("force", "spline_df", "standard_errors"),
    "select": _OF_SELECTION,
    "fields": (
        "select",
        *_OF_SELECTION,
        "spline_df",
        "theta_grid",
        "gamma",
        "index",
        "year_block",
        "standard_errors",
    ),
    "theta": ("theta_grid",),
    "theta_grid": ("theta",),
}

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


class CrossValidation(Section):
    """Scores each candidate on rows that it has not seen."""

    by: str
    """The column whose groups are held out whole, such as the trip, vessel or area."""
    folds: int = Field(default=5, ge=2, le=100)
    """How many sets the groups are dealt into. Each model is fitted once without each."""
    seed: int = Field(default=1, ge=0)
    """Of the dealing."""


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
    peels: int = Field(default=0, ge=0, le=100)
    """Refits without the last year, the last two, and so on up to this many."""
    candidates: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=100)
    """Other models to compare, by name. Each gives the settings in which it differs, as in
    `candidates.tw = { family = "tweedie" }`, or false to drop one. The index stays this model's."""
    cross_validation: CrossValidation | None = None
    """Adds cross-validation to the table of candidates."""

    _others: dict[str, "Standardisation"] = PrivateAttr(default_factory=dict)

    @field_validator("family", mode="before")
    @classmethod
    def _as_r_spells_it(cls, given: Any) -> Any:
        name = str(given).lower().replace("_", "-").removesuffix("()")
        return name if name in FAMILIES else _IN_R.get(name, given)

    @property
    def other_models(self) -> dict[str, "Standardisation"]:
        """The candidates, each with what it inherits."""
        return self._others or {name: self._candidate(name, each) for name, each in self.candidates.items()}

    def with_others(self, change: Callable[["Standardisation"], "Standardisation"]) -> Self:
        """With something done to each candidate that settings alone cannot say, such as reading its files."""
        other = self.model_copy()
        other._others = {name: change(model) for name, model in self.other_models.items()}
        return other

    def _candidate(self, name: str, changes: dict[str, Any]) -> "Standardisation":
        if name == MAIN or _COMPARISONS & {*changes} or not changes:
            raise InputError(
                f'candidates: {name}: a candidate needs a name other than "{MAIN}", and a setting of the model.'
            )
        given = self.model_dump(include={*Standardisation.model_fields} - _COMPARISONS, exclude_defaults=True)
        try:
            void = self._void_after(changes)
        except InputError as error:
            raise InputError(f"candidates: {name}: {error}") from None
        given = {key: value for key, value in given.items() if key not in void}
        for key, value in changes.items():
            both = isinstance(value, dict) and isinstance(given.get(key), dict)
            given[key] = given[key] | value if both else value
        given = {
            key: value
            for key, value in given.items()
            if value is not False or key not in Standardisation.model_fields
        }
        return validated(Standardisation, given, lambda keys: f"candidates: {name}")

    def _void_after(self, changes: dict[str, Any]) -> set[str]:
        """The settings that a candidate with these changes does not inherit."""
        changed = (key for key in changes if changes[key] != getattr(self, key, None))
        before, terms = self.model.terms, parse_formula(str(changes.get("formula", self.formula))).terms
        pairs = [{*term.columns} for term in before if len(term.variables) == 2]
        is_used = {
            "gamma": any(term.smoother for term in terms),
            "shrink": any(term.smooth for term in terms),
            "year_block": any(
                {*term.columns} in pairs and not (term.random or term.smooth) for term in terms
            ),
        }
        return {each for key in changed for each in _DEPEND_ON.get(key, ())} | {
            k for k in is_used if not is_used[k]
        }

    @property
    def columns(self) -> list[str]:
        """All that are read: the model's, the candidates', and those that weight blocks or make folds."""
        others = (column for model in self.other_models.values() for column in model.columns)
        weight_by = self.year_block.weight_by if self.year_block else None
        grouping = [weight_by, self.cross_validation.by if self.cross_validation else None]
        return list(dict.fromkeys([*self.model.columns, *filter(None, grouping), *others]))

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
        for name in _OF_SELECTION:
            if not self.select and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} has no effect without select")
        self.other_models  # noqa: B018 (A fault in a candidate is found before any fit.)
        return self
