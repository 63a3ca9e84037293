"""A strategy's figures from numbers at size, and what a model must have to give them."""

from collections.abc import Callable, Iterator

import numpy as np

from crabdata.errors import listed
from crabdata.management.state.rule import ratio
from crabdata.model.description import Group, Model
from crabdata.model.harvest.state_strategy import ESB, StateStrategy
from crabdata.model.size_bins import class_starting_at, no_class_at
from crabdata.stats.matrix import Array

OF_LEGAL_MALES = ("legal_males", "mean_weight", "old_shell_share")
_OF_FEMALES = ("mature_females", "mature_female_biomass", "mature_biomass", ESB)
_OF_MALES = ("mature_males", "mature_male_biomass", "mature_biomass")


def _needs(strategy: StateStrategy, figures: tuple[str, ...]) -> list[str]:
    return [name for name in strategy.not_given if name in figures or name.removeprefix("mean_") in figures]


def sexes_counted(strategy: StateStrategy) -> list[str]:
    return ["male"] + ["female"] * bool(_needs(strategy, _OF_FEMALES))


def _cut_offs(strategy: StateStrategy) -> Iterator[tuple[str, float]]:
    uses = {
        "mature_males_from_mm": _OF_MALES,
        "mature_females_from_mm": _OF_FEMALES,
        "legal_from_mm": OF_LEGAL_MALES,
    }
    for key, figures in uses.items():
        if _needs(strategy, figures) and (size_mm := getattr(strategy, key)):
            yield key, size_mm
    yield from (("mates", size_mm) for size_mm, _ in strategy.mates if ESB in strategy.not_given)


def lacks(model: Model, strategy: StateStrategy) -> Iterator[str]:
    """What the strategy needs and the model has not, each with its remedy."""
    if model.areas and (strategy.area not in model.areas or strategy.numbers != "model"):
        yield (
            f"the model's own numbers in one of its areas. Set state_strategy.area to {model.areas[0]} (GMACS's "
            f"males) or {model.areas[1]} (its females)."
        )
    if strategy.area and not model.areas:
        yield f'an area "{strategy.area}", and the model is of one area. Leave out state_strategy.area.'
    if (of_females := _needs(strategy, _OF_FEMALES)) and (model.areas or not model.females):
        keys = listed(f"state_strategy.given.{figure}" for figure in of_females)
        yield f"females, which the model does not have. Give another source's figures as {keys}."
    if "old_shell_share" in strategy.not_given and not model.shell_condition:
        yield (
            "shell condition, which the model does not track. Give the share of old shells among the "
            "survey's preferred males as state_strategy.old_shell_share."
        )
    unmet = {
        key: size_mm
        for key, size_mm in reversed(list(_cut_offs(strategy)))
        if class_starting_at(size_mm, model.size_breaks_mm) is None
    }
    for key, size_mm in reversed(unmet.items()):
        yield (
            f"a size class that starts at {size_mm:g} mm, {no_class_at(size_mm, model.size_breaks_mm)} "
            f"If another size will do, set state_strategy.{key}."
        )


class Counter:
    """Numbers and weights lie along their last axis, by size within the model's groups."""

    def __init__(self, model: Model, strategy: StateStrategy) -> None:
        self._model, self._strategy = model, strategy
        male = "female" if model.areas and strategy.area == model.areas[1] else "male"
        self._males = self._of_sex(male, lambda group: self._mature(group, strategy.mature_males_from_mm))
        self._females = self._of_sex(
            "female", lambda group: self._mature(group, strategy.mature_females_from_mm)
        )
        legal = (
            self._from(strategy.legal_from_mm)
            if strategy.legal_from_mm
            else np.array(model.sexes[male].legal)
        )
        self._legal = self._of_sex(male, lambda _: legal)
        self._old_legal = self._of_sex(male, lambda group: legal * (group.shell == "old"))
        mates = np.zeros(model.n_sizes)
        for size_mm, females in strategy.mates:
            mates[self._from(size_mm) > 0] = females
        self._mates = self._of_sex(male, lambda _: mates)

    def _of_sex(self, sex: str, at_size: Callable[[Group], Array]) -> Array:
        none = np.zeros(self._model.n_sizes)
        return np.concatenate([at_size(group) if group.sex == sex else none for group in self._model.groups])

    def _from(self, size_mm: float) -> Array:
        """A cut-off that meets no class has been refused, unless nothing is counted by it."""
        first = class_starting_at(size_mm, self._model.size_breaks_mm)
        return 1.0 * (np.arange(self._model.n_sizes) >= (self._model.n_sizes if first is None else first))

    def _mature(self, group: Group, from_mm: float | None) -> Array:
        if from_mm:
            return self._from(from_mm)
        model, functional = self._model, self._strategy.functional_maturity
        is_by_size = group.maturity == "both" or (
            model.functional_maturity if functional is None else functional
        )
        share = np.array(model.sexes[group.sex].mature) if is_by_size else np.ones(model.n_sizes)
        return share * (group.maturity != "immature")

    def mature(self, numbers: Array, weight: Array) -> dict[str, Array]:
        biomass = numbers * weight
        females, female_biomass = numbers @ self._females, biomass @ self._females
        return {
            "mature_males": numbers @ self._males,
            "mature_male_biomass": biomass @ self._males,
            "mature_females": females,
            "mature_female_biomass": female_biomass,
            "mature_biomass": biomass @ (self._males + self._females),
            ESB: female_biomass * np.minimum(ratio(numbers @ self._mates, females), 1),
        }

    def legal(self, numbers: Array) -> dict[str, Array]:
        legal = numbers @ self._legal
        return {"legal_males": legal, "old_shell_share": ratio(numbers @ self._old_legal, legal)}

    def mean_weight(self, numbers: Array, weight: Array) -> Array:
        return ratio((numbers * weight) @ self._legal, numbers @ self._legal)
