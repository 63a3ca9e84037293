"""The model's numbers as expressions in the estimated vector, year by year."""

import statistics
from collections.abc import Iterator

import casadi as ca

from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import CovariateLink, Number, Parameter, span
from crabdata.model.shapes import Shape
from crabdata.model.unknowns import deviation_names, male_share_name, recruitment_name, unknowns_of


class Values:
    """Fixed numbers enter as constants, so that CasADi folds away whatever depends on them alone."""

    def __init__(self, model: Model, observations: Observations) -> None:
        self.unknowns = unknowns = unknowns_of(model, observations)
        self.estimated = [unknown for unknown in unknowns if unknown.phase]
        self.vector = ca.SX.sym("estimated", len(self.estimated))
        self.by_name = {unknown.name: ca.SX(unknown.start) for unknown in unknowns}
        self.by_name |= {unknown.name: self.vector[place] for place, unknown in enumerate(self.estimated)}
        self._of_number = {id(unknown.number): unknown for unknown in unknowns if unknown.number}
        self._covariates = observations.covariates
        self.held_at_zero = ca.vertcat(*map(self._centre, self._centred_sets(model)), *self._idle_mean(model))
        """Quantities that no term of the objective depends on."""

    def _idle_mean(self, model: Model) -> Iterator[Expression]:
        """Without residuals, recruits are the same for any mean, since the deviations take it up."""
        recruitment, mean = model.recruitment, model.recruitment.log_mean
        are_free = model.recruitment_years == model.years and not (recruitment.fixed or recruitment.centred)
        is_plain = mean.estimated and mean.prior.form in ("uniform", "none") and not mean.blocks
        if recruitment.residuals_of == "none" and are_free and is_plain:
            yield self.raw(mean) - mean.value

    def _centred_sets(self, model: Model) -> Iterator[list[str]]:
        if model.recruitment.male_share_phase:
            yield [male_share_name(year) for year in model.recruitment_years]
        if model.recruitment.centred:
            yield [recruitment_name(year) for year in model.recruitment_years]
        for unknown in self.unknowns:
            number = unknown.number
            if isinstance(number, Parameter) and number.deviations and number.deviations.centred:
                yield list(deviation_names(unknown.name, number).values())

    def _centre(self, names: list[str]) -> Expression:
        """Makes these deviations sum to zero, and returns the mean that was taken off."""
        mean = sum(self.by_name[name] for name in names) / max(len(names), 1)
        self.by_name |= {name: self.by_name[name] - mean for name in names}
        return mean

    def __call__(self, number: Number, year: int | None = None) -> Expression:
        """On its natural scale: in a year, or without any variation in time."""
        value = self.raw(number)
        if isinstance(number, Parameter) and year is not None:
            value = self.varied(value, number, year)
        return ca.exp(value) if self._of_number[id(number)].is_log else value

    def raw(self, number: Number) -> Expression:
        """On the scale on which it is estimated."""
        return self.by_name[self._of_number[id(number)].name]

    def of_shape(self, shape: Shape, year: int) -> tuple[dict[str, Expression], Expression]:
        """Its named parameters, and the column of those by size."""
        named = {name: self(parameter, year) for name, parameter in shape.parameters.items()}
        return named, ca.vertcat(*(self(parameter, year) for parameter in shape.by_size))

    def deviations(self, parameter: Parameter) -> dict[int, Expression]:
        names = deviation_names(self._of_number[id(parameter)].name, parameter)
        return {year: self.by_name[name] for year, name in names.items()}

    def varied(self, base: Expression, parameter: Parameter, year: int) -> Expression:
        """Applies the parameter's blocks, covariates and deviations to a base value."""
        value = base
        for block in parameter.blocks:
            if year in span(block.years):
                value = base * ca.exp(self.raw(block)) if block.relative else self.raw(block)
        link, deviations = parameter.covariates, parameter.deviations
        if link and any(year in span(run) for run in link.years):
            value = _apply(link.effect, value, self._covariate_sum(link, year))
        for first, last in deviations.years if deviations else ():
            if deviations and first <= year <= last:
                by_year = self.deviations(parameter)
                years = range(first if deviations.random_walk else year, year + 1)
                value = _apply(deviations.effect, value, sum(by_year.get(each, 0) for each in years))
        return value

    def _covariate_sum(self, link: CovariateLink, year: int) -> Expression:
        total = 0
        for term in link.terms:
            series = self._covariates.get(term.covariate, {})
            years = span(term.standardised_over) if term.standardised_over else ()
            if missing := sorted({year, *years} - series.keys()):
                raise InputError(f'covariates: the series "{term.covariate}" has no value for {missing[0]}.')
            z, reference = series[year], [series[each] for each in years]
            if len(set(reference)) == 1:
                raise InputError(f'covariates: "{term.covariate}" is constant, so cannot be standardised.')
            if reference:
                z = (z - statistics.fmean(reference)) / statistics.pstdev(reference)
            total += sum(self.raw(c) * z**power for power, c in enumerate(term.coefficients, 1))
        return total


def _apply(effect: str, value: Expression, change: Expression) -> Expression:
    if effect == "add":
        return value + change
    return value * (change if effect == "multiply" else ca.exp(change))
