"""What the formats before 2.20 share. Their grammars only read, and leave the records that 2.20's would."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise
from typing import Any

from crabdata.gmacs.grammar.control_codes import PHASE_FIRST, PRIOR
from crabdata.gmacs.grammar.data_file import SEX, YEAR
from crabdata.gmacs.grammar.streams import INTEGER, Columns, Record, Stream, Whole
from crabdata.gmacs.to_model import ModelBuilder
from crabdata.gmacs.to_population import Section
from crabdata.model.shapes import Curve

UNLABELLED = "(unit not stated)"
"""These formats have no place for the units."""


def fill(record: Record, **values: Any) -> Record:
    """Gives a record the values that its format has no place for."""
    record.__dict__.update({key: value for key, value in values.items() if record.get(key) is None})
    return record


def fixed(value: float) -> Record:
    return Record(
        value=value, lower=-math.inf, upper=math.inf, prior="uniform", prior_1=0, prior_2=0, phase=-1
    )


def start_records(d: Record) -> None:
    fill(
        d, biomass_unit=UNLABELLED, numbers_unit=UNLABELLED, covariates=[], covariate_rows=[], block_groups=[]
    )
    fill(
        d,
        use_pin=0,
        functional_maturity=False,
        reference_class=1,
        bias_ramp=[Record(year=year) for year in (0, 0, 3000, 3000)],
    )
    d.parameters, d.varying = {}, {}


def parameter_rows(
    f: Stream, d: Record, vector: str, count: int, label: str, columns: Columns = PHASE_FIRST
) -> list[Record]:
    rows = f.records(Record(), vector, count)
    f.table(rows, columns, label)
    d.parameters.setdefault(vector, []).extend(rows)
    return rows


def with_blocks(
    d: Record, by_period: Sequence[Sequence[Record]], later_years: Sequence[tuple[int, int]]
) -> list[Record]:
    """The first period's rows, each with the same row of the later periods as its blocks."""
    if later_years:
        d.block_groups.append(Record(blocks=[Record(first=first, last=last) for first, last in later_years]))
    for row, *blocks in zip(*by_period, strict=True):
        row.blocks, row.block_group = blocks, len(d.block_groups) if blocks else 0
    return list(by_period[0])


def runs_from(d: Record, changes: Iterable[Record]) -> list[tuple[int, int]]:
    return [
        (first, following - 1)
        for first, following in pairwise([*(row.year for row in changes), d.last_year + 1])
    ]


def curve_rows(f: Stream, d: Record) -> None:
    """Each fleet has the forms of its curves by now. Every row says which years it is for."""
    n_fleets = len(d.fleets)
    columns: Columns = {"gear": Whole(-n_fleets, n_fleets), "index": INTEGER, "place": INTEGER, "sex": SEX}
    columns = {**columns, "value": float, "lower": float, "upper": float, "prior": PRIOR, "prior_1": float}
    columns = {**columns, "prior_2": float, "phase": INTEGER, "first": YEAR, "last": YEAR}
    for kind, sign in (("selectivity", 1), ("retention", -1)):
        for number, fleet in enumerate(d.fleets, 1):
            curves = fleet.get(kind)
            for curve in curves[: 1 + fleet.get(f"{kind}_by_sex")]:
                label = f"{kind} of {fleet.word}"
                count = _n_parameters(d, curve)
                periods = [
                    parameter_rows(f, d, "S", count or 1, label, columns)
                    for _ in range(fleet.get(f"{kind}_periods"))
                ]
                if any(rows[0].gear != sign * number for rows in periods):
                    periods[0][0].refuse("gear", f"the {label} should come here, as gear {sign * number}.")
                if periods[0][0].sex == "male" and len(curves) > 1 and not fleet.get(f"{kind}_by_sex"):
                    periods[0][0].refuse("sex", "a curve that the sexes share must be marked 0, for both.")
                _join_periods(d, curve, periods, count)
            for curve in curves[1 + fleet.get(f"{kind}_by_sex") :]:
                curve.form, curve.rows = "logistic", []  # a form without rows follows the males'


def _n_parameters(d: Record, curve: Record) -> int:
    if curve.form not in ("by_size", "by_size_then_flat", "declining_logistic") and "spline" not in str(
        curve.form
    ):
        return len(Curve.PARAMETERS.get(curve.form, ()))
    if "spline" in curve.form:
        curve.refuse("form", "a spline from before GMACS 2.20 is not supported: it was another curve.")
    return d.n_sizes if curve.form == "by_size" else len(Curve.PARAMETERS[curve.form]) + curve.n_extra


def _join_periods(d: Record, curve: Record, periods: list[list[Record]], count: int) -> None:
    years = [(rows[0].first, rows[0].last) for rows in periods]
    if any(later[0] != earlier[1] + 1 for earlier, later in pairwise(years)):
        periods[0][0].refuse(
            "last", "each period of a curve must start the year after the one before it ends."
        )
    curve.years = years[0][0], years[-1][1]
    curve.rows = with_blocks(d, periods, years[1:]) if count else []
    for row in (row for rows in periods for row in rows if not count):
        row.phase = -1


class OlderBuilder(ModelBuilder):
    def _curve(self, curve: Record, selectivity: Record) -> Section:
        d, settings = self.d, super()._curve(curve, curve)
        if curve.get("rescaled"):
            settings["one_at_size_class"] = d.n_sizes
        fleet = next(n for n, each in enumerate(d.fleets, 1) if curve in (*each.selectivity, *each.retention))
        rows = [*d.index_rows, *(row for series in d.compositions for row in series.rows)]
        last_used = d.last_year + any(row.fleet == fleet and row.year == d.last_year + 1 for row in rows)
        if curve.form not in ("all", "none") and (
            curve.years[0] > d.first_year or curve.years[1] < last_used
        ):
            settings["years"] = curve.years
        return settings

    def _amend(self, settings: Section) -> None:
        """A uniform prior on a leading or growth parameter took its width from its arguments, not its bounds."""
        rows = [row for vector in ("T", "G") for row in self.d.parameters[vector] if self.is_uniform(row)]
        for row in rows:
            if row.prior_2 <= row.prior_1 or row.upper <= row.lower:
                row.refuse("prior_1", "a uniform prior needs its lower limit first.")
        widths = (math.log((row.prior_2 - row.prior_1) / (row.upper - row.lower)) for row in rows)
        settings["penalties"] |= {"prior_constant": math.fsum(widths)}

    def is_uniform(self, row: Record) -> bool:
        return bool(self.read.phase(row.phase)) and row.prior == "uniform"


def mortality_group(row: Record) -> Record:
    return fill(row, same_as=0, relative_to=0, varies_with=0, spline=False, breaks=[])


def last_parts(d: Record) -> dict[int, Record]:
    """Of each set of joined size compositions, the part whose settings GMACS took."""
    return {
        number: list(parts)[-1] for number, parts in groupby(d.compositions, lambda series: series.joined_as)
    }


def sample_size_scales(d: Record) -> None:
    """These had neither bounds nor a prior."""
    parts = last_parts(d)
    d.sample_size_scales = d.parameters["log_vn"] = [fixed(1) for _ in range(max(parts))]
    for number, part in parts.items():
        if part.pools_tails:
            part.refuse(
                "pools_tails",
                "tail compression from before GMACS 2.20 is not supported: it pooled otherwise.",
            )
        scale = d.sample_size_scales[number - 1]
        scale.__dict__.update(
            value=part.scale, lower=1e-4, upper=1e4, phase=part.scale_phase, places=part.places
        )
