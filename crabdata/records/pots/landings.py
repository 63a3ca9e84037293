"""Each fishery's yearly landings and effort, from ticket lines, workbooks, season reports and the table of effort."""

from collections.abc import Mapping, Sequence

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.records.codes import Codes
from crabdata.records.database import Database
from crabdata.records.pots import landing_slips
from crabdata.tables import FILE, LINE, Table
from crabdata.tables.schemas.landings import DIRECTED_EFFORT, SEASON_REPORTS, TICKET_SUMMARIES
from crabdata.tables.validation import describe

SUMS = (TICKET_SUMMARIES, SEASON_REPORTS, DIRECTED_EFFORT)


def no_records(table: Table) -> pl.DataFrame:
    return table.empty().with_columns(pl.lit("").alias(FILE), pl.lit(0, pl.Int64).alias(LINE)).clear()


def add_landings(
    db: Database,
    exports: Mapping[str, pl.DataFrame],
    codes: Codes,
    *,
    areas: Sequence[str],
    directed: Sequence[str],
    judged: Sequence[str],
    years: Mapping[str, int | None],
) -> None:
    """Builds `fleet_landings` for these areas and `stock_landings` for the directed ones, after `vessel_landings`.

    Doubts are raised only in the fisheries that are `judged`.
    """
    summaries, reports, effort = (exports.get(table.name, no_records(table)) for table in SUMS)
    db.stage("ticket_summaries", "summary_export", summaries, split_until=codes.split.tickets_until)
    db.stage("season_reports", "report_export", reports)
    db.stage("effort", "effort_export", effort)

    def clean(table: str, rule: str, **parameters: object) -> None:
        if table in exports:
            db.clean(table, rule, **parameters)

    if SEASON_REPORTS.name in exports:
        _require_totals(db.frame("season_reports"))
    clean("season_reports", "not_season_total")
    clean("season_reports", "other_year", **years)
    for table in ("ticket_summaries", "effort"):
        clean(table, "other_area", areas=list(areas))
        clean(table, "other_year", **years)
    _add_reported(db, codes, areas, directed)
    _require_one_sheet_each(db.frame("ticket_summaries"), codes)
    _require_clear_years(effort.filter(pl.col("crab_year").is_null()), codes, areas)
    _require_sides(effort, codes, judged)
    clean("ticket_summaries", "copied")
    clean("effort", "no_effort")
    _require_no_overlap(db)
    db.build("marts/workbook_landings")
    clean("ticket_summaries", "reported")
    clean("effort", "reported")
    db.build("marts/fleet_landings")
    db.build("marts/stock_landings", directed=list(directed))
    if any(table.name in exports for table in SUMS):
        db.ledger.doubts += [doubt for area in judged for doubt in landing_slips.landing_doubts(db, area)]
        db.ledger.note(*_gaps(db.frame("ticket_summaries").filter(pl.col("area").is_in(judged))))


def _add_reported(db: Database, codes: Codes, areas: Sequence[str], directed: Sequence[str]) -> None:
    named = {name.lower(): codes.area_of(fishery) for name, fishery in codes.reported.items()}
    rows = [(name, area, codes.landed_in.get(area, "")) for name, area in named.items()]
    schema = dict.fromkeys(("name", "area", "landed_in"), pl.String)
    db.add("reported_fisheries", pl.DataFrame(rows, schema, orient="row"))
    db.build("marts/reported_landings", areas=[*areas, *directed])
    reported = db.frame("reported_landings")
    is_repeat = reported.select("area", "crab_year").is_duplicated()
    _refuse(reported, is_repeat, "a fishery's season has more than one Total row. Keep one.")
    lacks_pounds = (pl.col("landed_t").is_null() & (pl.max_horizontal("crab", "pot_lifts") > 0)) | (
        pl.col("incidental_t").is_null() & (pl.col("incidental_crab") > 0)
    )
    is_short = (lacks_pounds & pl.col("area").is_in(directed)).fill_null(False)
    fault = "the season has crab or effort but no pounds beside them. Check its cells and the headings."
    _refuse(reported, reported.select(is_short).to_series(), fault)


