"""The extracts that a draft can place. A new layout is a line here, and a place in fisheries.py or surveys.py."""

from dataclasses import replace
from typing import NamedTuple

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas import (
    bycatch,
    cooperative_survey,
    fishery,
    fleet_tables,
    hauls,
    inputs,
    landings,
    maturity,
    norpac,
    shown,
    survey_exports,
    surveys,
)


class Layout(NamedTuple):
    title: str
    table: Table
    also_needs: tuple[str, ...] = ()
    """Optional columns, each as alternatives joined by |, without which any table might pass for it."""


_SWEPT = "area_swept|net_width"

_DISCARDS = replace(
    fleet_tables.FLEET_TOTAL,
    columns=(
        *fleet_tables.FLEET_TOTAL.columns,
        Column("discard_n", "number", ""),
        Column("discard_wt", "number", ""),
    ),
)
SUPERSEDED = {
    "fleet_discards": "ADF&G's discards, which are worked out here from its total and retained catch."
}
"""Layouts that are known only so that they are left out, and why."""

LAYOUTS = {
    "pots": Layout("observers' pot summary", fishery.POT_SUMMARY),
    "crab": Layout("observers' measured crab", fishery.MEASURED_CRAB),
    "dockside": Layout("dockside sample", fishery.DOCKSIDE),
    "ticket_lines": Layout("fish tickets", fishery.FISH_TICKETS),
    "season_reports": Layout(
        "season report of landings", landings.SEASON_REPORTS, ("|".join(landings.SEASON_REPORTS.names[1:]),)
    ),
    "effort": Layout("directed effort", landings.DIRECTED_EFFORT),
    "season_dates": Layout("season dates", fishery.SEASON_DATES),
    "fleet_retained": Layout(
        "fleet's retained catch", fleet_tables.FLEET_RETAINED, ("fishery|crab_year|opening_year",)
    ),
    "fleet_total": Layout("fleet's total catch", fleet_tables.FLEET_TOTAL),
    "fleet_discards": Layout("fleet's discards", _DISCARDS),
    "fleet_tallies": Layout("fleet's size tallies", fleet_tables.FLEET_TALLIES),
    "bycatch": Layout("AKFIN's bycatch estimates", bycatch.BYCATCH_EXPORT),
    "early_bycatch": Layout("AKFIN's bycatch estimates to 2008", bycatch.EARLY_BYCATCH_EXPORT),
    "norpac_lengths": Layout("NORPAC's length report", norpac.NORPAC_LENGTHS),
    "norpac_catch": Layout("NORPAC's catch report", norpac.NORPAC_CATCH),
    "haul_catches": Layout("survey hauls with their catch", hauls.HAUL_EXPORT),
    "densities": Layout("survey densities by station", surveys.STATION_DENSITIES),
    "hauls": Layout("survey hauls", surveys.SURVEY_HAULS, ("haul|hauljoin", _SWEPT)),
    "specimens": Layout("survey's measured crab", surveys.SPECIMENS, ("haul|hauljoin",)),
    "hauls_with_crab": Layout(
        "survey hauls with their crab", survey_exports.HAULS_WITH_CRAB, ("size_mm|width", _SWEPT)
    ),
    "bsfrf": Layout("BSFRF's tows", survey_exports.BSFRF_CRAB),
    "haul_totals": Layout("weight of all crab in each survey haul", surveys.TOTAL_CATCH),
    "strata": Layout("survey strata", surveys.SURVEY_STRATA, ("total_area|area_km2",)),
    "ogives": Layout("shares of males mature", maturity.GIVEN_OGIVES),
    "survey_pots": Layout("pot survey's pots", surveys.SURVEY_POTS, ("survey_year|set_date|lift_date",)),
    "pot_specimens": Layout("pot survey's measured crab", surveys.POT_SPECIMENS),
    "pot_stations": Layout("pot survey's stations", surveys.POT_STATIONS, ("in_common",)),
    "cooperative": Layout("cooperative survey", cooperative_survey.COOPERATIVE_SURVEY),
    "indices": Layout("finished indices", inputs.INDICES),
    "catch": Layout("finished catch", inputs.CATCH),
    "size_compositions": Layout("finished size compositions", inputs.SIZE_COMPOSITIONS),
    "tags": Layout("tag recaptures", inputs.TAGS),
    "growth_increments": Layout("growth increments", inputs.GROWTH_INCREMENTS),
    "fishery": Layout("fishery's years, for the report", shown.FISHERY, ("retained_crab", "retained_weight")),
    "survey_groups": Layout("survey's estimates by group, for the report", shown.SURVEY_GROUPS),
}
TICKET_WORKBOOK = "ticket_workbook"
"""It has no headings to go by."""
TITLES = {name: layout.title for name, layout in LAYOUTS.items()} | {TICKET_WORKBOOK: "fish ticket workbook"}
