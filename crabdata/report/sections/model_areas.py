"""The OFL of each area, for a model whose sexes stand for areas."""

from crabdata.management.limits import Limits
from crabdata.report.blocks import Blocks, Table, Value


def tables(limits: Limits, unit: str) -> Blocks:
    if not limits.areas:
        return
    rows: list[list[Value]] = [[name, a.projected_mmb, a.fofl, a.ofl] for name, a in limits.areas.items()]
    yield Table(
        "ofl-by-area",
        "The OFL by area. One control rule covers the stock, and the areas' F keep their fitted ratio. "
        "In the names of parameters, males are the first area and females the second.",
        ("Area", f"Projected MMB ({unit})", "F_OFL (per year)", f"OFL ({unit})"),
        [*rows, ["Sum", limits.projected_mmb, None, limits.reference_points.ofl]],
    )
    if limits.ofl_of_areas_alone is not None:
        alone = {name: area.alone for name, area in limits.areas.items() if area.alone}
        rows = [[name, a.bmsy, a.b_over_bmsy, a.fmsy, a.fofl, a.ofl] for name, a in alone.items()]
        yield Table(
            "areas-alone",
            "Each area as a stock of its own, with its own reference points and status.",
            ("Area", f"B_MSY ({unit})", "B / B_MSY", "F_MSY (per year)", "F_OFL (per year)", f"OFL ({unit})"),
            [*rows, ["Sum", *[None] * 4, limits.ofl_of_areas_alone]],
        )
