"""From the records of GMACS files to a Model's population: seasons, recruits, growth and natural mortality."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

from crabdata.gmacs.grammar.control_codes import INCREMENT
from crabdata.gmacs.grammar.control_file import periods
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.parameter_rows import ParameterReader
from crabdata.model.description import Model
from crabdata.model.shapes import Growth, Probability
from crabdata.tables.units import UNLABELLED

Section = dict[str, Any]

_TWO_AREAS = -1
"""The male share of mature biomass by which the Aleutian authors' own build of GMACS counts both sexes in full."""


def leading_names(n_sexes: int) -> list[str]:
    """The Model's names for the leading parameters, but for those of the initial state's classes or fleets."""
    sizes = ["mean_size_mm", "size_scale_mm", "female_log_size_ratio", "female_log_scale_ratio"]
    return [
        "log_unfished",
        "log_scale",
        "log_mean",
        *sizes[: 2 * n_sexes],
        "log_sd",
        "steepness",
        "autocorrelation",
    ]


def from_each_change(first_year: int, rows: Sequence[Any]) -> Any:
    """One value if every year has the same, else each from the year in which it starts."""
    changes = {
        year: row for year, (before, row) in enumerate(pairwise([None, *rows]), first_year) if row != before
    }
    return changes if len(changes) > 1 else rows[0]


def fishes(d: Record, fleet: Record) -> bool:
    return any(d.fleets[row.fleet - 1] is fleet for series in d.catch for row in series.rows)


