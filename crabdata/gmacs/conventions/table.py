"""The conventions in which other versions of GMACS differ from 2.20.32, and the settings that follow them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from crabdata.gmacs.faults import own_curves
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import order
from crabdata.model.description import Model
from crabdata.model.fleets import IndexSeries
from crabdata.model.observations import Observations
from crabdata.model.unknowns import Keys
from crabdata.settings import Settings

Changes = Mapping[Keys, Any]
"""New values of a Model's settings, by their keys."""

_ROUNDING = 1e-3
"""Proportions that were printed to a few digits sum to 1 this nearly."""


class Case(NamedTuple):
    """A model as 2.20.32 would take its files."""

    model: Model
    seen: Observations
    files: Record


@dataclass(frozen=True, eq=False)
class Convention:
    first: str
    last: str
    """The first and last version that had it."""
    words: str
    bears_on: Callable[[Case], object] = lambda case: True
    """False for a model whose answer it cannot change."""
    sets: Callable[[Case], Changes] | None = None
    """A convention of reading sets nothing here: the reader asks whether it holds."""
    is_followed: bool = True
    """One that is too rare to be worth a setting draws a doubt instead."""
    moves_fit: bool = True
    """Otherwise it bears only on the reference points."""

    seldom_matters: bool = False
    """Only a fit can show that it does."""

    @property
    def versions(self) -> str:
        return self.first if self.first == self.last else f"{self.first} to {self.last}"

    def holds_in(self, version: str) -> bool:
        return order(self.first) <= order(version) <= order(self.last)


def _setting(key: str, value: object) -> Callable[[Case], Changes]:
    return lambda case: {tuple(key.split(".")): value}


def _has_estimated_cv(model: Model, series: IndexSeries) -> bool:
    owner = model.indices[series.additional_cv_of] if series.additional_cv_of else series
    return bool(owner.additional_cv and owner.additional_cv.estimated)


def _indices(case: Case, estimated_cv: bool) -> dict[str, IndexSeries]:
    each = case.model.indices.items()
    return {name: series for name, series in each if _has_estimated_cv(case.model, series) == estimated_cv}


def _lambda_on_sd(case: Case) -> Changes:
    changes: dict[Keys, Any] = {}
    for name, series in _indices(case, estimated_cv=False).items():
        changes["indices", name, "precision"] = series.precision**2
        changes["indices", name, "additional_cv"] = None
    return changes


def _squared_cvs(case: Case) -> Changes:
    settings = {"additional_cv_adds_to": "squared_cv", "precision": 1}
    names = _indices(case, estimated_cv=True)
    return {("indices", name, key): value for name in names for key, value in settings.items()}


def _directed_seasons(case: Case) -> list[list[tuple[int, int]]]:
    fished = (case.seen.fished(case.model, name) for name, each in case.model.fleets.items() if each.directed)
    return [seasons for seasons in fished if seasons]


def _skips_a_season(case: Case) -> bool:
    fished = (case.seen.fished(case.model, name) for name in case.model.fleets)
    return any((case.model.last_year, season) not in each for each in fished for _, season in each)


def _has_unequal_parts(case: Case) -> bool:
    """Whether the parts of some joined sample, as given, differ in their sums."""

    def total(row: Record) -> float:
        return math.fsum(value for key, value in vars(row).items() if key.startswith("size_"))

    for number in {series.joined_as for series in case.files.compositions}:
        parts = [series.rows for series in case.files.compositions if series.joined_as == number]
        for totals in ([total(row) for row in rows] for rows in zip(*parts, strict=True)):
            if not math.isclose(min(totals), max(totals), rel_tol=_ROUNDING):
                return True
    return False


def _varies_curves_by_code_2(case: Case) -> bool:
    return any(row.get("deviations", 0) > 1 for row in case.files.varying.get("S", ()))


def _smooths_a_curve(case: Case) -> bool:
    curves = (
        curve for curve in own_curves(case.model) if curve.by_size and curve.form != "declining_logistic"
    )
    return bool(case.model.penalties.selectivity_smoothness) and any(curves)


def _counts_years(case: Case, kind: str) -> int:
    first, last = case.model.reference_years[kind]
    return last - first + 1


