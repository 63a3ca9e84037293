"""The population from its first year to the start of the year after its last."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import casadi as ca

from crabdata.assessment.population.dynamics import (
    Conditions,
    Gear,
    Numbers,
    gear,
    mature_biomass,
    through_year,
)
from crabdata.assessment.population.equilibrium import equilibrium
from crabdata.assessment.population.processes import Processes
from crabdata.assessment.special import Expression
from crabdata.model.parameter import in_year

CaptureRates = dict[int, dict[tuple[str, str], Expression]]


@dataclass(frozen=True)
class History:
    processes: Processes
    conditions: dict[int, Conditions]
    """By year."""
    numbers: dict[int, dict[int, Numbers]]
    """By year, at the start of each season."""
    _biomasses: dict[int, Expression] = field(default_factory=dict, init=False)

    def mature_biomass(self, year: int) -> Expression:
        if year not in self._biomasses:
            self._biomasses[year] = mature_biomass(self.numbers[year], self.conditions[year])
        return self._biomasses[year]

    def without_fishing(self) -> "History":
        """From the same first numbers, with the same recruits and biology."""
        conditions = {year: replace(each, capture_rates={}) for year, each in self.conditions.items()}
        return _history_from(self.numbers[self.processes.model.first_year][1], self.processes, conditions)


def run_history(processes: Processes) -> History:
    model = processes.model
    conditions = {year: conditions_in(processes, year) for year in model.years}
    return _history_from(initial_numbers(processes, conditions[model.first_year]), processes, conditions)


def _history_from(start: Numbers, processes: Processes, conditions: dict[int, Conditions]) -> History:
    model = processes.model
    numbers = {}
    for year in model.years:
        numbers[year] = through_year(start, conditions[year])
        start = numbers[year][model.n_seasons + 1]
    return History(processes, conditions, numbers | {model.last_year + 1: {1: start}})


def gear_in(processes: Processes, fleet: str, sex: str, year: int) -> Gear:
    """As in GMACS, discards do not die in a year in which the fleet has no catch row to give the rate."""
    selectivity, retention = (
        processes.selectivity(fleet, sex, year),
        killing_retention(processes, fleet, sex, year),
    )
    handling_mortality = processes.observations.handling_mortality.get((fleet, year), 0)
    key = "gear", id(selectivity), id(retention), handling_mortality
    return processes.once(key, lambda: gear(selectivity, retention, handling_mortality))


def killing_retention(processes: Processes, fleet: str, sex: str, year: int) -> Expression:
    curve = processes.model.fleets[fleet].curve("retention", sex)
    return 0 if curve.released or curve.form == "none" else processes.retention(fleet, sex, year)


def conditions_in(processes: Processes, year: int) -> Conditions:
    model, sexes = processes.model, processes.model.sexes
    capture_rates: CaptureRates = defaultdict(dict)
    for fleet, fished in processes.fished.items():
        for season in (season for fished_year, season in fished if fished_year == year):
            capture_rates[season] |= {
                (fleet, sex): processes.capture_rate(fleet, sex, year, season) for sex in sexes
            }
    states = [(sex, maturity) for sex in sexes for maturity in model.maturities]
    fishing_fleets = [fleet for fleet, fished in processes.fished.items() if fished]
    return Conditions(
        model=model,
        mortality_shares=dict(enumerate(in_year(model.seasons.mortality_shares, year), 1)),
        natural_mortality={state: processes.natural_mortality(*state, year) for state in states},
        capture_rates=dict(capture_rates),
        gears={
            (fleet, sex): gear_in(processes, fleet, sex, year) for fleet in fishing_fleets for sex in sexes
        },
        transition={sex: processes.transition(sex, year) for sex in sexes},
        moult={sex: processes.probability("moult", sex, year) for sex in sexes},
        maturation={
            sex: processes.probability("maturation", sex, year) for sex in sexes if model.males.maturation
        },
        weight={state: processes.weight(*state, year) for state in states},
        recruits={sex: processes.recruits(sex, year) * processes.recruit_sizes[sex] for sex in sexes},
        unfished_seasons=processes.once("unfished seasons", dict),
    )


def usual_seasons(processes: Processes, fleet: str) -> list[int]:
    return sorted({season for _, season in processes.fished[fleet]})


def steady_capture_rates(
    processes: Processes,
    f_by_fleet: Mapping[str, Expression],
    seasons: Mapping[str, Iterable[int]] | None = None,
) -> CaptureRates:
    """Each fleet's F, applied in the given seasons or else in every season in which it has ever fished."""
    rates: CaptureRates = defaultdict(dict)
    for fleet, f in f_by_fleet.items():
        for season in usual_seasons(processes, fleet) if seasons is None else seasons[fleet]:
            rates[season] |= {
                (fleet, sex): f * processes.female_f_ratio(fleet, sex) for sex in processes.model.sexes
            }
    return dict(rates)


def initial_log_numbers(processes: Processes) -> Numbers:
    """The free parameters of the initial state, laid out by group. Zeros for an equilibrium."""
    model, initial = processes.model, processes.model.initial
    logs = [processes.values(number) for number in initial.log_numbers]
    if initial.form == "free_scaled":
        logs.insert(initial.reference_class - 1, 0)
    elif initial.form != "free":
        logs = [-100 if initial.form == "empty" else 0] * (len(model.groups) * model.n_sizes)
    return dict(zip(model.groups, ca.vertsplit(ca.SX(ca.vertcat(*logs)), model.n_sizes), strict=True))


def initial_numbers(processes: Processes, first_year: Conditions) -> Numbers:
    model, values, initial = processes.model, processes.values, processes.model.initial
    if initial.form.endswith("equilibrium"):
        is_fished = initial.form == "fished_equilibrium"
        total = ca.exp(values(initial.log_scale if is_fished else model.recruitment.log_unfished))
        # GMACS shares this total between the sexes, though later years give each sex that many.
        recruits = {
            sex: total * processes.share_of_recruits(sex, model.first_year) * sizes
            for sex, sizes in processes.recruit_sizes.items()
        }
        rates = steady_capture_rates(processes, {fleet: values(f) for fleet, f in initial.fishing.items()})
        return equilibrium(replace(first_year, recruits=recruits, capture_rates=rates))
    numbers = {group: ca.exp(logs) for group, logs in initial_log_numbers(processes).items()}
    if initial.form != "free_scaled":
        return numbers
    scale = ca.exp(values(initial.log_scale)) / sum(ca.sum(at_size) for at_size in numbers.values())
    return {group: scale * at_size for group, at_size in numbers.items()}
