"""What a Plan Team reads first: status, catch limits, and the management table."""

from collections.abc import Iterator
from typing import NamedTuple

from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.report.blocks import Blocks, Table, Value, crab_year, formatted
from crabdata.report.results import Results
from crabdata.report.sections import model_areas
from crabdata.report.sections.models import biomass
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import TONNES_PER_POUND, size_of

_PAST_YEARS = 5


class Headline(NamedTuple):
    name: str
    value: str
    detail: str = ""
    is_alarming: bool = False


def headlines(results: Results) -> Iterator[Headline]:
    limits, unit = results.summary(Limits), results.unit("biomass")
    if limits is None:
        return
    unit = f"({unit})" if unit[0].isdigit() else unit
    points, status = limits.reference_points, limits.status
    overfishing = {True: "Overfishing occurred", False: "No overfishing", None: "Overfishing not judged"}
    yield Headline(
        "Status",
        {True: "Overfished", False: "Not overfished", None: "Biomass unknown"}[status.overfished],
        overfishing[status.overfishing],
        bool(status.overfished or status.overfishing),
    )
    yield Headline(
        f"OFL {crab_year(limits.ofl_year)}", f"{formatted(points.ofl)} {unit}", f"Tier {status.tier}"
    )
    buffer = f"{1 - limits.abc / points.ofl:.0%} buffer" if points.ofl else ""
    yield Headline("ABC", f"{formatted(limits.abc)} {unit}", buffer)
    if state := limits.state:
        yield Headline("State TAC", f"{formatted(state.tac)} {unit}", state.limited_by)
    if (tier5 := limits.tier5) and status.tier != "5":
        yield Headline("Tier 5 OFL", f"{formatted(tier5.ofl)} {unit}", f"ABC {formatted(tier5.abc)} {unit}")
    if points.b_over_bmsy is not None:
        yield Headline("B / B_MSY", f"{points.b_over_bmsy:.2f}", f"B_MSY {formatted(points.bmsy)} {unit}")
    detail = "" if limits.max_gradient is None else f"Largest gradient {limits.max_gradient:.1e}"
    if limits.evaluated_at:
        yield Headline("Fit", "Not fitted", detail, True)
    elif detail or not limits.converged:
        yield Headline(
            "Fit", "Converged" if limits.converged else "Not converged", detail, not limits.converged
        )


def section(results: Results) -> Blocks:
    if (limits := results.summary(Limits)) is None:
        return
    yield from limits.problems
    yield from limits.warnings
    yield from (note for note in results.notes if note.kind == "units")
    yield from biomass.mmb(results)
    yield from _management_tables(results, limits)
    yield _reference_points(limits, unit := results.unit("biomass"))
    yield from model_areas.tables(limits, unit)
    if limits.by_fleet:
        keys = ("fofl", "bycatch_f", "ofl_retained", "ofl_discarded", "ofl")
        yield Table(
            "ofl-by-fleet",
            "The OFL by fleet. A bycatch fleet keeps its recent F whatever the rule says.",
            (
                "Fleet",
                "F_OFL (per year)",
                "Bycatch F (per year)",
                *(f"{x} ({unit})" for x in ("Retained", "Dead discards", "OFL")),
            ),
            [[name, *map(fleet.as_json().get, keys)] for name, fleet in limits.by_fleet.items()],
        )
    yield from biomass.control_rule(results)


def _management_rows(results: Results, limits: Limits) -> Iterator[tuple[int, list[Value]]]:
    status, year = limits.status, limits.ofl_year
    rule = results.model.ofl if isinstance(results.model, Model) else results.model
    last_ofl = rule.last_year_ofl if rule else None
    # A survey-based stock's catch is in a table of its own.
    estimates: dict[int, dict[str, Value]] = {}
    for name in ("fit/by_year", "fit/catch_mortality"):
        for row in results.table(name).iter_rows(named=True):
            estimates.setdefault(row["year"], {}).update(row)
    for past in sorted(past for past in estimates if year - _PAST_YEARS <= past < year):
        row = {"retained": _retained(results, past)} | estimates[past]
        mmb, kept, killed = (
            WITHHELD if name in estimates[past] and row[name] is None and row.get(WITHHELD) else row.get(name)
            for name in ("mmb", "retained", "catch_mortality")
        )
        yield past, [status.msst, mmb, None, kept, killed, last_ofl if past == year - 1 else None, None]
    tac = limits.state.tac if limits.state else None
    ofl = limits.reference_points.ofl
    yield year, [None, limits.projected_mmb, tac, None, None, ofl, limits.abc]


def _retained(results: Results, year: int) -> Value:
    """Only if all of it was recorded by weight."""
    catch = results.table("fit/catch")
    if not {"type", "measure"} <= {*catch.columns}:
        return None
    rows = catch.filter(year=year, type="retained")
    if rows[WITHHELD].any():
        return WITHHELD
    return float(rows["observed"].sum()) if set(rows["measure"]) == {"biomass"} else None


def _tonnes_per_unit(results: Results) -> float | None:
    size = size_of(results.unit("biomass"))
    return size[1] if size and size[0] == "biomass" else None


def _management_tables(results: Results, limits: Limits) -> Blocks:
    tonnes, rows = _tonnes_per_unit(results), list(_management_rows(results, limits))
    units = (
        {"t": tonnes, "million lb": tonnes / TONNES_PER_POUND / 1e6}
        if tonnes
        else {results.unit("biomass"): 1}
    )
    names = ("MSST", "MMB at mating", "TAC", "Retained catch", "Total catch mortality", "OFL", "ABC")
    used = [place for place in range(len(names)) if any(row[place] is not None for _, row in rows)]
    remark = (
        " Every year is as this assessment estimates it, not as it was adopted. The last MMB is projected."
        if tonnes
        else " The model's unit of biomass is not known, so it is not converted to tonnes and pounds."
    )
    for unit, factor in units.items():
        yield Table(
            f"management-{unit}" if tonnes else "management",
            f"Status and catch specifications ({unit}).{remark}",
            ["Crab year", *(f"{names[place]} ({unit})" for place in used)],
            [[crab_year(year), *(_times(row[place], factor) for place in used)] for year, row in rows],
        )
        remark = ""


def _times(value: Value, factor: float) -> Value:
    return value * float(factor) if isinstance(value, float | int) else value


def _reference_points(limits: Limits, unit: str) -> Table:
    points, errors = dict(limits.reference_points), dict(limits.reference_points_se)
    names = {
        "ofl": ("OFL", unit),
        "bmsy": ("B_MSY or its proxy", unit),
        "b_over_bmsy": ("Projected MMB / B_MSY", ""),
        "fmsy": ("F_MSY or its proxy", "per year"),
        "fofl": ("F_OFL", "per year"),
        "theta": ("Dead discards / MMB", ""),
    }
    rows = []
    for key, (name, its_unit) in names.items():
        value = getattr(limits.directed_points, key)
        if value is not None:
            rows.append([name, value, errors.get(key) if value == points.get(key) else None, its_unit])
    return Table("reference-points", "Reference points.", ("Quantity", "Estimate", "SE", "Unit"), rows)