def _refuse(rows: pl.DataFrame, bad: pl.Series, fault: str, *shown: str) -> None:
    headings = {name: name for name in shown or ("area", "crab_year")}
    if problems := describe(rows, bad, headings, fault):
        raise InputError(*problems)


def _require_totals(rows: pl.DataFrame) -> None:
    """Else a season, or a whole report, would be left out unseen."""
    figures = pl.col("^.*_(crab|pounds|effort)$")
    has_figures = pl.any_horizontal(figures.is_not_null())
    for (file,), part in rows.group_by(FILE, maintain_order=True):
        if not part.select((has_figures & "is_total" & pl.col("crab_year").is_not_null()).any()).item():
            raise InputError(
                f'{file}: no row is a season\'s total, such as "2019/20 Total", with figures under headings '
                "such as bbr_directed_pounds. Check that this is the report of directed and incidental landings."
            )
    lacks_total = ~pl.col("is_total").any().over(FILE, "crab_year") & pl.col("crab_year").is_not_null()
    fault = 'the season has no total. Add its row, labelled like "2019/20 Total".'
    _refuse(rows, rows.select(lacks_total & has_figures).to_series(), fault, "seasons")


def _require_one_sheet_each(rows: pl.DataFrame, codes: Codes) -> None:
    sheets = rows.group_by("fishery").agg(pl.col(FILE).unique().sort()).sort("fishery")
    for code, files in sheets.rows():
        if len(files) > 1:
            raise InputError(f"{listed(files)}: these sheets are all of the fishery {code}. Keep one.")
        if choices := _either(code, codes):
            raise InputError(f"{files[0]}: {code} could be of two crab years. Name the sheet {choices}.")


def _require_clear_years(undated: pl.DataFrame, codes: Codes, areas: Sequence[str]) -> None:
    for code in undated["fishery"].unique().sort():
        if codes.area_of(code) in areas and (choices := _either(code.upper(), codes)):
            fault = f"the code could be of two crab years. Give its crab_year, or write {choices}."
            _refuse(undated, undated["fishery"] == code, fault, "fishery")


def _require_sides(effort: pl.DataFrame, codes: Codes, areas: Sequence[str]) -> None:
    """Observed pots are split by statistical area, so effort must be given for each side."""
    split = codes.split
    whole = [p for p in split.prefixes if p not in (split.east, split.west) and codes.may_be_of(p, areas)]
    fault = f"the code covers both sides of the fishery. Give its effort as {split.east} and {split.west}."
    _refuse(effort, effort["fishery"].str.to_uppercase().str.head(2).is_in(whole), fault, "fishery")


def _either(code: str, codes: Codes) -> str:
    """The fuller codes that this one could stand for, as QO05 does for two seasons of snow crab."""
    fuller = {own: year for own, year in codes.code_years.items() if own[:4] == code}
    return "" if code in fuller else " or ".join(f"{own} for {year}" for own, year in fuller.items())


def _require_no_overlap(db: Database) -> None:
    lines = db.frame("vessel_landings")
    for table in ("ticket_summaries", "reported_landings"):
        both = db.frame(table).filter(pl.col("landed_t") > 0).join(lines, ["area", "crab_year"], how="semi")
        if len(both):
            file, area = both.select(FILE, "area").row(0)
            years = listed(both.filter(area=area)["crab_year"].unique().sort())
            raise InputError(
                f"{file}: the ticket lines also give {area} in {years}, so its landings would be counted twice. "
                "Leave those years out of one of the files."
            )


def _gaps(rows: pl.DataFrame) -> list[str]:
    figures = {"landed_t": "pounds", "crab": "number of crab", "pot_lifts": "pots"}
    return [
        f"{gaps:,} of the workbooks' rows have no {words}, and add none."
        for column, words in figures.items()
        if (gaps := rows[column].null_count())
    ]
