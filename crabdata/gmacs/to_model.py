"""From the records of GMACS files to a Model."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.gmacs.control_grammar import FORMS_WITH_EXTRAS, INCREMENT, PENALTIES, periods
from crabdata.gmacs.data_grammar import REFERENCE_YEARS
from crabdata.gmacs.parameter_rows import FromRow, ParameterReader
from crabdata.gmacs.streams import Record
from crabdata.gmacs.to_tables import TableBuilder, give_names
from crabdata.model.description import Model
from crabdata.model.fleets import Fishing
from crabdata.model.management import GmacsProjection
from crabdata.model.shapes import Curve, Growth, Probability
from crabdata.model.unknowns import Keys, name_of

Section = dict[str, Any]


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


def _by_year(first_year: int, rows: Sequence[Any]) -> Any:
    """One value if every year has the same, else each from the year in which it starts."""
    changes = {
        year: row for year, (before, row) in enumerate(pairwise([None, *rows]), first_year) if row != before
    }
    return changes if len(changes) > 1 else rows[0]


class ModelBuilder:
    def __init__(self, d: Record) -> None:
        self.d, self.notes = d, list[str]()
        self.read = ParameterReader(d, self.notes)
        self.tables = TableBuilder(d)

    def build(self) -> Model:
        d = self.d
        self._refuse_unsupported_controls()
        give_names(d.fleets, (fleet.word for fleet in d.fleets))
        self.tables.covariates()
        settings = self._population() | {"fleets": {fleet.name: self._fleet(fleet) for fleet in d.fleets}}
        settings |= {"catch": self.tables.catch(), "indices": self._indices()}
        settings |= {"size_compositions": dict(self._compositions())} | self._management()
        weights = {name: row.weight for name, row in zip(PENALTIES, d.penalties, strict=True) if name}
        settings["penalties"] = weights | {"tagging": d.tagging}
        self._amend(settings)
        model = self._validated(settings)
        self.tables.growth_data({sex: self._growth_years(model, sex) for sex in model.sexes})
        return model

    def _amend(self, settings: Section) -> None:
        """Where an older version computed otherwise, its builder says so here."""

    def _validated(self, settings: Section) -> Model:
        rows = dict(_rows_in(settings, ()))
        for keys, row in rows.items():
            row.name = name_of(keys)
        for row in (row for vector in self.d.parameters.values() for row in vector):
            if row.name is None and self.read.phase(row.phase):
                row.refuse("phase", "this parameter has no effect on the model. Give it a negative phase.")
        try:
            return Model.model_validate(settings)
        except ValidationError as error:
            problems = []
            for detail in error.errors():
                keys = tuple(key + 1 if isinstance(key, int) else key for key in detail["loc"])
                found = next((rows[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in rows), None)
                place = "{}, line {}".format(*found.place("value")) if found else self.d.place("tagging")[0]
                fault = detail["msg"].removeprefix("Value error, ")
                problems.append(": ".join(filter(None, (place, name_of(keys), fault))) + ".")
            raise InputError(*problems) from None

    def _refuse_unsupported_controls(self) -> None:
        d = self.d
        for key, is_unsupported, fault in (
            (
                "jitter",
                d.jitter,
                "jittered starts are not read from here. Set 0, and run `crabdata diagnose --jitter`.",
            ),
            (
                "function_calls",
                d.function_calls > 0,
                "a limit on function calls is not supported. Set -1, or use `--at`.",
            ),
            (
                "effort_option",
                d.get("effort_option") == "tcsam02",
                "TCSAM02's effort extrapolation is not supported.",
            ),
            ("shared_growth", d.get("shared_growth"), "copying male growth to females is not supported."),
            (
                "tier",
                d.tier not in (3, 4),
                f"Tier {d.tier} is not supported for a fitted model: only 3 and 4 are.",
            ),
        ):
            if is_unsupported:
                d.refuse(key, fault)
        for season in d.seasons:
            if season.kind == "exploitation":
                season.refuse(None, "exploitation-rate seasons (code 2) are not supported.")

    def _population(self) -> Section:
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
                fleet.name: f for fleet, f in zip(d.fleets, rest, strict=True) if self._fishes(fleet)
            }
        else:
            initial |= {
                "log_numbers": rest,
                "reference_class": d.reference_class if d.initial == "free_scaled" else 1,
            }
        seasons = {key: d.get(f"{key}_season") for key in ("recruitment", "growth", "mating", "numbers")}
        seasons["mortality_shares"] = _by_year(d.first_year, d.mortality_shares)
        seasons["instantaneous"] = [
            n for n, season in enumerate(d.seasons, 1) if season.kind == "instantaneous"
        ]
        same = (
            "first_year",
            "last_year",
            "biomass_unit",
            "numbers_unit",
            "terminal_moult",
            "male_share_of_mature_biomass",
        )
        return {
            **{key: d.get(key) for key in same},
            "size_breaks_mm": d.size_breaks_mm[0],
            "shell_condition": d.n_shells == 2,
            "functional_maturity": d.functional_maturity and d.n_maturities == 2,
            "increment_likelihood": "gamma" if d.growth_data == "gamma" else "lognormal",
            "seasons": seasons,
            **{name: self._sex(place) for place, name in enumerate(("males", "females")[: len(d.sexes)])},
            "recruitment": leading | self._recruitment(),
            "initial": initial,
        }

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
        weights = [
            dict(zip(("coefficient", "exponent"), weight.rows[0], strict=True))
            if d.weight_form == "allometry"
            else _by_year(d.first_year, weight.rows)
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
        return _by_year(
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

    def _growth_years(self, model: Model, sex: str) -> list[int]:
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
        return {
            "rate": self.read.parameter(group),
            "relative_to": names[group.relative_to],
            "varies_with": names[group.varies_with],
            "from_size_class": {row.size_class: self.read.number(row) for row in group.breaks},
        }

    def _fishes(self, fleet: Record) -> bool:
        return any(self.d.fleets[row.fleet - 1] is fleet for series in self.d.catch for row in series.rows)

    def _fleet(self, fleet: Record) -> Section:
        settings = {
            "directed": fleet.directed,
            "within": self.d.fleets[fleet.within - 1].name if fleet.within else None,
        }
        for kind in ("selectivity", "retention"):
            male, *females = fleet.get(kind)
            settings[kind] = self._curve(male, fleet.selectivity[0])
            for female in females:
                # These forms hold for females even where the curve is said not to differ by sex.
                if female.rows or female.form in ("all", "none", "given") or isinstance(female.form, int):
                    curve = self._curve(female, fleet.selectivity[1])
                    settings[f"female_{kind}"] = curve if female.rows or curve != settings[kind] else None
                elif female.get("keeps") != male.get("keeps") and male.form != "none":
                    female.refuse("keeps", "if only one sex is kept, make retention differ by sex.")
        return settings | ({"fishing": self._fishing(fleet)} if self._fishes(fleet) else {})

    def _curve(self, curve: Record, selectivity: Record) -> Section:
        settings: Section = {"released": curve.get("keeps") is False and curve.form != "none"}
        if isinstance(curve.form, int):
            return settings | {"form": "same_as", "fleet": self.d.fleets[-curve.form - 1].name}
        if curve.form in FORMS_WITH_EXTRAS and curve.n_extra != selectivity.n_extra:
            curve.refuse("n_extra", "GMACS needs retention to have as many extra parameters as selectivity.")
        rows = list(curve.rows)
        if curve.form == "given":
            settings["given"] = _by_year(self.d.first_year, curve.given)
        if curve.form.startswith("spline"):
            settings["knots_mm"], rows = [row.value for row in rows[: curve.n_extra]], rows[curve.n_extra :]
        parameters = [self.read.parameter(row, is_log=True) for row in rows]
        if curve.get("has_maximum") and parameters:
            settings["maximum"] = parameters.pop()
        if parameters:
            settings["one_at_size_class"] = (
                self.d.n_sizes if curve.get("one_at_largest") else curve.get("one_at") or None
            )
        names = Curve.PARAMETERS[curve.form]
        named = dict(zip(names, parameters, strict=False))
        return settings | {"form": curve.form, "parameters": named, "by_size": parameters[len(names) :]}

    def _fishing(self, fleet: Record) -> Section:
        settings = {key: fleet.get(key) for key in Fishing.model_fields if fleet.get(key) is not None}
        for key, stem in (
            ("log_mean", "log_mean"),
            ("deviation", "deviation"),
            ("female_log_ratio", "female"),
        ):
            settings[f"{key}_bounds"] = fleet.get(f"{stem}_lower"), fleet.get(f"{stem}_upper")
        phase = self.read.phase(fleet.phase)
        settings |= {
            "phase": phase or 1,
            "fixed": not phase,
            "female_phase": self.read.phase(fleet.female_phase),
        }
        return {
            key: value for key, value in settings.items() if len(self.d.sexes) == 2 or "female" not in key
        }

    def _indices(self) -> dict[str | None, Section]:
        d, indices = self.d, self.tables.indices()
        for series, q, cv in zip(d.indices, d.catchability, d.additional_cv, strict=True):
            settings = indices[series.name]
            settings |= {"precision": q.precision, "weight": q.weight}
            for key, control in (("catchability", q), ("additional_cv", cv)):
                if control.same_as:
                    settings[f"{key}_of"] = d.indices[control.same_as - 1].name
                elif control.get("analytic"):
                    settings[key], control.phase = "analytic", -1
                else:
                    settings[key] = self.read.parameter(control, is_log=control is cv)
            if d.version.is_2_20 and not cv.same_as and self.read.phase(cv.phase) and cv.prior != "uniform":
                settings["additional_cv"]["prior"] = {"form": "none"}
                self.notes.append(
                    f'The prior on the additional CV of "{series.name}" is left out, as GMACS leaves it out.'
                )
        for row in d.index_rows:
            if self._cv_owner(row.cv_index) != self._cv_owner(row.get("index", row.cv_index)):
                row.refuse(
                    None, "a row that takes q from one index and additional CV from another is not supported."
                )
        return indices

    def _cv_owner(self, number: int) -> int:
        other = self.d.additional_cv[number - 1].same_as
        return self._cv_owner(other) if 0 < other < number else number

    def _compositions(self) -> Iterator[tuple[str | None, Section]]:
        d = self.d
        for parts in self.tables.joined_compositions():
            for key in (
                "likelihood",
                "taken",
                "pools_tails",
                *(["tail_share"] if parts[0].pools_tails else []),
            ):
                if len({part.get(key) for part in parts}) > 1:
                    parts[-1].refuse(key, "size compositions that are joined must agree in this.")
            # As in GMACS, the last part's weights hold for the whole.
            last = parts[-1]
            settings = {key: last.get(key) for key in ("likelihood", "taken", "sample_size_factor", "weight")}
            settings["tail_share"] = last.tail_share if last.pools_tails else None
            settings["log_sample_size_scale"] = self.read.number(
                d.sample_size_scales[last.joined_as - 1], as_log=True
            )
            if len({part.catchability_of for part in parts}) > 1:
                pairs = {(row.sex, part.catchability_of) for part in parts for row in part.rows}
                if len(pairs) > len(dict(pairs)):
                    last.refuse("catchability_of", "joined size compositions can differ in q only by sex.")
                settings["catchability_of"] = {
                    sex: d.indices[number - 1].name for sex, number in sorted(pairs) if number
                }
            yield parts[0].name, self.tables.composition(parts) | settings

    def _years(self, rows: Sequence[Record], starts_late: Sequence[str]) -> Section:
        """0 stands for the model's first or last year, and -1 for its second."""
        d, years = self.d, Section()
        for name, row in zip(REFERENCE_YEARS, rows, strict=True):
            first = {
                0: d.last_year if name in starts_late or not d.version.is_2_20 else d.first_year,
                -1: d.first_year + 1,
            }
            last = row.last or d.last_year
            years[name] = last if name == "growth" else (first.get(row.first, row.first), last)
        return years

    def _management(self) -> Section:
        d, p = self.d, self.d.projection[0]
        ofl = {key: d.get(key) for key in ("tier", "spr_target", "alpha", "beta", "gamma", "abc_share")}
        ofl["years"] = self._years(d.ofl_years, ("natural_mortality", "season_timing", "selectivity"))
        projection = {key: p.get(key) for key in GmacsProjection.model_fields if p.get(key) is not None}
        projection |= {key: [row.value for row in p.get(key)] for key in ("f_levels", "state_parameters")}
        projection |= {
            "years": self._years(d.projection_years, ()),
            "fixed_bmsy": p.fixed_bmsy if p.fixed_bmsy >= 0 else None,
            "recruitment_years": (p.first_resampled, p.last_resampled),
            "equilibrium_years": d.equilibrium_years,
        }
        return {"ofl": ofl, "gmacs_projection": projection}


def _rows_in(settings: Any, keys: Keys) -> Iterator[tuple[Keys, Record]]:
    if isinstance(settings, FromRow):
        yield keys, settings.row
    if isinstance(settings, dict | list):
        for key, child in settings.items() if isinstance(settings, dict) else enumerate(settings, 1):
            yield from _rows_in(child, (*keys, key))
