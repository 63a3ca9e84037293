"""From the records of GMACS files to a Model: its fleets, data and management, joined to its population."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.gmacs.grammar.control_codes import FORMS_WITH_EXTRAS, PENALTIES
from crabdata.gmacs.grammar.projection_file import REFERENCE_YEARS
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import REFERENCE
from crabdata.gmacs.parameter_rows import FromRow, ParameterReader
from crabdata.gmacs.to_population import PopulationBuilder, Section, fishes, from_each_change
from crabdata.gmacs.to_tables import TableBuilder, give_names
from crabdata.model.description import Model
from crabdata.model.fleets import Fishing
from crabdata.model.management import GmacsProjection
from crabdata.model.shapes import Curve
from crabdata.model.unknowns import Keys, name_of
from crabdata.notes import Doubt


class ModelBuilder:
    def __init__(self, d: Record) -> None:
        self.d, self.read = d, ParameterReader(d)
        self.notes = self.read.notes
        self.tables = TableBuilder(d)
        self.population = PopulationBuilder(d, self.read)

    def build(self) -> Model:
        d = self.d
        self._refuse_unsupported_controls()
        give_names(d.fleets, (fleet.word for fleet in d.fleets))
        self.tables.covariates()
        self._undo_stale_retention_codes()
        settings = self.population.settings() | {
            "fleets": {fleet.name: self._fleet(fleet) for fleet in d.fleets}
        }
        settings |= {"catch": self.tables.catch(), "indices": self._indices()}
        settings |= {"size_compositions": dict(self._compositions())} | self._management()
        weights = {name: row.weight for name, row in zip(PENALTIES, d.penalties, strict=True) if name}
        settings["penalties"] = weights | {"tagging": d.tagging}
        settings["penalties"] |= {"prior_constant": d.prior_constant} if d.get("prior_constant") else {}
        model = self._validated(settings)
        self.tables.rows["covariates"] += [
            {"series": name, "year": year, "value": 0.0}
            for name, year in sorted(self.read.missing_covariates)
        ]
        self.tables.growth_data({sex: self.population.growth_years(model, sex) for sex in model.sexes})
        return model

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
        if d.function_calls > 0:
            self.notes.append(
                f"GMACS is told to stop after {d.function_calls} function call(s). That limit is set aside, and a fit "
                "goes on to the optimum. To evaluate a parameter file without fitting, use --at."
            )
        for season in d.seasons:
            if season.kind == "exploitation":
                season.refuse(None, "exploitation-rate seasons (code 2) are not supported.")

    def _undo_stale_retention_codes(self) -> None:
        """Codes 5 and 6 swapped, and a file that kept its 6 would have no discards where it gives some."""
        d = self.d
        rows = (row for series in d.catch for row in series.rows)
        discarding = sorted({row.fleet for row in rows if row.type == "discarded" and row.value > 0})
        curves = (curve for number in discarding for curve in d.fleets[number - 1].retention)
        stale = [curve for curve in curves if curve.form == "all" and curve.get("keeps") is False]
        if stale and d.version.flat_curve_codes == REFERENCE.flat_curve_codes:
            for curve in stale:
                curve.form = "none"
            message = (
                "A fleet that keeps no crab and has discards has the retention code 6. That is taken for zeros, as it "
                "once was. GMACS now takes 6 for ones and 5 for zeros, and would predict no discards. Make it 5, and "
                "check any 5 or 6 among the selectivity codes."
            )
            where = "{}, line {}".format(*stale[0].place("form"))
            self.read.doubts.append(Doubt("swapped-code", where, message, "retention", True))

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
        return settings | ({"fishing": self._fishing(fleet)} if fishes(self.d, fleet) else {})

    def _curve(self, curve: Record, selectivity: Record) -> Section:
        settings: Section = {"released": curve.get("keeps") is False and curve.form != "none"}
        settings |= {"years": curve.years} if curve.get("years") else {}
        if isinstance(curve.form, int):
            return settings | {"form": "same_as", "fleet": self.d.fleets[-curve.form - 1].name}
        if (
            curve.form in FORMS_WITH_EXTRAS
            and self.d.version.is_2_20
            and curve.n_extra != selectivity.n_extra
        ):
            curve.refuse("n_extra", "GMACS needs retention to have as many extra parameters as selectivity.")
        rows = list(curve.rows)
        if curve.form == "given":
            settings["given"] = from_each_change(self.d.first_year, curve.given)
        if curve.form.startswith("spline"):
            knots, rows = rows[: curve.n_extra], rows[curve.n_extra :]
            for row in knots:
                row.value, row.is_knot = self.read.number(row, is_log=True)["value"], True
            settings["knots_mm"] = [row.value for row in knots]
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
            if d.version.is_2_20 and not cv.same_as:
                self._leave_out_priors(settings["additional_cv"], series.name)
        for row in d.index_rows:
            if not self._has_own_cv(row):
                row.refuse(
                    None, "a row that takes q from one index and additional CV from another is not supported."
                )
        return indices

    def _leave_out_priors(self, cv: FromRow, index: str) -> None:
        with_prior = [
            each
            for each in (cv, *cv["blocks"])
            if self.read.phase(each.row.phase) and each.row.prior != "uniform"
        ]
        for each in with_prior:
            each["prior"] = {"form": "none"}
        if with_prior:
            self.notes.append(
                f'The prior on the additional CV of "{index}" is left out, as GMACS leaves it out.'
            )

    def _has_own_cv(self, row: Record) -> bool:
        """From 2.20.29 a row's first column may number a q or its block. GMACS picks the additional CV by it."""
        cvs, own = self.d.additional_cv, row.get("index", row.cv_index)
        numbers = (row.cv_index, own) if row.cv_index <= len(cvs) else range(1, len(cvs) + 1)
        owners = [cvs[owner - 1] for owner in {self._cv_owner(number) for number in numbers}]
        varies = any(self.read.phase(cv.phase) or cv.get("blocks") or cv.get("link") for cv in owners)
        return len(owners) == 1 or (not varies and len({cv.value for cv in owners}) == 1)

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
                0: d.last_year if name in starts_late else d.first_year,
                -1: d.first_year + 1,
            }
            last = row.last or d.last_year
            years[name] = last if name == "growth" else (first.get(row.first, row.first), last)
        return years

    def _management(self) -> Section:
        d = self.d
        ofl = {key: d.get(key) for key in ("tier", "spr_target", "alpha", "beta", "gamma", "abc_share")}
        ofl["years"] = self._years(d.ofl_years, ("natural_mortality", "season_timing", "selectivity"))
        return {"ofl": ofl, "gmacs_projection": self._projection(d.projection[0]) if d.projection else {}}

    def _projection(self, p: Record) -> Section:
        d = self.d
        if d.version.has_economics:
            self.notes.append(
                "The economics of the projection file (prices, effort and costs) are set aside: crabdata does not "
                "solve for maximum economic yield. They have no bearing on the fit or the OFL."
            )
        growth = d.projection_years[list(REFERENCE_YEARS).index("growth")]
        if growth.last < 0:
            growth.last = -growth.last
            self.notes.append(
                f"The year of growth for GMACS's projections is negative, and is taken as {growth.last}. It has no "
                "bearing on the fit or the OFL."
            )
        projection = {key: p.get(key) for key in GmacsProjection.model_fields if p.get(key) is not None}
        projection |= {key: [row.value for row in p.get(key)] for key in ("f_levels", "state_parameters")}
        projection |= {
            "years": self._years(d.projection_years, ()),
            "fixed_bmsy": p.fixed_bmsy if p.fixed_bmsy >= 0 else None,
            "recruitment_years": (p.first_resampled, p.last_resampled),
            "equilibrium_years": d.equilibrium_years,
        }
        return projection


def _rows_in(settings: Any, keys: Keys) -> Iterator[tuple[Keys, Record]]:
    if isinstance(settings, FromRow):
        yield keys, settings.row
    if isinstance(settings, dict | list):
        for key, child in settings.items() if isinstance(settings, dict) else enumerate(settings, 1):
            yield from _rows_in(child, (*keys, key))
