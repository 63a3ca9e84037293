"""The grammar of the control file."""

from collections.abc import Sequence

from crabdata.gmacs.grammar import period_sections
from crabdata.gmacs.grammar.control_codes import (
    EFFECT,
    F_WEIGHTS,
    FISHING,
    GROWTH,
    INCREMENT,
    INITIAL,
    LIKELIHOOD,
    NUMBER,
    PENALTIES,
    PHASE_FIRST,
    PROBABILITY,
    RANDOM_WALK,
    curve_codes,
)
from crabdata.gmacs.grammar.data_file import END, MAX_SERIES, WEIGHT_FORM, YEAR
from crabdata.gmacs.grammar.streams import FLAG, INTEGER, Columns, Kind, Record, Stream, Whole
from crabdata.gmacs.grammar.versions import Version
from crabdata.model.consistency import MAX_YEARS
from crabdata.model.shapes import Curve, Growth

_CONTROLS: dict[str, tuple[Kind, str]] = {
    "first_deviation_year": (YEAR, "First year with a recruitment deviation"),
    "last_deviation_year": (YEAR, "Last year with a recruitment deviation"),
    "terminal_moult": (FLAG, "Terminal moult"),
    "recruitment_phase": (INTEGER, "Phase of the recruitment deviations"),
    "male_share_phase": (INTEGER, "Phase of the recruits' sex ratio"),
    "male_share": (float, "Male share of recruits"),
    "initial": (INITIAL, "Initial state"),
    "reference_class": (INTEGER, "Reference class, for free_scaled"),
    "male_share_of_mature_biomass": (float, "Weight of males in mature biomass"),
    "stock_recruit": ({0: "none", 1: "beverton_holt"}, "Stock-recruit curve"),
    "average_sex_ratio": (FLAG, "Average the sex ratio in stock-recruit equilibria"),
    "equilibrium_years": (Whole(1), "Years to iterate for an equilibrium"),
    "deviation_phase": (INTEGER, "Phase of the parameters' yearly deviations"),
    "recruit_sizes": ({0: "gamma", 1: "gamma_density"}, "Size distribution of recruits"),
    "shared_growth": (FLAG, "Females share male growth"),
    # These have since gone, or moved to another file.
    "initial_recruits_phase": (INTEGER, "Phase of the initial recruitment deviations"),
    "verbose": (INTEGER, "Detail on the screen"),
    "last_phase": (INTEGER, "Last phase"),
    "function_calls": (INTEGER, "Stop after this many function calls"),
    "reference_points": (INTEGER, "Calculate reference points"),
    "first_bmsy_year": (YEAR, "First year for B_MSY"),
    "last_bmsy_year": (YEAR, "Last year for B_MSY"),
    "spr_target": (float, "Share of unfished spawning per recruit"),
    "directed_fleet": (Whole(1), "Directed fleet"),
    "given_increments": (FLAG, "Increments are the data file's"),
}


def blocks_of(d: Record, group: int) -> list[tuple[int, int]]:
    return (
        [(block.first, block.last or d.last_year) for block in d.block_groups[group - 1].blocks]
        if group
        else []
    )


def periods(d: Record, group: int) -> dict[int, int]:
    """For values given by block: each year's place among them, which is in order of first use."""
    blocks, places = blocks_of(d, group), dict[int, int]()
    in_use = {
        year: max(
            (number for number, (first, last) in enumerate(blocks, 1) if first <= year <= last), default=0
        )
        for year in range(d.first_year, d.last_year + 2)
    }
    return {year: places.setdefault(block, len(places)) for year, block in in_use.items()}


