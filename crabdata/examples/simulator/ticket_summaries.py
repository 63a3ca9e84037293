"""ADF&G's workbook of fish tickets, summed by statistical area, with a sheet for each fishery and year."""

import io
from collections.abc import Mapping
from datetime import datetime

import polars as pl
import xlsxwriter
from numpy.random import Generator

from crabdata.examples.simulator.fishery import Fishery
from crabdata.examples.simulator.fleet import DEADLOSS
from crabdata.tables.units import TONNES_PER_TICKET_POUND

LIFTS_PER_LANDING = 500


def sheet(
    fishery: Fishery, year: int, crab: float, pot_lifts: float, vessels: int, random: Generator
) -> pl.DataFrame:
    areas = fishery.fleet.stat_areas
    share = pl.Series(random.dirichlet([4] * len(areas)))
    mean_lb = float(fishery.sizes["retained"][year] @ fishery.species.male_t) / TONNES_PER_TICKET_POUND
    sums = {
        "Vessels": (share.sqrt() * vessels).ceil(),
        "Landings": (share * pot_lifts / LIFTS_PER_LANDING + share.sqrt() * vessels).ceil(),
        "Live Number": share * crab * (1 - DEADLOSS),
        "Live Lbs": share * crab * (1 - DEADLOSS) * mean_lb,
        "Deadloss Number": share * crab * DEADLOSS,
        "Deadloss Lbs": share * crab * DEADLOSS * mean_lb,
        "Pots": share * pot_lifts,
    }
    rows = pl.DataFrame(sums).select(
        pl.Series("Stat Area", areas).cast(pl.String), pl.all().round().cast(pl.Int64)
    )
    total = rows.sum().with_columns(pl.lit("Total").alias("Stat Area"), Vessels=pl.lit(vessels, pl.Int64))
    ratios = {"CPUE": round(crab / pot_lifts, 1), "Avg Wt": round(mean_lb, 2), "Price/Lb": None}
    return pl.concat([rows, total]).with_columns(**ratios)


def workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # or no two would have the same bytes
        for name, rows in sheets.items():
            page = book.add_worksheet(name)
            page.write(0, 0, f"SIMULATED catch by statistical area, {name}")
            for line, cells in enumerate([rows.columns, *rows.rows()], start=2):
                page.write_row(line, 0, cells)
    return saved.getvalue()
