"""A model as a current version of GMACS can take it, with a note of each convention that changes."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from crabdata.gmacs.conventions.table import CONVENTIONS, Case, changed, following
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import Version
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import Parameter
from crabdata.model.shapes import Probability
from crabdata.model.unknowns import Keys, name_of, numbers_in

# The settings that GMACS's files have no place for, since each version has its own way.
_UNWRITTEN = {
    "recruitment": ("centred", "factor", "residuals_of", "first_residual"),
    "penalties": ("increments", "mean_f_season", "selectivity_smoothness_of"),
    "ofl": ("basis", "seasons", "closure_judged_at", "catch_equation", "directed_fleets"),
}
_OF_AN_INDEX = ("predicts", "additional_cv_adds_to")
_CURVES = ("selectivity", "female_selectivity", "retention", "female_retention")


class Converted(NamedTuple):
    model: Model
    notes: list[str]
    recruit_offset: float
    """What to add to each recruitment deviation, so that the recruits are the same without their factor."""


def converted(model: Model, observations: Observations, version: Version) -> Converted:
    defaults = dict(_defaults(model))
    case = Case(changed(model, defaults), observations, Record(version=version))
    own = (each for each in CONVENTIONS if each.sets and each.holds_in(version.name))
    theirs = following(case, (each for each in own if each.bears_on(case)))
    notes = [
        _note(keys, _at(model, keys), _at(theirs, keys), version)
        for keys in defaults
        if _at(model, keys) != _at(theirs, keys) and not _is_idle(model, keys)
    ]
    notes += [
        f"GMACS will not rescale the retention of {keys[1]}, which starts within 1e-6 of 1."
        for keys in defaults
        if _at(model, keys) and _is_idle(model, keys)
    ]
    theirs = changed(theirs, dict(_maturing_as_given(model)))
    if model.areas:
        theirs = changed(theirs, {("areas",): None, ("male_share_of_mature_biomass",): 0.5})
        notes.append(
            f"GMACS {version.name} has no areas, so the files give each sex half the weight in mature biomass. Its "
            "MMB and B_MSY are then half of these. The objective, the status and the OFL are the same."
        )
    return Converted(theirs, notes, math.log(model.recruitment.factor))


def _maturing_as_given(model: Model) -> Iterator[tuple[Keys, Probability]]:
    """GMACS can now use only a given probability of maturing, which fixed ones by size are."""
    for sex, biology in model.sexes.items():
        by_size = biology.maturation.by_size if biology.maturation else ()
        if by_size and not any(p.estimated or p.blocks or p.covariates or p.deviations for p in by_size):
            yield (f"{sex}s", "maturation"), Probability(form="given", given=tuple(p.value for p in by_size))


def _defaults(model: Model) -> Iterator[tuple[Keys, Any]]:
    sections = {(name,): keys for name, keys in _UNWRITTEN.items()}
    for where, names in (sections | {("indices", name): _OF_AN_INDEX for name in model.indices}).items():
        fields = type(_at(model, where)).model_fields
        yield from (((*where, key), fields[key].default) for key in names)
    for name, series in model.size_compositions.items():
        if series.likelihood == "robust_multinomial_2018":
            yield ("size_compositions", name, "likelihood"), "robust_multinomial"
    for name, fleet in model.fleets.items():
        for kind in (kind for kind in _CURVES if getattr(fleet, kind)):
            yield ("fleets", name, kind, "years"), None
            if kind.endswith("retention"):
                yield ("fleets", name, kind, "one_at_size_class"), None
    for keys, number, _ in numbers_in(model):
        if isinstance(number, Parameter) and number.deviations:
            yield (*keys, "deviations", "only_in"), ()
            yield (*keys, "deviations", "centred"), False
        if number.prior.form == "none" and "additional_cv" not in keys:
            yield (*keys, "prior", "form"), "uniform"


def _is_idle(model: Model, keys: Keys) -> bool:
    """Whether this rescales a logistic that starts so near 1 there that it changes nothing."""
    curve = _at(model, keys[:-1])
    if keys[-1] != "one_at_size_class" or curve.form not in ("logistic", "logistic_50_95"):
        return False
    first, second = ([each.value for each in (p, *p.blocks)] for p in curve.every_parameter()[:2])
    width_mm = max(second) if curve.form == "logistic" else (max(second) - min(first)) / math.log(19)
    return model.mid_sizes_mm[curve.one_at_size_class - 1] - max(first) > width_mm * math.log(1e6)


def _at(part: Any, keys: Keys) -> Any:
    for key in keys:
        if isinstance(part, tuple):
            part = part[int(key) - 1]
        else:
            part = part[key] if isinstance(part, dict) else getattr(part, str(key))
    return part


def _note(keys: Keys, ours: object, theirs: object, version: Version) -> str:
    def spelt(value: object) -> str:
        return "not set" if value in (None, ()) else json.dumps(value).removesuffix(".0")

    effect = "OFL" if keys[0] == "ofl" else "objective and OFL"
    note = (
        f"A convention changes in the files for GMACS {version.name}: model.{name_of(keys)} is {spelt(ours)} "
        f"here, but {spelt(theirs)} there, so its {effect} can differ."
    )
    return note + " In gmacs.par and gmacs.pin, the deviations take up the factor." * (keys[-1] == "factor")
