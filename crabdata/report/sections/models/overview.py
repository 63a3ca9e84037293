"""The models side by side: what each is, how it differs from the author's choice, and what it advises."""

import polars as pl

from crabdata.report.blocks import Blocks, Table, Value, crab_year
from crabdata.report.results import Results, year_spans
from crabdata.report.sections.models import differences
from crabdata.report.sections.models.lineup import Lineup, Member


def section(results: Results) -> Blocks:
    if not (lineup := Lineup(results)).is_several:
        return
    yield _management(lineup)
    yield _descriptions(lineup)
    yield differences.table(lineup)
    for member in lineup.members[1:]:
        yield from (
            f"{member.title}: {problem}" for problem in (member.limits.problems if member.limits else ())
        )


def _descriptions(lineup: Lineup) -> Table:
    rows = [
        [
            member.title,
            year_spans({*member.model.years}) if member.model else "No size model",
            " ".join((member.results.scenario_description or member.results.description).split()),
        ]
        for member in lineup.members
    ]
    return Table(
        "models",
        "The models, as their author describes them. The first is the author's choice.",
        ("Model", "Years", "Description"),
        rows,
    )


def _management(lineup: Lineup) -> Table:
    units = {member.units["biomass"] for member in lineup.members}
    rows: list[dict[str, Value]] = []
    for member in lineup.members:
        if limits := member.limits:
            points, biomass = limits.directed_points, member.biomass
            row: dict[str, Value] = {"Model": member.title, "Year": crab_year(limits.ofl_year)}
            row |= {"Tier": limits.status.tier, "Last MMB": _last_mmb(member, limits.ofl_year)}
            row |= {"MMB": biomass(limits.projected_mmb), "B_MSY": biomass(points.bmsy)}
            row |= {"MMB / B_MSY": points.b_over_bmsy, "F_MSY": points.fmsy, "F_OFL": points.fofl}
            row |= {"OFL": biomass(points.ofl), "ABC": biomass(limits.abc)}
            row |= {"State TAC": biomass(limits.state.tac) if limits.state else None}
            rows.append(row | {"Unit": member.units["biomass"] if len(units) > 1 else None})
    used = [key for key in (rows[0] if rows else ()) if any(row[key] is not None for row in rows)]
    caption = (
        "Management quantities under each model. The last MMB is that at mating in the last year that the model "
        "covers, and the other is projected for the OFL's year. F is per year."
    )
    caption += f" Biomass and catch are in {units.pop()}." if len(units) == 1 else ""
    return Table("models-management", caption, used, [[row[key] for key in used] for row in rows])


def _last_mmb(member: Member, ofl_year: int) -> float | None:
    """None if it is withheld."""
    if (years := member.table("fit/by_year")).is_empty():
        return None
    return years.filter(pl.col("year") >= ofl_year - 1).select(pl.col("mmb").drop_nulls().last()).item()
