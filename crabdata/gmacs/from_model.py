"""From a Model to the records of GMACS files."""

from collections.abc import Mapping
from typing import Any

from crabdata.gmacs.from_tables import DataRecords
from crabdata.gmacs.grammar.control_codes import FORMS_WITH_EXTRAS, INCREMENT, PENALTIES
from crabdata.gmacs.grammar.projection_file import REFERENCE_YEARS
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.grammar.versions import REFERENCE, Version
from crabdata.gmacs.grammar.writer import as_word
from crabdata.gmacs.parameter_rows import ParameterWriter
from crabdata.gmacs.stops import stopping_settings
from crabdata.gmacs.to_population import leading_names
from crabdata.gmacs.to_tables import PLACEHOLDER
from crabdata.model.description import Model
from crabdata.model.fleets import Fleet
from crabdata.model.management import ReferenceYears
from crabdata.model.observations import Observations
from crabdata.model.parameter import Parameter, in_year
from crabdata.model.population import Allometry, Mortality
from crabdata.model.shapes import Curve, Growth, Probability
from crabdata.model.unknowns import numbers_in, unknowns_of

_NO_ADDITIONAL_CV = 1e-8
# GMACS 2.20.32 sums one count more than it reads. With two or more, that one is zero in practice.
_SAFE_TREATMENTS = 2


