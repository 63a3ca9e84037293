"""Fisheries and surveys, the series of observations they give, and the weights of the objective's terms."""

from typing import Literal, Self

from pydantic import model_validator

from crabdata.model.parameter import Count, Number, Parameter, Positive, Share, Weight, Years
from crabdata.model.shapes import Curve
from crabdata.settings import Settings

SexGroup = Literal["male", "female", "both"]
Shell = Literal["new", "old", "both"]
Maturity = Literal["immature", "mature", "both"]
CatchType = Literal["retained", "discarded", "total"]
Measure = Literal["biomass", "numbers"]


class Fishing(Settings):
    """A fleet's capture rate F: a mean, and a deviation for each year and season with a catch row."""

    mean_f: Weight = 0.1
    """The starting mean, and the centre of the `mean_f` penalty. 0 starts midway between the bounds."""
    log_mean_bounds: tuple[float, float] = (-12, 4)
    """Of the logarithm of the mean."""
    deviation_bounds: tuple[float, float] = (-10, 10)
    """Of the deviations from it."""
    phase: Count = 1
    """The stage of the fit at which both are freed."""
    fixed: bool = False
    """Holds both at their starting values."""
    female_ratio: Weight = 1
    """Female F over male F, or its starting value."""
    female_log_ratio_bounds: tuple[float, float] = (-10, 10)
    """Of its logarithm."""
    female_phase: Count | None = None
    """Estimates that ratio, with a deviation for each catch row of females, from this stage of the fit."""
    mean_f_sd: Positive = 50
    """The log-scale standard deviation of the `mean_f` penalty."""
    early_mean_f_sd: Positive = 1
    """The same before GMACS's last phase. It has no bearing on the final objective."""
    centring_weight: Weight = 1
    """This fleet's part in the `f_centring` penalty."""
    female_centring_weight: Weight = 1
    """The same for the deviations of females."""
    deviation_weight: Weight = 0
    """This fleet's part in the `f_deviations` penalty."""
    female_deviation_weight: Weight = 0
    """This fleet's part in the `female_f_deviations` penalty."""

    @model_validator(mode="after")
    def _bounds_rise(self) -> Self:
        for name in ("log_mean_bounds", "deviation_bounds", "female_log_ratio_bounds"):
            lower, upper = getattr(self, name)
            if lower >= upper:
                raise ValueError(f"the first of {name} must be the lower")
        return self


class Fleet(Settings):
    """A fishery or a survey. It fishes in just those years and seasons for which it has a catch row."""

    directed: bool = False
    """The OFL rule sets this fleet's F. Other fleets keep their recent mean."""
    selectivity: Curve
    """The share at size that the gear catches."""
    female_selectivity: Curve | None = None
    """If it differs from males'."""
    within: str | None = None
    """The fleet whose selectivity multiplies this one's."""
    retention: Curve = Curve(form="none")
    """The share at size of the catch that is kept."""
    female_retention: Curve | None = None
    """If it differs from males'."""
    fishing: Fishing = Fishing()
    """How its F is estimated."""

    @property
    def curves(self) -> list[Curve]:
        """Each that is given, so one that the sexes share comes once."""
        given = self.selectivity, self.female_selectivity, self.retention, self.female_retention
        return [curve for curve in given if curve]

    def curve(self, kind: str, sex: str) -> Curve:
        """The "selectivity" or "retention" of a sex."""
        return (sex == "female" and getattr(self, f"female_{kind}")) or getattr(self, kind)


class Series(Settings):
    """What the rows of a series refer to. A column of the same name in the table overrides a key here."""

    fleet: str
    """The fleet observed."""
    season: Count
    """The season of the observations."""
    sex: SexGroup = "male"
    """The sex observed."""
    years: Years | None = None
    """Leaves out the series' rows of other years."""
    weight: Weight = 1
    """The factor on the series' negative log-likelihood (GMACS's emphasis)."""


class CatchSeries(Series):
    """A series in the catch table."""

    type: CatchType
    """The part of the catch. Discards are all crab discarded, dead or not."""
    measure: Measure | None = None
    """Needed unless the rows' unit tells."""
    handling_mortality: Share | None = None
    """The share of the fleet's discards that die. A fleet's rows of one year must agree."""
    likelihood: Literal["lognormal", "squared_log"] = "lognormal"
    """"squared_log" ignores the CVs and sums (ln(observed + c) - ln(predicted + c))^2."""
    log_offset: Weight = 0
    """That c."""


