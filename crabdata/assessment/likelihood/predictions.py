"""What the population's history says each observation should have been."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression
from crabdata.model.description import Group
from crabdata.model.observations import CatchRow, IndexRow, Part, Sample


def _groups(history: History, year: int, season: int, *wanted: str) -> Iterator[tuple[Group, Expression]]:
    """The numbers of each group that has the wanted sex, maturity and shell condition."""
    for group, at_size in history.numbers[year][season].items():
        if all("both" in (want, state) or want == state for want, state in zip(wanted, group, strict=False)):
            yield group, at_size


def _share_of_type(history: History, catch_type: str, fleet: str, sex: str, year: int) -> Expression:
    processes = history.processes
    selectivity, retention = processes.selectivity(fleet, sex, year), processes.retention(fleet, sex, year)
    if catch_type == "total":
        return selectivity
    key = catch_type, id(selectivity), id(retention)
    return processes.once(
        key, lambda: selectivity * (retention if catch_type == "retained" else 1 - retention)
    )


def _measured(history: History, at_size: Expression, measure: str, group: Group, year: int) -> Expression:
    if measure == "numbers":
        return ca.sum(at_size)
    return ca.dot(at_size, history.processes.weight(group.sex, group.maturity, year))


def catch_per_f(history: History, row: CatchRow) -> dict[str, Expression]:
    """By sex, the catch for each unit of the fleet's capture rate."""
    conditions, by_sex = history.conditions[row.year], dict[str, Expression]()
    for group, at_size in _groups(history, row.year, row.season, row.sex):
        share = _share_of_type(history, row.type, row.fleet, group.sex, row.year)
        caught = at_size * conditions.exposure(group, row.season) * share
        by_sex[group.sex] = by_sex.get(group.sex, 0) + _measured(
            history, caught, row.measure, group, row.year
        )
    return by_sex


def catch_series(history: History, rows: list[CatchRow]) -> tuple[Expression, Expression]:
    """The catch observed and predicted. A zero with effort stands for the catch which that effort implies."""
    per_f = [catch_per_f(history, row) for row in rows]
    predicted = [
        sum(
            history.conditions[row.year].capture_rates[row.season][row.fleet, sex] * part
            for sex, part in each.items()
        )
        for row, each in zip(rows, per_f, strict=True)
    ]
    at_unit_q = [row.effort * sum(each.values()) for row, each in zip(rows, per_f, strict=True)]
    with_both = [place for place, row in enumerate(rows) if row.value and row.effort]
    log_q = sum(ca.log(predicted[place] / at_unit_q[place]) for place in with_both) / max(len(with_both), 1)
    observed = [row.value or ca.exp(log_q) * implied for row, implied in zip(rows, at_unit_q, strict=True)]
    return ca.SX(ca.vertcat(*observed)), ca.SX(ca.vertcat(*predicted))


def available_to_index(history: History, row: IndexRow) -> Expression:
    """The index before catchability."""
    model, total = history.processes.model, 0
    catch_type = "retained" if model.indices[row.series].retained else "total"
    for group, at_size in _groups(history, row.year, row.season, row.sex, row.maturity):
        seen = at_size * _share_of_type(history, catch_type, row.fleet, group.sex, row.year)
        if group.maturity == "both" and row.maturity != "both":
            mature = ca.DM(model.sexes[group.sex].mature)
            seen *= mature if row.maturity == "mature" else 1 - mature
        if row.timing:
            seen *= ca.exp(
                -row.timing * history.conditions[row.year].depletion_rate(_as_mature(group), row.season)
            )
        total += _measured(history, seen, row.measure, group, row.year)
    return total


def _as_mature(group: Group) -> Group:
    """Within the season of an index or a sample, GMACS thins immature crab at the rate of mature ones."""
    return group._replace(maturity="mature") if group.maturity == "immature" else group


def _part_at_size(history: History, sample: Sample, part: Part) -> Expression:
    model, total = history.processes.model, 0
    series = model.size_compositions[sample.series]
    for group, at_size in _groups(history, sample.year, sample.season, part.sex, part.maturity, part.shell):
        if series.taken == "through_season" and sample.year in model.years:
            at_size = at_size * history.conditions[sample.year].exposure(_as_mature(group), sample.season)
        total += at_size * _share_of_type(history, part.type, part.fleet, group.sex, sample.year)
    return total


def _pooling(observed: list[float], n_sizes: int, tail_share: float | None) -> np.ndarray:
    """The matrix that moves each tail, and any size beyond those observed, into the class that holds it."""
    first, last = 0, len(observed) - 1
    if tail_share is not None and any(observed):
        threshold = tail_share * np.sum(observed)
        first = int(np.argmax(np.cumsum(observed) > threshold))
        last = max(first, last - int(np.argmax(np.cumsum(observed[::-1]) > threshold)))
    return np.eye(len(observed))[:, np.clip(np.arange(n_sizes), first, last)]


def composition(
    history: History, sample: Sample, catchability: dict[str, Expression]
) -> tuple[np.ndarray, Expression]:
    """The observed and predicted proportions, with the parts end to end. `catchability` is by sex."""
    model = history.processes.model
    tail_share = model.size_compositions[sample.series].tail_share
    observed, predicted = [], []
    for part, proportions in sample.proportions.items():
        pooling = _pooling(proportions, model.n_sizes, tail_share)
        observed.append(pooling[:, : len(proportions)] @ proportions)
        pooled = _part_at_size(history, sample, part)
        if not np.array_equal(pooling, np.eye(model.n_sizes)):
            pooled = ca.densify(ca.sparsify(ca.DM(pooling)) @ pooled)
        predicted.append(catchability.get(part.sex, 1) * pooled)
    joined = ca.vertcat(*predicted)
    return np.concatenate(observed), joined / ca.sum(joined)
