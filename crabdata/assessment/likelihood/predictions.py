"""What the population's history says each observation should have been."""

from collections.abc import Iterator

import casadi as ca

from crabdata.assessment.likelihood.data import pooling, tails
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


def catch_series(history: History, rows: list[CatchRow], values: Expression) -> tuple[Expression, Expression]:
    """The catch observed and predicted. A zero with effort stands for the catch which that effort implies."""
    per_f = [catch_per_f(history, row) for row in rows]
    predicted = [
        sum(
            history.conditions[row.year].capture_rates[row.season][row.fleet, sex] * part
            for sex, part in each.items()
        )
        for row, each in zip(rows, per_f, strict=True)
    ]
    observed = ca.SX(values)
    if implied := [place for place, row in enumerate(rows) if row.effort and not row.value]:
        at_unit_q = [row.effort * sum(each.values()) for row, each in zip(rows, per_f, strict=True)]
        both = [place for place, row in enumerate(rows) if row.value and row.effort]
        log_q = sum(ca.log(predicted[place] / at_unit_q[place]) for place in both) / max(len(both), 1)
        observed[implied] = ca.exp(log_q) * ca.vertcat(*(at_unit_q[place] for place in implied))
    return observed, ca.SX(ca.vertcat(*predicted))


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


def composition(history: History, sample: Sample, catchability: dict[str, Expression]) -> Expression:
    """The predicted proportions, with the parts end to end. `catchability` is by sex."""
    model = history.processes.model
    tail_share, predicted = model.size_compositions[sample.series].tail_share, []
    for part, proportions in sample.proportions.items():
        at_size = _part_at_size(history, sample, part)
        if tails(proportions, tail_share) != (0, model.n_sizes - 1):
            matrix = ca.sparsify(ca.DM(pooling(proportions, model.n_sizes, tail_share)))
            at_size = ca.densify(matrix @ at_size)
        predicted.append(catchability[part.sex] * at_size if part.sex in catchability else at_size)
    joined = ca.vertcat(*predicted) if len(predicted) > 1 else predicted[0]
    return joined / ca.sum(joined)