class IndexSeries(Series):
    """A series in the indices table."""

    measure: Measure | None = None
    """Needed unless the rows' unit tells."""
    maturity: Maturity = "both"
    """The crab counted."""
    retained: bool = False
    """The index counts only crab that the fleet keeps."""
    timing: Weight = 0
    """The share of the season's mortality that comes before the observation."""
    catchability: Parameter | Literal["analytic"] | None = None
    """q. "analytic" takes its weighted least-squares value on the log scale."""
    catchability_of: str | None = None
    """In place of `catchability`: the earlier index whose q this is."""
    additional_cv: Parameter | None = None
    """Its log-scale variance, ln(1 + CV^2), adds to each observation's. Estimated as a logarithm."""
    additional_cv_adds_to: Literal["variance", "squared_cv"] = "variance"
    """"squared_cv" makes the variance ln(1 + CV^2 + additional CV^2), as in GMACS up to 2020."""
    additional_cv_of: str | None = None
    """In place of `additional_cv`: the earlier index whose additional CV this is."""
    precision: Positive = 1
    """Divides each observation's log-scale variance (GMACS's lambda)."""
    predicts: Literal["median", "mean"] = "median"
    """Which of these the prediction is taken to be. "mean" adds half the variance to each log residual."""

    @model_validator(mode="after")
    def _has_one_of_each(self) -> Self:
        if (self.catchability is None) == (self.catchability_of is None):
            raise ValueError("give either catchability or catchability_of")
        if self.additional_cv and self.additional_cv_of:
            raise ValueError("give additional_cv or additional_cv_of, not both")
        return self


class CompositionSeries(Series):
    """A series in the size compositions table. A sample's rows of each sex, shell or maturity are joined."""

    type: CatchType = "total"
    """The part of the catch that was measured."""
    shell: Shell = "both"
    """The shell condition measured."""
    maturity: Maturity = "both"
    """The maturity state measured."""
    taken: Literal["at_season_start", "through_season"] = "at_season_start"
    """Whether the sample is a snapshot, as a survey is, or is drawn from the season's catch."""
    likelihood: Literal[
        "multinomial",
        "robust_multinomial",
        "robust_multinomial_2018",
        "dirichlet",
        "dirichlet_multinomial",
        "robust_normal",
        "none",
    ] = "multinomial"
    """docs/model.md has the equations."""
    sample_size_factor: Positive = 1
    """Multiplies the input sample sizes (GMACS's lambda)."""
    log_sample_size_scale: Number = Number(value=0)
    """The logarithm of a further factor that can be estimated, or of the Dirichlet-multinomial theta."""
    tail_share: Share | None = None
    """Pools each tail into the first size class at which the observed share exceeds this."""
    catchability_of: dict[Literal["male", "female", "both"], str] = {}
    """By sex, the index whose q scales that part of a joined sample."""


class Penalties(Settings):
    """The weights of the penalties, and of the tagging data. docs/model.md has the equations."""

    f_centring: Weight = 10_000
    """Holds the mean of each fleet's F deviations at zero."""
    mean_f: Weight = 0
    """Draws each fleet's mean F towards its `mean_f`."""
    mean_f_season: Count | None = None
    """Limits that penalty to male F in this season. Before 2.20, GMACS looked only at season 2."""
    f_deviations: Weight = 0
    """Shrinks the F deviations."""
    female_f_deviations: Weight = 0
    """Shrinks the F deviations of females."""
    recruitment_smoothness: Weight = 0
    """On the differences between successive years' recruitment deviations."""
    sex_ratio: Weight = 0
    """Draws the overall sex ratio of recruits towards even."""
    moult_smoothness: Weight = 0
    """On the differences between size classes of a "by_size" moult probability."""
    selectivity_smoothness: Weight = 0
    """The same for curves that are given by size or as splines."""
    selectivity_smoothness_of: Literal["each_curve", "first_year"] = "each_curve"
    """"first_year" is the term of GMACS before 2.20: see docs/model.md."""
    initial_smoothness: Weight = 0
    """The same for the first year's log numbers."""
    parameter_deviations: Weight = 1
    """On the yearly deviations of parameters."""
    tagging: Weight = 1
    """On the tagging data."""
    increments: Weight = 1
    """On the growth increments table. Several versions of GMACS left it out of the objective."""
    prior_constant: float = 0
    """Added to the priors, so that the objective compares with that of a GMACS which counted other constants."""