class RecordBuilder:
    def __init__(self, model: Model, observations: Observations, version: Version) -> None:
        self.model = model = Model.model_validate(model.model_dump())  # so that no number is there twice
        self.observations, self.version = observations, version
        self.write = ParameterWriter(model, list(observations.covariates), version)
        self.data = DataRecords(observations, self.write)
        self.notes: list[str] = []
        self.survey_years = range(model.first_year, model.last_year + 2)

    def build(self, stock_name: str, stem: str) -> Record:
        model, write = self.model, self.write
        self._refuse_other_conventions()
        for setting, reason in stopping_settings(model, self.observations):
            write.refuse(setting, reason)
        d = Record(**self._starter(stock_name, stem), **self._dimensions(), **self.data.all())
        d.__dict__.update(**self._controls(), **self._indices(), **self._management())
        d.leading = self._leading()
        d.weight_form = self._weight_form()
        d.sexes = [self._sex(sex, d.weight_form) for sex in model.sexes]
        d.mortality = [self._mortality(*group[2:]) for group in model.mortalities()]
        d.fleets = [self._fleet(name, fleet) for name, fleet in model.fleets.items()]
        d.sample_size_scales = [
            write.number(s.log_sample_size_scale, as_log=True) for s in model.size_compositions.values()
        ]
        d.penalties = [Record(weight=getattr(model.penalties, name) if name else 0) for name in PENALTIES]
        d.deviation_phase = max(write.deviation_phases, default=1)
        d.block_groups = [
            Record(blocks=[Record(first=a, last=b) for a, b in group]) for group in write.block_groups
        ]
        if self.version.has_treatments:
            self._add_treatments(d)
        is_linked = any(isinstance(each, Parameter) and each.covariates for _, each, _ in numbers_in(model))
        d.has_idle_covariates = bool(d.covariates) and not is_linked
        return d

    def _refuse_other_conventions(self) -> None:
        model = self.model
        if model.recruitment.bias_ramp_by_year:
            self.write.refuse("recruitment.bias_ramp_by_year", "it knows only false")
        if constant := model.penalties.prior_constant:
            self.notes.append(
                f"GMACS's objective will lack the prior_constant of {constant:.4f}. The fit is the same."
            )

    def _starter(self, stock_name: str, stem: str) -> dict[str, Any]:
        files = {"data_file": f"{stem}.dat", "control_file": f"{stem}.ctl", "projection_file": f"{stem}.prj"}
        last_phase = max(10, *(unknown.phase or 0 for unknown in unknowns_of(self.model, self.observations)))
        return files | {
            **{"biomass_unit": self.model.biomass_unit, "numbers_unit": self.model.numbers_unit},
            **{"stock_name": stock_name, "jitter_from_pin": False, "jitter": 0, "jitter_sd": 0.1, "peels": 0},
            **{"variances": [Record(wanted=wanted) for wanted in (True, True, True, False, False)]},
            **{"last_phase": last_phase, "function_calls": -1, "reference_points": 1, "verbose": 0},
            "use_pin": int(bool(self.model.start_values)),
        }

    def _dimensions(self) -> dict[str, Any]:
        model, seasons = self.model, self.model.seasons
        shares = {year: in_year(seasons.mortality_shares, year) for year in model.years}
        for row in self.observations.catch:
            if (
                row.season in seasons.instantaneous
                and row.year in shares
                and shares[row.year][row.season - 1]
            ):
                self.write.refuse(
                    "seasons.instantaneous", "a fished instantaneous season must have no share of M"
                )
        kinds = (
            "instantaneous" if n in seasons.instantaneous else "continuous"
            for n in range(1, model.n_seasons + 1)
        )
        return {
            **{key: getattr(model, key) for key in ("first_year", "last_year", "n_sizes")},
            **{
                f"{key}_season": getattr(seasons, key)
                for key in ("recruitment", "growth", "mating", "numbers")
            },
            **{"n_shells": len(model.shells), "n_maturities": len(model.maturities)},
            "size_breaks_mm": [model.size_breaks_mm],
            "shares_by_year": True,  # gmacsr reads no other form.
            "mortality_shares": list(shares.values()),
            "seasons": [Record(kind=kind) for kind in kinds],
        }

    def _controls(self) -> dict[str, Any]:
        model, recruitment = self.model, self.model.recruitment
        if recruitment.size_distribution != "gamma" and not self.version.has_recruit_size_option:
            self.write.refuse("recruitment.size_distribution", "it has only the gamma")
        return {
            **{
                key: getattr(model, key)
                for key in ("terminal_moult", "functional_maturity", "male_share_of_mature_biomass")
            },
            **{
                "first_deviation_year": model.recruitment_years[0],
                "last_deviation_year": model.recruitment_years[-1],
            },
            "recruitment_phase": -1 if recruitment.fixed else recruitment.phase,
            **{"male_share": recruitment.male_share, "male_share_phase": recruitment.male_share_phase or -1},
            **{"initial": model.initial.form, "reference_class": model.initial.reference_class},
            **{"stock_recruit": recruitment.stock_recruit, "recruit_sizes": recruitment.size_distribution},
            "bias_ramp": [Record(year=year) for year in recruitment.bias_ramp],
            **{"average_sex_ratio": True, "shared_growth": False, "tagging": model.penalties.tagging},
            "equilibrium_years": model.gmacs_projection.equilibrium_years,
        }

    def _add_treatments(self, d: Record) -> None:
        """GMACS also wants at least as many covariates as treatments."""
        if not self.write.treatments and self.version is not REFERENCE:
            d.treatments = []  # Later versions' own models have none.
            return
        n_treatments, years = max(len(self.write.treatments), _SAFE_TREATMENTS), self.model.years[:2]
        for number in range(len(d.covariates) + 1, n_treatments + 1):
            d.covariates.append(Record(name=PLACEHOLDER, first_year=years[0], last_year=years[1]))
            d.covariate_rows += [
                Record(covariate=number, year=year, value=value) for value, year in enumerate(years)
            ]
        unused = ((len(d.covariates), 1, d.covariates[-1].first_year, d.covariates[-1].last_year),)
        treatments = (self.write.treatments + [unused] * _SAFE_TREATMENTS)[:n_treatments]
        keys = ("covariate", "power", "first", "last")
        d.treatments = [
            Record(terms=[Record(**dict(zip(keys, term, strict=True))) for term in terms])
            for terms in treatments
        ]

    def _leading(self) -> list[Record]:
        model, write, initial = self.model, self.write, self.model.initial
        rows = []
        for name in leading_names(len(model.sexes)):
            number = getattr(initial if name == "log_scale" else model.recruitment, name)
            rows.append(
                self._sharing_flag(number, extras_as_log=True) if name == "log_mean" else write.number(number)
            )
            if (rows[-1].blocks or rows[-1].link or rows[-1].deviations) and not self.version.has_treatments:
                write.refuse(f"recruitment.{name}", "it cannot vary in time")
        if initial.form == "fished_equilibrium":
            return rows + [
                write.number(initial.fishing[f]) if f in initial.fishing else write.filler(0)
                for f in model.fleets
            ]
        return rows + [write.number(number) for number in initial.log_numbers]

    def _sharing_flag(self, parameter: Parameter, last_year: int = 0, extras_as_log: bool = False) -> Record:
        """A parameter whose blocks GMACS takes to be all relative or none."""
        row = self.write.parameter(parameter, last_year or self.model.last_year + 1, extras_as_log)
        if len({block.relative for block in parameter.blocks}) > 1:
            self.write.refuse(str(row.name), "its blocks must be all relative or none")
        return row

    def _shape_rows(self, shape: Growth | Probability | Curve, last_year: int) -> list[Record]:
        rows = [self.write.parameter(parameter, last_year) for parameter in shape.every_parameter()]
        for row in rows:
            if row.blocks and (row.link or row.deviations):
                self.write.refuse(
                    str(row.name), "it cannot have blocks together with covariates or deviations"
                )
        return rows

    def _weight_form(self) -> str:
        weights = [
            weight
            for sex in self.model.sexes.values()
            for weight in (sex.weight, sex.immature_weight)
            if weight
        ]
        if all(isinstance(weight, Allometry) for weight in weights):
            return "allometry"
        return "by_year" if any(isinstance(weight, dict) for weight in weights) else "by_size"

    def _weight(self, weight: Any, form: str) -> Record:
        if form == "allometry":
            return Record(rows=[(weight.coefficient, weight.exponent)])
        if isinstance(weight, Allometry):
            weight = [weight.coefficient * size**weight.exponent for size in self.model.mid_sizes_mm]
        return Record(
            rows=[in_year(weight, year) for year in self.survey_years] if form == "by_year" else [weight]
        )

    def _sex(self, sex: str, weight_form: str) -> Record:
        biology, n_sizes = self.model.sexes[sex], self.model.size_classes(sex)
        weights = (biology.weight, biology.immature_weight or biology.weight)[: len(self.model.maturities)]
        record = Record(n_sizes=n_sizes, recruit_size_classes=biology.recruit_size_classes)
        record.weights = [self._weight(weight, weight_form) for weight in weights]
        record.mature, record.legal, record.growth = (
            [biology.mature],
            [biology.legal],
            [self._growth(biology.growth)],
        )
        for key in ("moult", "maturation"):
            if shape := getattr(biology, key):
                group, given = self._by_period(shape.given)
                rows = self._shape_rows(shape, self.model.last_year)
                setattr(
                    record,
                    key,
                    [
                        Record(
                            form=shape.form,
                            rows=rows,
                            block_group=group,
                            given=[row[:n_sizes] for row in given],
                        )
                    ],
                )
        return record

    def _by_period(self, by_year: Any) -> tuple[int, list[Any]]:
        """A block group with a block for each later value, and all the values."""
        model = self.model
        later = (
            sorted(year for year in by_year if year in model.years[1:] and year != min(by_year))
            if isinstance(by_year, Mapping)
            else []
        )
        blocks = zip(later, [*(year - 1 for year in later[1:]), model.last_year], strict=False)
        return self.write.group(blocks), [in_year(by_year, year) for year in (model.first_year, *later)]

    def _growth(self, growth: Growth) -> Record:
        group, matrices = self._by_period(growth.matrix)
        return Record(
            distribution=growth.distribution or "matrix",
            increment=next((code for code, form in INCREMENT.items() if form == growth.form), 0),
            block_group=group,
            rows=self._shape_rows(growth, self.model.last_year),
            matrices=[Record(rows=list(zip(*matrix, strict=True))) for matrix in matrices],
        )

    def _mortality(self, name: str, mortality: Mortality) -> Record:
        names = [name for _, _, name, _ in self.model.mortalities()]
        row = (
            self._sharing_flag(mortality.rate, self.model.last_year)
            if mortality.rate
            else self.write.filler(0)
        )
        for key in ("same_as", "relative_to", "varies_with"):
            other = getattr(mortality, key)
            setattr(row, key, names.index(other) * len(self.model.shells) + 1 if other else 0)
            if row.get(key) > names.index(name):
                self.write.refuse(
                    f"{name}.{key}", "it cannot refer to that group when shell condition is tracked"
                )
        row.breaks = [self.write.number(number) for _, number in sorted(mortality.from_size_class.items())]
        for each, size_class in zip(row.breaks, sorted(mortality.from_size_class), strict=True):
            each.size_class = size_class
        row.__dict__.update(spline=False, n_knots=0, knots=[], n_breaks=len(row.breaks))
        return row

    def _fleet(self, name: str, fleet: Fleet) -> Record:
        fishing, fishes = fleet.fishing, bool(self.observations.fished(self.model, name))
        record = Record(**dict(fishing), name=name, word=as_word(name), directed=fleet.directed)
        record.within = self.data.fleet_number.get(fleet.within or "", 0)
        record.phase = fishing.phase if fishes and not fishing.fixed else -1
        record.female_phase = (fishes and self.model.females and fishing.female_phase) or -1
        record.log_mean_lower, record.log_mean_upper = fishing.log_mean_bounds
        record.deviation_lower, record.deviation_upper = fishing.deviation_bounds
        record.female_lower, record.female_upper = fishing.female_log_ratio_bounds
        for kind in ("selectivity", "retention"):
            by_sex = getattr(fleet, f"female_{kind}") is not None
            setattr(record, f"{kind}_by_sex", by_sex)
            curves = [
                self._curve(name, kind, fleet.curve(kind, sex), sex == "male" or by_sex)
                for sex in self.model.sexes
            ]
            setattr(record, kind, curves)
        for selectivity, retention in zip(record.selectivity, record.retention, strict=True):
            if retention.form in FORMS_WITH_EXTRAS:
                if selectivity.form in FORMS_WITH_EXTRAS and selectivity.n_extra != retention.n_extra:
                    self.write.refuse(
                        f"fleets.{name}.retention", "it needs as many by_size entries as the selectivity"
                    )
                selectivity.n_extra = retention.n_extra
        return record

    def _curve(self, fleet: str, kind: str, curve: Curve, is_own: bool) -> Record:
        if kind == "selectivity" and curve.maximum:
            self.write.refuse(f"fleets.{fleet}.{kind}.maximum", f"it has no such setting for {kind}")
        knots = [self.write.filler(size, is_log=True) for size in curve.knots_mm]
        return Record(
            form=-self.data.fleet_number[curve.fleet] if curve.fleet else curve.form,
            n_extra=len(curve.by_size) if curve.form in FORMS_WITH_EXTRAS else 0,
            one_at_largest=curve.one_at_size_class == self.model.n_sizes,
            one_at=curve.one_at_size_class or 0,
            keeps=not curve.released and curve.form != "none",
            has_maximum=bool(curve.maximum),
            rows=knots + self._shape_rows(curve, self.model.last_year + 1) if is_own else [],
            given=[in_year(curve.given, year) for year in self.survey_years],
        )

    def _indices(self) -> dict[str, list[Record]]:
        controls: dict[str, list[Record]] = {"catchability": [], "additional_cv": []}
        for name, series in self.model.indices.items():
            for key, rows in controls.items():
                parameter = getattr(series, key)
                if parameter == "analytic":
                    self.write.refuse(f"indices.{name}.{key}", "it no longer has analytic catchability")
                if parameter and any(block.relative for block in parameter.blocks):
                    self.write.refuse(f"indices.{name}.{key}", "its blocks cannot be relative")
                row = (
                    self._sharing_flag(parameter)
                    if parameter
                    else self.write.filler(_NO_ADDITIONAL_CV, is_log=True)
                )
                row.same_as = self.data.index_number.get(getattr(series, f"{key}_of"), 0)
                row.__dict__.update(analytic=False, precision=series.precision, weight=series.weight)
                rows.append(row)
        return controls

    def _years(self, years: ReferenceYears) -> list[Record]:
        filled = years.filled(self.model.first_year, self.model.last_year)
        return [Record(first=filled[name][0], last=filled[name][1]) for name in REFERENCE_YEARS]

    def _management(self) -> dict[str, Any]:
        model, projection = self.model, self.model.gmacs_projection
        p = Record(**dict(projection))
        p.last_year = projection.last_year or model.last_year + 10
        p.recruitment_lag = 7 if p.recruitment_lag is None else p.recruitment_lag
        p.recruitment_sd = 0.6 if p.recruitment_sd is None else p.recruitment_sd
        p.fixed_bmsy = -1 if projection.fixed_bmsy is None else projection.fixed_bmsy
        p.first_resampled, p.last_resampled = projection.recruitment_years or model.reference_years["biomass"]
        for key in ("f_levels", "state_parameters"):
            setattr(p, key, [Record(value=value) for value in getattr(projection, key)])
        rule = {
            key: getattr(model.ofl, key)
            for key in ("tier", "spr_target", "alpha", "beta", "gamma", "abc_share")
        }
        behind = model.ofl.years if projection.years == ReferenceYears() else projection.years
        years = {"ofl_years": self._years(model.ofl.years), "projection_years": self._years(behind)}
        return rule | years | {"projection": [p]}
