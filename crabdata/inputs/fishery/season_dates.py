"""When in the crab year the fishery took place."""

from typing import Literal

import polars as pl
from pydantic import Field

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Files, OneOrMore, Source
from crabdata.records.codes import Code, Codes
from crabdata.records.database import database
from crabdata.records.stocks import stock_fished
from crabdata.tables import FILE, LINE
from crabdata.tables.schemas.fishery import SEASON_DATES
from crabdata.tables.validation import describe


class SeasonDates(Source):
    """The fractions of each year before the middle of the fishery, from then to 15 February, and after."""

    is_public = True

    kind: Literal["season_dates"] = "season_dates"
    file: Files
    """The table of season dates."""
    areas: OneOrMore[Code] = Field(min_length=1)
    """The area to take, or a list to take together."""
    codes: Codes = Field(default_factory=Codes)
    """The code tables, whose `fisheries` name every area that may occur."""

    def build(self, extracts: Extracts) -> dict[str, pl.DataFrame]:
        export = extracts.read(self.file, self.codes.checking(SEASON_DATES, "area"))
        if absent := sorted(set(self.areas) - set(export["fishery"].str.to_uppercase())):
            raise InputError(f'{self.file[0].path}: no row has fishery "{absent[0]}".')
        is_open = pl.col("end_date").is_null() & pl.col("fishery").str.to_uppercase().is_in(self.areas)
        is_open &= pl.col("crab_year").is_between(self.first_year or 0, self.last_year or 9999)
        fault = "the season has no end. Give the day on which it is to close: only the Aleutians' is known."
        problems = describe(export, export.select(is_open).to_series(), {"crab_year": "crab_year"}, fault)
        if problems and not stock_fished(self.areas, self.codes).is_reference:
            raise InputError(*problems)
        with database(extracts.ledger) as db:
            db.add("season_export", export)
            db.build("staging/season_dates")
            db.clean("season_dates", "other_area", areas=list(self.areas))
            db.clean("season_dates", "other_year", first_year=self.first_year, last_year=self.last_year)
            db.build("marts/season_timing")
            seasons = export.join(db.columns("season_dates", FILE, LINE), [FILE, LINE], "semi")
            return {"season_timing": db.frame("season_timing"), "fishery": _first_and_last_days(seasons)}


def _first_and_last_days(seasons: pl.DataFrame) -> pl.DataFrame:
    """As the table `fishery`. A season that is still open has no last day."""
    end = pl.col("end_date")
    by_year = seasons.group_by(year="crab_year")
    days = by_year.agg(opened=pl.col("start_date").min(), closed=pl.when(~end.has_nulls()).then(end.max()))
    return days.with_columns(series=pl.lit(None, pl.String)).sort("year")