class ControlFile:
    """Also lists, in `d.parameters`, the rows of each of GMACS's parameter vectors in order."""

    def __init__(self, f: Stream, d: Record, version: Version) -> None:
        self.f, self.d, self.version = f, d, version
        d.parameters = {key: [] for key in ("T", "G", "M", "S", "log_vn", "survey_q", "log_add_cv")}
        d.varying = {key: [] for key in d.parameters}
        d.version, d.par_order = version, version.par_order

    def run(self) -> None:
        for section in self.version.sections:
            if section in period_sections.SECTIONS:
                period_sections.SECTIONS[section](self.f, self.d, self.version)
            else:
                getattr(self, f"_{section}")()
        self.f.marker(END, "End of file")

    def _time_blocks(self) -> None:
        f, d = self.f, self.d
        f.heading("Time blocks")
        groups = f.count(d, "block_groups", "Number of block groups", 0, 1000)
        with f.one_to_a_line():
            f.counts(groups, "blocks", "Blocks in each", 0, MAX_YEARS)
        for number, group in enumerate(d.block_groups, 1):
            for block in group.blocks:
                f.row(
                    block, {"first": YEAR, "last": YEAR}, f"First and last year of a block in group {number}"
                )
        if self.version.has_treatments:
            f.heading("Treatments of covariates")
            f.counts(
                f.count(d, "treatments", "Number of treatments", 0, MAX_SERIES),
                "terms",
                "Terms in each",
                1,
                100,
            )
            term = {
                "covariate": Whole(1, len(d.covariates)),
                "power": Whole(1, 10),
                "first": YEAR,
                "last": YEAR,
            }
            for number, treatment in enumerate(d.treatments, 1):
                f.table(treatment.terms, term, f"treatment {number}, standardised over the years")

    def _variation(self, *keys: str) -> Columns:
        d = self.d
        group = Whole(0, len(d.block_groups))
        columns: Columns = {
            "block_group": group,
            "relative_blocks": FLAG,
            "link": {0: None, **EFFECT},
            "treatment": Whole(0, MAX_SERIES),
            "deviations": {code: code for code in (0, *EFFECT, *(code + RANDOM_WALK for code in EFFECT))},
            "years_group": group,
            "deviation_sd": float,
        }
        return {key: kind for key, kind in columns.items() if key not in keys}

    def _n_coefficients(self, row: Record) -> int:
        if not row.get("link"):
            return 0
        available = self.d.treatments if self.version.has_treatments else self.d.covariates
        if not 1 <= row.treatment <= len(available):
            row.refuse("treatment", f"there is no covariate or treatment {row.treatment}.")
        return (
            sum(term.power for term in available[row.treatment - 1].terms)
            if self.version.has_treatments
            else 1
        )

    def _extras(self, row: Record) -> list[Record]:
        """The rows for a parameter's blocks and covariates."""
        blocks = self.f.records(row, "blocks", len(blocks_of(self.d, row.get("block_group", 0))))
        return blocks + self.f.records(row, "coefficients", self._n_coefficients(row))

    def _rows(self, vector: str, rows: Sequence[Record], columns: Columns, title: str) -> None:
        self.f.table(rows, columns, title)
        self.d.parameters[vector] += rows

    def _parameters(self, vector: str, parent: Record, key: str, count: int, title: str) -> None:
        """Rows that say how they vary in time, followed by the rows which that calls for."""
        rows = self.f.records(parent, key, count)
        self._rows(vector, rows, {**NUMBER, **self._variation()}, title)
        extras = [extra for row in rows for extra in self._extras(row)]
        self._rows(vector, extras, {**NUMBER, "relative": FLAG}, f"{title}, blocks and covariates")
        self.d.varying[vector] += rows

    def _general_controls(self) -> None:
        f, d = self.f, self.d
        f.heading("General controls")
        for key in self.version.controls:
            if key == "bias_ramp":
                label = "Bias adjustment starts, is full, starts to fall, ends"
                with f.one_to_a_line():
                    f.across(f.records(d, key, 4), "year", INTEGER, label)
            else:
                f.value(d, key, *_CONTROLS[key])

    def _leading(self) -> None:
        f, d = self.f, self.d
        f.heading("Recruitment and initial state")
        f.note("prior: 0 uniform, 1 normal, 2 lognormal, 3 beta, 4 gamma. A negative phase fixes the value.")
        f.note(
            "link, deviations: 0 none, 1 add, 2 multiply, 3 exponential; 10 more makes deviations a random walk."
        )
        count = period_sections.n_leading(d, self.version)
        if self.version.has_treatments:
            self._parameters("T", d, "leading", count, "leading parameters")
        else:
            self._rows("T", f.records(d, "leading", count), PHASE_FIRST, "leading parameters")

    def _weight_and_maturity(self) -> None:
        f, d = self.f, self.d
        f.heading("Weight, maturity and legal size")
        form = f.value(d, "weight_form", WEIGHT_FORM, "Weight at size")
        years = range(d.first_year, d.last_year + 2) if form == "by_year" else ()
        is_by_maturity = self.version.since("2.01.M.08")
        weights = {
            f"Weight of {'immature ' * place}{name}": weight
            for sex, name in self._sexes()
            for place, weight in enumerate(f.records(sex, "weights", d.n_maturities if is_by_maturity else 1))
        }
        if form == "allometry" and not is_by_maturity:
            for key in ("coefficient", "exponent"):
                f.across(list(weights.values()), key, float, f"Weight {key}")
            for weight in weights.values():
                weight.rows = [(weight.coefficient, weight.exponent)]
        else:
            for label, weight in weights.items():
                f.numbers(
                    weight, "rows", len(years) or 1, 2 if form == "allometry" else d.n_sizes, label, years
                )
        for key in ("mature", "legal"):
            for sex, name in self._sexes():
                f.numbers(sex, key, 1, d.n_sizes, f"Share of {name} that is {key}")

    def _recruit_classes(self) -> None:
        classes = Whole(1, self.d.n_sizes)
        self.f.across(self.d.sexes, "recruit_size_classes", classes, "Size classes that receive recruits")

    def _functional_maturity(self) -> None:
        self.f.value(self.d, "functional_maturity", FLAG, "Functional maturity")

    def _sexes(self) -> list[tuple[Record, str]]:
        return list(zip(self.d.sexes, ("males", "females"), strict=False))

    def _growth(self) -> None:
        f, d = self.f, self.d
        f.heading("Growth, moulting and maturation")
        f.note(
            "distribution: 1 matrix, 2 matrix with moulting in it, 3 gamma increment, 4 gamma size, 8 normal."
        )
        f.note("increment: 1 linear, 2 by size, 4 power, 5 power through points.")
        f.note("form: 0 given, 1 always, 2 logistic, 3 by size.")
        group = Whole(0, len(d.block_groups))
        kinds = ("growth", "moult", "maturation")[: d.n_maturities + 1]
        shapes = [
            (kind, f.records(sex, kind, 1)[0], sex, name) for kind in kinds for sex, name in self._sexes()
        ]
        for kind, shape, _, name in shapes:
            form: Columns = (
                {"distribution": GROWTH, "increment": INTEGER} if kind == "growth" else {"form": PROBABILITY}
            )
            f.row(shape, {**form, "block_group": group}, f"{kind} of {name}: {', '.join(form)}, block group")
        for kind, shape, _, name in shapes:
            self._parameters("G", shape, "rows", self._n_growth_parameters(shape), f"{kind} of {name}")
        for kind, shape, sex, name in shapes:
            n_periods = max(periods(d, shape.block_group).values()) + 1
            if shape.get("distribution", "").startswith("matrix"):
                for matrix in f.records(shape, "matrices", n_periods):
                    label = f"Growth of {name}: a column for each size before the moult"
                    f.numbers(matrix, "rows", sex.n_sizes, sex.n_sizes, label)
            elif shape.get("form") == "given":
                f.numbers(
                    shape, "given", n_periods, sex.n_sizes, f"Probability of {kind} of {name}, by block"
                )

    def _n_growth_parameters(self, shape: Record) -> int:
        if shape.get("distribution") is None:
            return {"logistic": 2, "by_size": self.d.n_sizes}.get(shape.form, 0)
        if shape.distribution.startswith("von"):
            return 4 if "and" in shape.distribution else 3
        form = INCREMENT.get(shape.increment, "matrix")
        return len(Growth.PARAMETERS[form]) + (self.d.n_sizes if form == "by_size" else 0)

    def _natural_mortality(self) -> None:
        f, d = self.f, self.d
        f.heading("Natural mortality")
        groups = f.records(d, "mortality", len(d.sexes) * d.n_maturities)
        other = Whole(0, len(groups) - 1)
        columns: Columns = {"relative_to": other, "spline": FLAG, "n_knots": Whole(0, MAX_YEARS)}
        columns = {**columns, "n_breaks": Whole(0, d.n_sizes - 1), "same_as": other}
        f.table(groups, {**columns, **self._variation(), "varies_with": other}, "natural mortality")
        for group in groups:
            breaks = f.records(group, "breaks", group.n_breaks)
            f.across(breaks, "size_class", Whole(1, d.n_sizes), "Size classes at which M changes")
        own = [group for group in groups if not group.same_as]
        rows = [
            row
            for group in own
            for row in (
                group,
                *group.breaks,
                *f.records(group, "knots", 2 * group.n_knots * group.spline),
                *self._extras(group),
            )
        ]
        self._rows("M", rows, NUMBER, "natural mortality")
        d.varying["M"] += own

    def _curves(self) -> None:
        f, d = self.f, self.d
        f.heading("Selectivity and retention")
        codes = curve_codes(self.version, len(d.fleets))
        f.note("Forms: " + ", ".join(f"{code} {codes[code]}" for code in range(8)) + ",")
        f.note(", ".join(f"{code} {codes[code]}" for code in range(8, 15)) + ".")
        f.note(f"A negative form mirrors that fleet. Fleets: {' '.join(fleet.word for fleet in d.fleets)}")
        curves = {
            (kind, name): [f.records(fleet, kind, len(d.sexes))[place] for fleet in d.fleets]
            for kind in ("selectivity", "retention")
            for place, (_, name) in enumerate(self._sexes())
        }

        def by_sex(kind: str, key: str, allowed: Kind, label: str) -> None:
            for _, name in self._sexes():
                f.across(curves[kind, name], key, allowed, f"{kind} of {name}: {label}")

        size_class = Whole(0, d.n_sizes)
        f.across(d.fleets, "selectivity_by_sex", FLAG, "Selectivity differs by sex")
        by_sex("selectivity", "form", codes, "form")
        f.across(d.fleets, "within", Whole(0, len(d.fleets)), "Lies within this fleet's selectivity")
        by_sex("selectivity", "n_extra", size_class, "number of extra parameters or knots")
        by_sex("selectivity", "one_at_largest", FLAG, "1 in the largest class")
        by_sex("selectivity", "one_at", INTEGER, "otherwise 1 in this class (0 = not rescaled)")
        f.across(d.fleets, "retention_by_sex", FLAG, "Retention differs by sex")
        by_sex("retention", "form", codes, "form")
        by_sex("retention", "keeps", FLAG, "the fleet keeps crab")
        by_sex("retention", "n_extra", size_class, "number of extra parameters or knots")
        by_sex("retention", "has_maximum", FLAG, "the maximum is a parameter")
        each = [
            (kind, name, curve, fleet, f"{kind} of {name} in {fleet.word}")
            for (kind, name), of_fleets in curves.items()
            for curve, fleet in zip(of_fleets, d.fleets, strict=True)
        ]
        for kind, name, curve, fleet, label in each:
            # GMACS counts the parameters of retention by the extras of selectivity.
            n_extra = fleet.selectivity[name == "females"].n_extra
            is_own = name == "males" or fleet.get(f"{kind}_by_sex")
            self._parameters(
                "S", curve, "rows", self._n_curve_parameters(curve, n_extra) if is_own else 0, label
            )
        years = range(d.first_year, d.last_year + 2)
        for _, _, curve, _, label in each:
            if curve.form == "given":
                f.numbers(curve, "given", len(years), d.n_sizes, label, years)

    def _n_curve_parameters(self, curve: Record, n_extra: int) -> int:
        extras = {"by_size": self.d.n_sizes, "by_size_then_flat": n_extra, "declining_logistic": n_extra}
        extras |= {"spline": 2 * n_extra, "spline_flat_ends": 2 * n_extra}
        return (
            len(Curve.PARAMETERS.get(curve.form, ()))
            + extras.get(curve.form, 0)
            + curve.get("has_maximum", 0)
        )

    def _indices(self) -> None:
        f, d = self.f, self.d
        variation = {"same_as": Whole(0, len(d.indices)), **self._variation("relative_blocks")}
        weights: Columns = {"analytic": FLAG, "precision": float, "weight": float}
        for vector, key, title, columns in (
            ("survey_q", "catchability", "Catchability", {**weights, **variation}),
            ("log_add_cv", "additional_cv", "Additional CV", variation),
        ):
            f.heading(title)
            controls = f.records(d, key, len(d.indices))
            f.table(controls, columns, f"{title} of each index")
            own = [control for control in controls if not control.same_as]
            with_rows = own if self.version.since("2.20.14") else controls
            self._rows(
                vector,
                [row for control in with_rows for row in (control, *self._extras(control))],
                NUMBER,
                title,
            )
            d.varying[vector] += own

    def _fishing(self) -> None:
        self.f.heading("Fishing mortality")
        columns = {key: FISHING[key] for key in self.version.fishing_columns}
        self.f.table(self.d.fleets, columns, "F of each fleet")

    def _size_compositions(self) -> None:
        f, d = self.f, self.d
        f.heading("Size compositions: a column for each")
        options: dict[str, tuple[Kind, str]] = {
            "likelihood": (LIKELIHOOD, "Likelihood"),
            "pools_tails": (FLAG, "Pool the tails"),
            "tail_share": (float, "Share to pool in each tail"),
            "scale": (float, "Scale of the sample size"),
            "scale_phase": (INTEGER, "Its phase"),
            "joined_as": (Whole(1, MAX_SERIES), "Those with the same number are joined"),
            "taken": ({1: "through_season", 2: "at_season_start"}, "Taken"),
            "sample_size_factor": (float, "Factor on the sample size (lambda)"),
            "weight": (float, "Weight of the likelihood (emphasis)"),
            "catchability_of": (Whole(0, len(d.indices)), "Index whose q scales it (0 = none)"),
        }
        for key in self.version.composition_options:
            f.across(d.compositions, key, *options[key])

    def _sample_size_scales(self) -> None:
        each = self.d.compositions
        count = max(series.joined_as for series in each) if self.version.since("2.20.14") else len(each)
        scales = self.f.records(self.d, "sample_size_scales", count)
        self._rows("log_vn", scales, NUMBER, "Scale of the sample size, not as a logarithm")

    def _tagging(self) -> None:
        self.f.value(self.d, "tagging", float, "Weight of the tagging data")

    def _weights(self) -> None:
        f, d = self.f, self.d
        f.heading("Weights")
        f.across(d.catch, "weight", float, "Each catch series")
        if self.version.since("2.01.A"):
            f.table(d.fleets, dict.fromkeys(F_WEIGHTS, float), "Each fleet's part in the penalties on F")
        penalties = f.records(d, "penalties", len(PENALTIES))
        for place in self.version.penalties:
            f.value(penalties[place], "weight", float, f"Penalty: {PENALTIES[place] or 'not used'}")


def control_file(f: Stream, d: Record, version: Version) -> None:
    ControlFile(f, d, version).run()
