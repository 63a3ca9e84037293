"""What a Plan Team reads first: status and catch limits."""

from collections.abc import Iterator
from typing import NamedTuple

from crabdata.management.limits import Limits
from crabdata.report.blocks import Blocks, Table, crab_year, formatted
from crabdata.report.results import Results
from crabdata.report.sections import management, model_areas
from crabdata.report.sections.models import biomass
from crabdata.report.sections.models.lineup import of_each
from crabdata.stock.history.assessed import state_tac_year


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
    points, status, test = limits.reference_points, limits.status, limits.status.overfishing_test
    overfishing = {True: "Overfishing occurred", False: "No overfishing", None: "Overfishing not judged"}
    yield Headline(
        "Status",
        {True: "Overfished", False: "Not overfished", None: "Biomass unknown"}[status.overfished],
        overfishing[status.overfishing] + (f" ({test.covers})" if test and test.covers else ""),
        bool(status.overfished or status.overfishing),
    )
    yield Headline(
        f"OFL {crab_year(limits.ofl_year)}", f"{formatted(points.ofl)} {unit}", f"Tier {status.tier}"
    )
    buffer = f"{1 - limits.abc / points.ofl:.0%} buffer" if points.ofl else ""
    yield Headline("ABC", f"{formatted(limits.abc)} {unit}", buffer)
    if state := limits.state:
        year = state_tac_year(limits, results.model)
        detail = f"For {crab_year(year)}: " * (year != limits.ofl_year) + state.limited_by
        yield Headline("State TAC", f"{formatted(state.tac)} {unit}", detail)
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
    yield from management.tables(results, limits)
    yield from of_each(_of_the_ofl, results, most=1)
    yield from biomass.control_rule(results)


def _of_the_ofl(results: Results) -> Blocks:
    limits, unit = results.summary(Limits), results.unit("biomass")
    assert limits
    yield _reference_points(limits, unit)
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