PARTS_AS_GIVEN = Convention(
    "2018",
    "2.20.14",
    "the parts of a joined size composition are taken as given, whatever their sample sizes",
    lambda case: any(len(sample.proportions) > 1 for sample in case.seen.samples),
)
PARTS_RESCALED = Convention(
    "2.20.15",
    "2.20.19",
    "each part of a joined size composition is scaled to sum to its sample size",
    _has_unequal_parts,
)
ONE_KIND_OF_DEVIATION = Convention(
    "2.20.00",
    "2.20.28",
    "yearly deviations of a curve are exponential, whatever their code",
    _varies_curves_by_code_2,
)
DECLINE_BY_WIDTH = Convention(
    "2020",
    "2020",
    "the second parameter of a declining logistic curve is a width, not a slope",
    lambda case: any(curve.form == "declining_logistic" for curve in own_curves(case.model)),
)

CONVENTIONS = (
    # Recruitment
    Convention(
        "2018", "2019", "recruitment deviations sum to zero", sets=_setting("recruitment.centred", True)
    ),
    Convention(
        "2018",
        "2020",
        "a model of one sex gets only the male share of the recruits",
        lambda case: not case.model.females,
        lambda case: {("recruitment", "factor"): case.files.get("male_share", 0.5)},
    ),
    Convention(
        "2018",
        "2.11.05",
        "recruitment residuals are those of males",
        lambda case: (
            (case.model.females and not case.model.terminal_moult) or not case.files.version.since("2.01.A")
        ),
        _setting("recruitment.residuals_of", "males"),
    ),
    Convention(
        "2.01.J",
        "2.11.05",
        "with a terminal moult every recruitment residual is zero",
        lambda case: case.model.terminal_moult,
        _setting("recruitment.residuals_of", "none"),
    ),
    Convention(
        "2.20.30",
        "2.20.31",
        "recruitment residuals are those of both sexes together, and so larger by ln 2",
        lambda case: case.model.females,
        _setting("recruitment.residuals_of", "total"),
    ),
    Convention(
        "2018",
        "2020",
        "the first year has no recruitment residual",
        sets=_setting("recruitment.first_residual", "none"),
    ),
    Convention(
        "2.01.A",
        "2.11.05",
        "the first year's recruitment residual is about R0",
        lambda case: case.model.initial.form != "unfished_equilibrium" and not case.model.terminal_moult,
        _setting("recruitment.first_residual", "about_unfished"),
    ),
    Convention(
        "2019",
        "2020",
        "recruitment residuals are about mean recruitment even where the recruits follow R0",
        lambda case: case.model.initial.form == "unfished_equilibrium",
        is_followed=False,
    ),
    # Data
    Convention(
        "2018",
        "2019",
        "an index without an estimated additional CV is predicted as a mean",
        lambda case: _indices(case, estimated_cv=False),
        lambda case: {("indices", name, "predicts"): "mean" for name in _indices(case, estimated_cv=False)},
    ),
    Convention(
        "2018",
        "2020",
        "a fixed additional CV is left out, and lambda divides the SD of its index",
        lambda case: _indices(case, estimated_cv=False),
        _lambda_on_sd,
    ),
    Convention(
        "2018",
        "2020",
        "an estimated additional CV adds to the squared CV, and lambda is then left out",
        lambda case: _indices(case, estimated_cv=True),
        _squared_cvs,
    ),
    Convention(
        "2018",
        "2020",
        "an analytic q gives every year the same weight",
        lambda case: any(series.catchability == "analytic" for series in case.model.indices.values()),
        is_followed=False,
    ),
    Convention(
        "2.01.A",
        "2.11.05",
        "an analytic q is drawn towards its lognormal prior",
        lambda case: any(q.get("analytic") and q.prior == "lognormal" for q in case.files.catchability),
        is_followed=False,
    ),
    PARTS_AS_GIVEN,
    PARTS_RESCALED,
    Convention(
        "2.01.A",
        "2.01.I",
        "a size composition of new-shell crab counts them twice",
        lambda case: any(part.shell == "new" for each in case.seen.samples for part in each.proportions),
        is_followed=False,
    ),
    Convention(
        "2019",
        "2020",
        "tags and moult increments are left out of the objective",
        lambda case: case.seen.tags or case.seen.increments,
        lambda case: {("penalties", "tagging" if case.seen.tags else "increments"): 0},
    ),
    Convention(
        "2.01.A",
        "2.20.05",
        "moult increments take the weight of the tags",
        lambda case: case.seen.increments and case.model.penalties.tagging != 1,
        lambda case: {("penalties", "increments"): case.model.penalties.tagging},
    ),
    Convention(
        "2.20.06",
        "2.20.21",
        "moult increments are left out of the objective",
        lambda case: case.seen.increments,
        _setting("penalties.increments", 0),
    ),
    # Penalties
    Convention(
        "2018",
        "2.20.12",
        "the penalty on mean F covers only males in season 2",
        lambda case: case.model.penalties.mean_f,
        _setting("penalties.mean_f_season", 2),
    ),
    Convention(
        "2.20.11",
        "2.20.12",
        "the penalty on mean F also covers females in season 2",
        lambda case: case.model.penalties.mean_f and case.model.females,
        is_followed=False,
    ),
    Convention(
        "2018",
        "2.01.I",
        "the smoothness penalty on recruitment is dropped in the last phase",
        lambda case: case.model.penalties.recruitment_smoothness,
        _setting("penalties.recruitment_smoothness", 0),
    ),
    Convention(
        "2.01.A",
        "2.11.05",
        "the smoothness penalty on a curve by size is that of its fleet's selectivity in the first year",
        _smooths_a_curve,
        _setting("penalties.selectivity_smoothness_of", "first_year"),
    ),
    # Curves
    DECLINE_BY_WIDTH,
    ONE_KIND_OF_DEVIATION,
    # Reference points
    Convention(
        "2018",
        "2018",
        "the OFL is the retained catch of the last year",
        sets=_setting("ofl.basis", "last_year"),
        moves_fit=False,
    ),
    Convention(
        "2019",
        "2020",
        "the OFL has fishing only in the seasons that were fished in the last year",
        _skips_a_season,
        _setting("ofl.seasons", "last_year"),
        moves_fit=False,
    ),
    Convention(
        "2019",
        "2020",
        "the reference points take another sex ratio of recruits than that of the years behind B_MSY",
        lambda case: case.model.females,
        is_followed=False,
        moves_fit=False,
    ),
    Convention(
        "2019",
        "2.01.G",
        "the fishery is closed if fishing at F_MSY would take the stock below the threshold",
        sets=_setting("ofl.closure_judged_at", "fmsy"),
        moves_fit=False,
        seldom_matters=True,
    ),
    Convention(
        "2.01.E",
        "2.01.K",
        "projected catch follows the catch equation of the fitted years",
        sets=_setting("ofl.catch_equation", "as_fitted"),
        moves_fit=False,
    ),
    Convention(
        "2.01.E",
        "2.01.H",
        "the equilibrium divides the seasons' shares of M by the wrong number of years",
        lambda case: (
            case.model.ofl.tier == 3
            and _counts_years(case, "natural_mortality") != _counts_years(case, "season_timing")
        ),
        is_followed=False,
        moves_fit=False,
    ),
    Convention(
        "2019",
        "2.20.17",
        "in Tier 4 each directed fleet takes the whole of F_MSY",
        lambda case: case.model.ofl.tier == 4 and not case.model.areas and len(_directed_seasons(case)) > 1,
        _setting("ofl.directed_fleets", "each_whole"),
        moves_fit=False,
    ),
)


def following(case: Case, conventions: Iterable[Convention]) -> Model:
    changes = {keys: value for each in conventions if each.sets for keys, value in each.sets(case).items()}
    return changed(case.model, changes)


S = TypeVar("S", bound=Settings)


def changed(settings: S, changes: Changes) -> S:
    def with_value(part: Any, keys: Keys, value: object) -> Any:
        if not keys:
            return value
        if isinstance(part, dict):
            return part | {keys[0]: with_value(part[keys[0]], keys[1:], value)}
        if isinstance(part, tuple):
            return tuple(
                with_value(each, keys[1:], value) if n == keys[0] else each for n, each in enumerate(part, 1)
            )
        return part.model_copy(update={keys[0]: with_value(getattr(part, str(keys[0])), keys[1:], value)})

    for keys, value in changes.items():
        settings = with_value(settings, keys, value)
    return settings