class PopulationBuilder:
    def __init__(self, d: Record, read: ParameterReader) -> None:
        self.d, self.read = d, read

    def settings(self) -> Section:
        d = self.d
        names = leading_names(len(d.sexes))
        leading = {
            name: self.read.constant(row)
            for name, row in zip(names, d.leading, strict=False)
            if name != "log_mean"
        }
        leading["log_mean"] = self.read.parameter(d.leading[names.index("log_mean")], extras_as_log=True)
        rest = [self.read.constant(row) for row in d.leading[len(names) :]]
        initial: Section = {"form": d.initial, "log_scale": leading.pop("log_scale")}
        if d.initial == "fished_equilibrium":
            initial["fishing"] = {
                fleet.name: f for fleet, f in zip(d.fleets, rest, strict=True) if fishes(d, fleet)
            }
        else:
            initial |= {
                "log_numbers": rest,
                "reference_class": d.reference_class if d.initial == "free_scaled" else 1,
            }
        seasons = {key: d.get(f"{key}_season") for key in ("recruitment", "growth", "mating", "numbers")}
        seasons["mortality_shares"] = from_each_change(d.first_year, d.mortality_shares)
        seasons["instantaneous"] = [
            n for n, season in enumerate(d.seasons, 1) if season.kind == "instantaneous"
        ]
        return {
            **{key: d.get(key) for key in ("first_year", "last_year", "terminal_moult")},
            **{
                key: UNLABELLED if d.get(key) == as_word(UNLABELLED) else d.get(key)
                for key in ("biomass_unit", "numbers_unit")
            },
            "size_breaks_mm": d.size_breaks_mm[0],
            "shell_condition": d.n_shells == 2,
            "functional_maturity": d.functional_maturity and d.n_maturities == 2,
            "increment_likelihood": "gamma" if d.growth_data == "gamma" else "lognormal",
            **self._mature_biomass(),
            "seasons": seasons,
            **{name: self._sex(place) for place, name in enumerate(("males", "females")[: len(d.sexes)])},
            "recruitment": leading | self._recruitment(),
            "initial": initial,
        }

    def _mature_biomass(self) -> Section:
        d, key = self.d, "male_share_of_mature_biomass"
        if d.get(key) != _TWO_AREAS:
            return {key: d.get(key)}
        if not any((row.sex, row.type) == ("female", "retained") for each in d.catch for row in each.rows):
            d.refuse(
                key,
                "a male share of -1 marks a model whose sexes stand for two areas, but no catch of the second sex "
                "is retained here. Give a share from 0 to 1.",
            )
        return {"areas": ("area_1", "area_2")}

    def _recruitment(self) -> Section:
        d = self.d
        years = d.first_deviation_year or d.first_year, d.last_deviation_year
        phase = self.read.phase(d.recruitment_phase)
        settings = {
            "years": None if years == (d.first_year, d.last_year) else years,
            "phase": phase or 1,
            "fixed": not phase,
        }
        if len(d.sexes) == 2:
            settings |= {"male_share": d.male_share, "male_share_phase": self.read.phase(d.male_share_phase)}
        ramp = [row.year for row in d.bias_ramp]
        return settings | {
            "size_distribution": d.get("recruit_sizes", "gamma"),
            "stock_recruit": d.stock_recruit,
            "bias_ramp": ramp,
        }

    def _sex(self, place: int) -> Section:
        d, sex = self.d, self.d.sexes[place]
        if sex.growth[0].distribution == "matrix_with_moult" and sex.moult[0].form != "always":
            sex.growth[0].refuse("distribution", "this matrix includes moulting, so set the moult code to 1.")

        weights = [
            dict(zip(("coefficient", "exponent"), weight.rows[0], strict=True))
            if d.weight_form == "allometry"
            else from_each_change(d.first_year, weight.rows)
            for weight in sex.weights
        ]
        mortalities = d.mortality[place * d.n_maturities :][: d.n_maturities]
        settings = {
            "size_classes": sex.n_sizes if sex.n_sizes < d.n_sizes else None,
            "recruit_size_classes": sex.recruit_size_classes,
            "weight": weights[0],
            "immature_weight": weights[-1] if weights[-1] != weights[0] else None,
            "mature": sex.mature[0],
            "legal": sex.legal[0],
            "growth": self._growth(sex.growth[0]),
            **{key: self._probability(sex.get(key)[0]) for key in ("moult", "maturation") if sex.get(key)},
        }
        return settings | dict(
            zip(("natural_mortality", "immature_mortality"), map(self._mortality, mortalities), strict=False)
        )

    def _by_period(self, shape: Record, values: Sequence[Any]) -> Any:
        by_year = periods(self.d, shape.block_group)
        return from_each_change(
            self.d.first_year,
            [values[by_year[year]] for year in range(self.d.first_year, self.d.last_year + 1)],
        )

    def _growth(self, shape: Record) -> Section:
        if shape.distribution.startswith("von"):
            shape.refuse("distribution", f"{shape.distribution} is not supported.")
        if shape.distribution.startswith("matrix"):
            matrices = [list(zip(*matrix.rows, strict=True)) for matrix in shape.matrices]
            return {"form": "matrix", "matrix": self._by_period(shape, matrices)}
        form = INCREMENT.get(shape.increment) or shape.refuse(
            "increment", f"there is no increment model {shape.increment}."
        )
        names, rows = Growth.PARAMETERS[form], [self.read.parameter(row) for row in shape.rows]
        parameters = dict(zip(names, rows[-len(names) :], strict=True))
        return {
            "form": form,
            "distribution": shape.distribution,
            "by_size": rows[: -len(names)],
            "parameters": parameters,
        }

    def growth_years(self, model: Model, sex: str) -> list[int]:
        shape = self.d.sexes[sex == "female"].growth[0]
        given = periods(self.d, shape.block_group) if shape.distribution.startswith("matrix") else None
        first_years: dict[object, int] = {}
        for year in model.years:
            first_years.setdefault(given[year] if given else model.sexes[sex].growth.period(year), year)
        return list(first_years.values())

    def _probability(self, shape: Record) -> Section:
        rows = [self.read.parameter(row) for row in shape.rows]
        if shape.form == "given":
            padded = [row + [0] * (self.d.n_sizes - len(row)) for row in shape.given]
            return {"form": "given", "given": self._by_period(shape, padded)}
        if shape.form == "by_size":
            return {"form": "by_size", "by_size": rows}
        return {
            "form": shape.form,
            "parameters": dict(zip(Probability.PARAMETERS[shape.form], rows, strict=True)),
        }

    def _mortality(self, group: Record) -> Section:
        d = self.d
        # GMACS looks these numbers up among the groups of the population, which count shell conditions too.
        keys = ("natural_mortality", "immature_mortality")[: d.n_maturities]
        names = [
            None,
            *(f"{sex}.{key}" for sex, key, _ in product(("males", "females"), keys, range(d.n_shells))),
        ]
        if group.same_as:
            return {"same_as": names[group.same_as]}
        if group.spline:
            group.refuse(
                "spline", "natural mortality as a spline in time is not supported. Use blocks or deviations."
            )
        for earlier, later in pairwise(group.breaks):
            if later.size_class <= earlier.size_class:
                fault = (
                    "the size classes at which M changes must rise, or GMACS overwrites one with a later one."
                )
                later.refuse("size_class", f"{fault} Put them, and their rows, in order.")
        return {
            "rate": self.read.parameter(group),
            "relative_to": names[group.relative_to],
            "varies_with": names[group.varies_with],
            "from_size_class": {row.size_class: self.read.number(row) for row in group.breaks},
        }
