"""Every number of a Model as one flat list, on the scale on which it is estimated."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import Number, Parameter, span
from crabdata.model.shapes import Curve
from crabdata.model.workload import require_within_memory
from crabdata.settings import Settings

MAX_UNKNOWNS = 5000
# GMACS's fixed bounds.
DEVIATION_BOUNDS = (-12.0, 12.0)
FEMALE_F_DEVIATION_BOUNDS = (-10.0, 10.0)
LOGIT_BOUNDS = (-100.0, 100.0)

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Unknown:
    name: str
    start: float
    bounds: tuple[float, float]
    phase: int | None
    """None if it is fixed."""
    is_log: bool = False
    """The start and bounds are the logarithms of those in the Model."""
    number: Number | None = None
    """Its entry in the Model. F and the yearly deviations have none."""


def numbers_in(part: Any, keys: Keys = (), is_log: bool = False) -> Iterator[tuple[Keys, Number, bool]]:
    """Each number in a part of a Model, with its keys and whether it is estimated as a logarithm."""
    if isinstance(part, Number):
        yield keys, part, is_log
    if isinstance(part, Settings):
        for key, child in part:
            as_log = (is_log or isinstance(part, Curve) or key == "additional_cv") and key != "covariates"
            yield from numbers_in(child, (*keys, key), as_log)
    elif isinstance(part, dict):
        for key, child in part.items():
            yield from numbers_in(child, (*keys, key), is_log)
    elif isinstance(part, tuple) and part and isinstance(part[0], Settings):
        for position, child in enumerate(part, 1):
            yield from numbers_in(child, (*keys, position), is_log)


def name_of(keys: Keys) -> str:
    return ".".join(str(key) for key in keys if key != "parameters")


def f_name(fleet: str, when: tuple[int, int] | None = None, sex: str = "male") -> str:
    """The name of a fleet's log mean F (for females, the log ratio), or of its deviation in a season."""
    stem = f"fleets.{fleet}.{'female_' if sex == 'female' else ''}log_f"
    return f"{stem}.{when[0]}.season_{when[1]}" if when else stem


def recruitment_name(year: int) -> str:
    return f"recruitment.deviation.{year}"


def male_share_name(year: int) -> str:
    return f"recruitment.logit_male_share.{year}"


def deviation_names(name: str, parameter: Parameter) -> dict[int, str]:
    if not (deviations := parameter.deviations):
        return {}
    years = (year for run in deviations.years for year in span(run))
    return {year: f"{name}.deviation.{year}" for year in years if year in (deviations.only_in or [year])}


def unknowns_of(model: Model, observations: Observations) -> list[Unknown]:
    """Refuses a model that is too large to fit, before any of it is built."""
    every = chain(_numbers(model), _fishing(model, observations), _recruitment(model))
    unknowns = list(islice(every, MAX_UNKNOWNS + 1))
    if len(unknowns) > MAX_UNKNOWNS:
        raise InputError(
            f"The model has more parameters, fixed or estimated, than the limit of {MAX_UNKNOWNS:,}."
        )
    require_within_memory(model, observations)
    if len({unknown.name for unknown in unknowns}) < len(unknowns):
        raise InputError("Two parameters have one name. Take the dots out of the names of fleets and series.")
    if strays := model.start_values.keys() - {unknown.name for unknown in unknowns if not unknown.number}:
        raise InputError(f"model.start_values: there is no F or deviation named {', '.join(sorted(strays))}.")
    return [
        replace(u, start=model.start_values[u.name]) if u.name in model.start_values else u for u in unknowns
    ]


def _numbers(model: Model) -> Iterator[Unknown]:
    for keys, number, is_log in numbers_in(model):
        name = name_of(keys)
        start = number.value
        lower, upper = number.bounds if number.bounds and number.estimated else (start, start)
        if is_log:
            if lower <= 0:
                raise InputError(f"{name} is estimated as a logarithm: its value and bounds must be above 0.")
            start, lower, upper = math.log(start), math.log(lower), math.log(upper)
        yield Unknown(name, start, (lower, upper), number.phase if number.estimated else None, is_log, number)
        if isinstance(number, Parameter) and number.deviations:
            for deviation in deviation_names(name, number).values():
                yield Unknown(deviation, 0, DEVIATION_BOUNDS, number.deviations.phase)


def _log_start(value: float, bounds: tuple[float, float]) -> float:
    """As in GMACS, a value that is not inside its bounds starts midway between them."""
    return math.log(value) if value > 0 and bounds[0] < math.log(value) < bounds[1] else sum(bounds) / 2


def _fishing(model: Model, observations: Observations) -> Iterator[Unknown]:
    for name, fleet in model.fleets.items():
        fishing, seasons = fleet.fishing, observations.fished(model, name)
        if not seasons:
            continue
        phase = None if fishing.fixed else fishing.phase
        bounds = fishing.log_mean_bounds
        yield Unknown(f_name(name), _log_start(fishing.mean_f, bounds), bounds, phase)
        for when in seasons:
            yield Unknown(
                f_name(name, when), sum(fishing.deviation_bounds) / 2, fishing.deviation_bounds, phase
            )
        if model.females:
            phase, bounds = fishing.female_phase, fishing.female_log_ratio_bounds
            yield Unknown(f_name(name, sex="female"), _log_start(fishing.female_ratio, bounds), bounds, phase)
            seasons = observations.fished(model, name, "female")
            for when in seasons:
                # One deviation could not be told from the ratio.
                own_phase = phase if len(seasons) > 1 else None
                yield Unknown(f_name(name, when, "female"), 0, FEMALE_F_DEVIATION_BOUNDS, own_phase)


def _recruitment(model: Model) -> Iterator[Unknown]:
    recruitment = model.recruitment
    for year in model.recruitment_years:
        phase = None if recruitment.fixed else recruitment.phase
        yield Unknown(recruitment_name(year), 0, DEVIATION_BOUNDS, phase)
    logit = (
        0 if recruitment.male_share_phase else math.log(recruitment.male_share / (1 - recruitment.male_share))
    )
    for year in model.recruitment_years if model.females else ():
        yield Unknown(male_share_name(year), logit, LOGIT_BOUNDS, recruitment.male_share_phase)


def starting_at(model: Model, values: Mapping[str, float]) -> Model:
    """The model with these values, on the scale of estimation, for its fixed numbers and starting points."""
    settings, rest = model.model_dump(), dict(values)
    for keys, number, is_log in numbers_in(model):
        if name_of(keys) not in rest:
            continue
        value = rest.pop(name_of(keys))
        value = math.exp(min(value, 700)) if is_log else value
        if number.estimated and number.bounds:
            # A saved value is rounded, and may have been rounded across its bound.
            nearest = min(max(value, number.bounds[0]), number.bounds[1])
            value = nearest if math.isclose(value, nearest, rel_tol=1e-6, abs_tol=1e-9) else value
        # Keeps the author's digits through a logarithm and its rounding.
        if not math.isclose(value, number.value, rel_tol=1e-10):
            _entry(settings, keys)["value"] = value
    return Model.model_validate(settings | {"start_values": model.start_values | rest})


def _entry(settings: Any, keys: Keys) -> Any:
    for key in keys:
        settings = settings[key] if isinstance(settings, dict) else settings[int(key) - 1]
    return settings
