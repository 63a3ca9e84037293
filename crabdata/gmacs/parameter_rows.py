"""A parameter as GMACS's rows say it and as a Model does, in both directions."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from crabdata.errors import InputError
from crabdata.gmacs.conventions.table import ONE_KIND_OF_DEVIATION
from crabdata.gmacs.grammar.control_codes import CURVE_DEVIATION, EFFECT, RANDOM_WALK
from crabdata.gmacs.grammar.control_file import blocks_of
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import Version
from crabdata.model.description import Model
from crabdata.model.parameter import PRIOR_ARGUMENTS, CovariateLink, Deviations, Number, Parameter, span
from crabdata.model.unknowns import name_of, numbers_in
from crabdata.notes import Doubt

_RANGE_AND_PRIOR = ("value", "lower", "upper", "prior_1", "prior_2")
_START_MARGIN = 0.01


class FromRow(dict[str, Any]):
    """A part of a Model's settings that remembers the record it came from."""

    def __init__(self, row: Record, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.row = row


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


class ParameterReader:
    """`is_log`: the Model has the number as written, and estimates its logarithm. `as_log`: it has the logarithm."""

    def __init__(self, d: Record) -> None:
        self.d, self.doubts, self.notes = d, list[Doubt](), list[str]()
        self.missing_covariates: set[tuple[str, int]] = set()
        """Each series and year that a link needs and the data file lacks. GMACS takes 0 for them."""

    def phase(self, phase: int) -> int | None:
        return phase if 0 < phase <= self.d.last_phase else None

    def number(self, row: Record, is_log: bool = False, as_log: bool = False) -> FromRow:
        value, lower, upper, first, second = (
            _log(row.get(key)) if as_log else row.get(key) for key in _RANGE_AND_PRIOR
        )
        phase = self.phase(row.phase)
        if not lower < value < upper:
            # ADMB does this without a word, even to a fixed parameter.
            value = math.sqrt(max(lower, 0) * max(upper, 0)) if is_log else (lower + upper) / 2
            if not phase and lower != upper:
                file, line = row.place("value")
                message = (
                    f"The fixed value {row.value:g} is not inside its bounds, so it is taken midway between them, "
                    f"as in GMACS: {math.exp(value) if as_log else value:g}. Check the value and its bounds."
                )
                about = f"{row.value} {lower} {upper}"
                self.doubts.append(Doubt("outside-bounds", f"{file}, line {line}", message, about, True))
        settings: dict[str, Any] = {"value": value}
        if phase or math.isfinite(lower + upper):
            settings |= {"bounds": (lower, upper), "fixed": not phase, "phase": phase or 1}
            if phase or math.isfinite(first + second):
                arguments = zip(PRIOR_ARGUMENTS[row.prior], (first, second), strict=False)
                settings["prior"] = {"form": row.prior, **dict(arguments)}
        if is_log and phase and row.prior == "beta":
            row.refuse(
                "prior", "GMACS miscalculates a beta prior on a parameter that it estimates as a logarithm."
            )
        return FromRow(row, settings)

    def constant(self, row: Record) -> FromRow:
        if row.get("block_group") or row.get("link") or row.get("deviations"):
            row.refuse(None, "of the leading parameters, only log mean recruitment can vary in time.")
        return self.number(row)

    def parameter(self, row: Record, is_log: bool = False, extras_as_log: bool = False) -> FromRow:
        d, settings = self.d, self.number(row, is_log)
        settings["blocks"] = []
        for block, block_years in zip(
            row.get("blocks", ()), blocks_of(d, row.get("block_group", 0)), strict=True
        ):
            # Growth and selectivity take the block's own flag, and the rest their parameter's.
            relative = (
                block.get("relative")
                if block.get("relative") is not None and not extras_as_log
                else row.get("relative_blocks", False)
            )
            settings["blocks"].append(self.number(block, is_log, extras_as_log))
            settings["blocks"][-1] |= {"years": block_years, "relative": relative}
        settings |= row.get("variation", {})  # An older layout's, which today's rows cannot say.
        if not (row.get("link") or row.get("deviations")):
            return settings
        years = blocks_of(d, row.years_group) or row.refuse(
            "years_group", "covariates and deviations need a block group."
        )
        if row.link and not self._link_is_idle(row, years):
            coefficients = [self.number(each, as_log=extras_as_log) for each in row.coefficients]
            terms = list(self._terms(row, coefficients))
            settings["covariates"] = {"effect": row.link, "years": years, "terms": terms}
            for term in terms:
                self._doubt_gaps(
                    row, term["covariate"], [*years, *filter(None, [term.get("standardised_over")])]
                )
        if row.get("deviations"):
            if d.deviation_phase < 1:
                d.refuse(
                    "deviation_phase",
                    "yearly deviations that are not estimated are not supported. Remove them.",
                )
            effect, is_walk = self._deviation(row)
            deviations = {"effect": effect, "random_walk": is_walk, "years": years}
            settings["deviations"] = deviations | {"sd": row.deviation_sd, "phase": d.deviation_phase}
        return settings

    def _link_is_idle(self, row: Record, runs: list[tuple[int, int]]) -> bool:
        """Whether its covariates differ from their means only after the last year, in GMACS's own projections."""
        d, is_idle = self.d, []
        for term in d.treatments[row.treatment - 1].terms if d.get("treatments") else ():
            by_year = {each.year: each.value for each in d.covariate_rows if each.covariate == term.covariate}
            reference = {by_year.get(year, 0) for year in range(term.first, term.last + 1)}
            used = {by_year.get(year, 0) for run in runs for year in span(run) if year <= d.last_year}
            is_idle.append(len(reference) == 1 and used == reference and row.link != "multiply")
            if len(reference) == 1 and not is_idle[-1]:
                fault = f"covariate {term.covariate} is constant from {term.first} to {term.last}"
                term.refuse(
                    "first", f"{fault}, so those years cannot standardise it. Give years in which it varies."
                )
        if not (is_idle and all(is_idle)):
            return False
        file, line = row.place("link")
        self.notes.append(
            f"{Path(file).name}, line {line}: the covariate does not change in the model's years, so it is left out. "
            "It acts only in GMACS's own projections, and crabdata's will not follow it."
        )
        return True

    def _doubt_gaps(self, row: Record, name: str, runs: list[tuple[int, int]]) -> None:
        d = self.d
        given = {each.year for each in d.covariate_rows if d.covariates[each.covariate - 1].name == name}
        needed = {year for run in runs for year in span(run) if d.first_year <= year <= d.last_year}
        if missing := sorted(needed - given):
            self.missing_covariates |= {(name, year) for year in missing}
            message = (
                f"The data file has no value of {name} for {len(missing)} of the years that this parameter uses, "
                f"from {missing[0]} to {missing[-1]}, so they are taken as 0, as in GMACS. Add them, or use others."
            )
            where = "{}, line {}".format(*row.place("link"))
            self.doubts.append(Doubt("covariate-gap", where, message, f"{name} {missing}", True))

    def _deviation(self, row: Record) -> tuple[str, bool]:
        """Its effect, and whether it is a random walk. A code's meaning depends on the kind of parameter."""
        kind = next(
            (vector for vector, rows in self.d.varying.items() if any(each is row for each in rows)), ""
        )
        if kind == "G" or (kind == "S" and ONE_KIND_OF_DEVIATION.holds_in(self.d.release)):
            return "exponential", False
        if kind in ("S", "T"):
            fault = "the yearly deviations of a curve or of mean recruitment are of code 1 or 2."
            return CURVE_DEVIATION.get(row.deviations) or row.refuse("deviations", fault), False
        walk, effect = divmod(row.deviations, RANDOM_WALK)
        return EFFECT[effect], bool(walk)

    def _terms(self, row: Record, coefficients: list[FromRow]) -> Iterable[dict[str, Any]]:
        d = self.d
        if d.get("treatments") is None:
            yield {"covariate": d.covariates[row.treatment - 1].name, "coefficients": coefficients}
            return
        for term in d.treatments[row.treatment - 1].terms:
            own, coefficients = coefficients[: term.power], coefficients[term.power :]
            name = d.covariates[term.covariate - 1].name
            yield {"covariate": name, "standardised_over": (term.first, term.last), "coefficients": own}


class ParameterWriter:
    """Also gathers the block groups and treatments that the rows refer to."""

    def __init__(self, model: Model, covariates: Sequence[str], version: Version) -> None:
        self.model, self.covariates, self.version = model, covariates, version
        self.known = {id(number): (name_of(keys), is_log) for keys, number, is_log in numbers_in(model)}
        self.block_groups: list[tuple[tuple[int, int], ...]] = []
        self.treatments: list[tuple[tuple[int, int, int, int], ...]] = []
        self.deviation_phases: set[int] = set()

    def refuse(self, setting: str, reason: str) -> NoReturn:
        raise InputError(f"model.{setting} cannot be written for GMACS {self.version.name}: {reason}.")

    def group(self, blocks: Iterable[tuple[int, int]]) -> int:
        return _number_in(self.block_groups, tuple(blocks))

    def filler(self, value: float, is_log: bool = False) -> Record:
        """A fixed row that the Model has no number for."""
        lower, upper = (value / 2, value * 2) if is_log else (value - abs(value) - 1, value + abs(value) + 1)
        row = Record(
            value=value, lower=lower, upper=upper, prior="uniform", prior_1=lower, prior_2=upper, phase=-1
        )
        row.__dict__.update(block_group=0, relative_blocks=False, link=None, treatment=0, deviations=0)
        row.__dict__.update(years_group=0, deviation_sd=1, relative=False, blocks=[], coefficients=[])
        return row

    def number(self, number: Number, as_log: bool = False) -> Record:
        name, is_log = self.known[id(number)]
        row = self.filler(number.value, is_log)
        row.name = name
        if number.estimated and number.prior.form == "beta" and is_log:
            self.refuse(name, "it miscalculates a beta prior on a parameter that it estimates as a logarithm")
        if number.bounds and (number.estimated or number.bounds[0] < number.value < number.bounds[1]):
            row.lower, row.upper = number.bounds
            row.prior = number.prior.form
            # GMACS ignores this prior on an additional CV.
            row.prior, row.prior_1, row.prior_2 = (
                ("gamma", 1, 100)
                if row.prior == "none"
                else (row.prior, *number.prior.arguments(number.bounds))
            )
            row.phase = number.phase if number.estimated else -1
            if number.value in number.bounds:  # GMACS would start midway instead
                row.value += _START_MARGIN * (sum(number.bounds) - 2 * number.value)
        for key in _RANGE_AND_PRIOR if as_log else ():
            setattr(row, key, math.exp(min(row.get(key), 700)))
        return row

    def parameter(self, parameter: Parameter, last_year: int, extras_as_log: bool = False) -> Record:
        """GMACS keeps this kind of parameter up to `last_year`, and would write past the end for a later one."""
        row = self.number(parameter)

        def group_of(runs: Iterable[tuple[int, int]]) -> int:
            clipped = [(max(first, self.model.first_year), min(last, last_year)) for first, last in runs]
            if any(first > last for first, last in clipped):
                self.refuse(str(row.name), "it has a run of years outside the model's")
            return self.group(clipped)

        row.block_group = group_of(block.years for block in parameter.blocks)
        row.blocks = [self.number(block, extras_as_log) for block in parameter.blocks]
        for block_row, block in zip(row.blocks, parameter.blocks, strict=True):
            block_row.relative = row.relative_blocks = block.relative
        link, deviations = parameter.covariates, parameter.deviations
        if link and deviations and link.years != deviations.years:
            self.refuse(str(row.name), "its covariates and deviations must have the same years")
        if link:
            row.link, row.years_group, row.treatment = (
                link.effect,
                group_of(link.years),
                self._treatment(row, link),
            )
            row.coefficients = [
                self.number(each, extras_as_log) for term in link.terms for each in term.coefficients
            ]
        if deviations:
            row.deviations, row.deviation_sd = self._deviation_code(str(row.name), deviations), deviations.sd
            row.years_group = group_of(deviations.years)
            if self.block_groups[row.years_group - 1] != deviations.years:
                self.refuse(str(row.name), "it has deviations outside the model's years")
            self.deviation_phases.add(deviations.phase)
        return row

    def _deviation_code(self, name: str, deviations: Deviations) -> int:
        part, section = name.split(".")[:2]
        if part == "indices" or (part != "fleets" and section.endswith("mortality")):
            code = next(code for code, effect in EFFECT.items() if effect == deviations.effect)
            return code + RANDOM_WALK * deviations.random_walk
        has_both = part in ("fleets", "recruitment") and not ONE_KIND_OF_DEVIATION.holds_in(self.version.name)
        codes = {effect: code for code, effect in CURVE_DEVIATION.items() if has_both or code == 1}
        if deviations.random_walk or deviations.effect not in codes:
            effects = " or ".join(f'"{effect}"' for effect in codes)
            self.refuse(name, f"its deviations must have the effect {effects}, and cannot be a random walk")
        return codes[deviations.effect]

    def _treatment(self, row: Record, link: CovariateLink) -> int:
        terms = []
        for term in link.terms:
            if term.covariate not in self.covariates:
                self.refuse(str(row.name), f'the covariates table has no series "{term.covariate}"')
            number = self.covariates.index(term.covariate) + 1
            if not self.version.has_treatments:
                if term.standardised_over or len(link.terms) * len(term.coefficients) > 1:
                    self.refuse(
                        str(row.name), "it takes just one covariate, in a straight line and not standardised"
                    )
                return number
            years = term.standardised_over or self.refuse(
                str(row.name), "it needs the covariate's standardised_over"
            )
            terms.append((number, len(term.coefficients), *years))
        return _number_in(self.treatments, tuple(terms))


def _number_in(known: list[Any], entry: tuple[Any, ...]) -> int:
    """Its place from 1, after adding it if it is new. 0 stands for none."""
    if entry and entry not in known:
        known.append(entry)
    return known.index(entry) + 1 if entry else 0
