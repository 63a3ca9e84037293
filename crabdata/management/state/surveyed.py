"""The stock as a survey would see it, and as it did."""

import casadi as ca

from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.harvest.state_strategy import StateStrategy
from crabdata.model.harvest.surveys import sizes_behind, survey_rows
from crabdata.model.observations import IndexRow, Observations, is_modelled

_KEY = "state_strategy.survey"


class Survey:
    def __init__(
        self, model: Model, observations: Observations, strategy: StateStrategy, sexes: list[str]
    ) -> None:
        self._model, self._observations = model, observations
        of_males = {row.series for row in observations.indices if row.sex != "female"}
        of_females = [name for name in strategy.survey if name in model.indices and name not in of_males]
        try:
            males = survey_rows(
                model, observations, [n for n in strategy.survey if n not in of_females], _KEY
            )
        except InputError as error:
            remedy = 'The strategy counts crab by a survey. For the model\'s own, set state_strategy.numbers = "model".'
            raise InputError(f"{error} {remedy}") from None
        self.names = list(dict.fromkeys(row.series for row in males))
        self._rows = {"male": males}
        if "female" in sexes:
            fleets = {row.fleet for row in males}
            self._rows["female"] = [
                row
                for row in observations.indices
                if (row.series in of_females if of_females else row.fleet in fleets)
                and row.sex == "female"
                and row.maturity != "immature"
                and is_modelled(model, row)
            ]
            if not self._rows["female"]:
                raise InputError(
                    f'{_KEY}: the strategy counts females, and the fleet of "{self.names[0]}" has no index of them. '
                    "If they have a fleet of their own, name its index too."
                )

    def _nearest(self, sex: str, year: int) -> IndexRow:
        return min(self._rows[sex], key=lambda row: abs(row.year - year))

    def catchability(self, objective: Objective, year: int, sex: str = "male") -> Expression:
        return objective.indices.catchability(self._nearest(sex, year).series, year)

    def share_seen(self, objective: Objective, year: int) -> Expression:
        """Catchability times selectivity, by group and size. A year without a survey takes the nearest one's gear."""
        by_sex = {
            sex: self.catchability(objective, year, sex)
            * objective.processes.selectivity(self._nearest(sex, year).fleet, sex, year)
            for sex in self._rows
        }
        none = ca.SX.zeros(self._model.n_sizes)
        return ca.vertcat(*(by_sex.get(group.sex, none) for group in self._model.groups))

    def _found(self, sex: str, year: int) -> tuple[IndexRow, str, list[float]] | None:
        """The year's index of all crab of this sex, with the series and proportions of their sizes."""
        rows = [row for row in self._rows[sex] if row.year == year]
        sizes = sizes_behind(self._observations, rows[0]) if len(rows) == 1 else None
        return (rows[0], *sizes) if sizes else None

    def series_in(self, years: list[int]) -> list[str]:
        found = filter(None, (self._found(sex, year) for sex in self._rows for year in years))
        return sorted({name for row, sizes, _ in found for name in (row.series, sizes)})

    def has(self, year: int) -> bool:
        return all(self._found(sex, year) for sex in self._rows)

    def own_numbers(self, year: int, weight: Expression) -> Expression:
        """By group and size: the sample's proportions, raised to the index. Each sex is in its first group."""
        model, n_sizes = self._model, self._model.n_sizes
        numbers = ca.SX.zeros(len(model.groups) * n_sizes)
        for sex in self._rows:
            found = self._found(sex, year)
            assert found
            row, _, shares = found
            start = n_sizes * [group.sex for group in model.groups].index(sex)
            cells = slice(start, start + len(shares))
            per_share = ca.dot(ca.DM(shares), weight[cells]) if row.measure == "biomass" else sum(shares)
            numbers[cells] = row.value * ca.DM(shares) / per_share
        return numbers
