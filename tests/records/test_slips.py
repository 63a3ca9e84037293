"""Doubts on single records: each slip that moves its year is named, and patchy catches are not."""

import numpy as np
import polars as pl
import pytest

from crabdata.inputs.fishery.groundfish_bycatch import GroundfishBycatch
from crabdata.inputs.surveys.area_swept import AreaSwept
from crabdata.inputs.surveys.trawl_specimens import TrawlSpecimens
from crabdata.records.pots.fishery_slips import size_doubts, ticket_doubts
from crabdata.records.surveys.survey_slips import haul_doubts, stratum_doubts
from crabdata.tables import FILE, LINE, Ledger, read_table
from crabdata.tables.schemas.hauls import HAUL_EXPORT


def made_up(n, **columns):
    random = np.random.default_rng(1)
    columns = {name: usual * random.lognormal(0, sd, n) for name, (usual, sd) in columns.items()}
    rows = pl.DataFrame({"year": np.repeat(range(2000, 2005), n // 5), **columns})
    return rows.with_columns(pl.lit("a.csv").alias(FILE)).with_row_index(LINE, 2)


def times(rows, where, **factors):
    return rows.with_columns(
        pl.col(name) * pl.when(where).then(by).otherwise(1) for name, by in factors.items()
    )


def found(doubts):
    return [(doubt.kind, doubt.where.split(" and ")[0]) for doubt in doubts]


LINE_5, IN_2003 = pl.col(LINE) == 5, pl.col("year") == 2003


def hauls(where=LINE_5, **factors):
    rows = times(made_up(50, crab_caught=(9, 0.3), g=(900, 0.2), nmi2=(0.012, 0.1)), where, **factors)
    crab = pl.col("crab_caught") / pl.col("nmi2")
    stratum = {"district": pl.lit("D"), "stratum": pl.lit("S"), "stratum_area_nmi2": 4010}
    return rows.with_columns(
        density_crab=crab,
        density_t=crab * pl.col("g") / 1e6,
        stated_density_t=pl.lit(None, pl.Float64),
        **stratum,
    )


def test_one_large_tow_is_no_slip():
    assert haul_doubts(hauls(crab_caught=500)) == []


@pytest.mark.parametrize(
    ("factors", "kind"),
    [({"g": 10}, "weight-per-crab"), ({"g": 0.001}, "weight-per-crab"), ({"nmi2": 0.1}, "area-swept")],
)
def test_a_haul_that_is_a_power_of_ten_out_is_named(factors, kind):
    assert found(haul_doubts(hauls(**factors))) == [(kind, "a.csv, line 5")]


def test_a_slip_that_moves_nothing_is_let_be():
    assert haul_doubts(hauls(crab_caught=0.001, g=10)) == []


def test_a_year_in_nautical_miles_is_one_doubt():
    [doubt] = haul_doubts(hauls(IN_2003, nmi2=1 / 1.852))
    assert "in 10 records of 2003" in doubt.message


def test_a_stratum_that_changes_area_or_is_lost():
    rows = [("a", year, "D", name, "biomass_t", 9, 802.0, 5.0) for year in range(2000, 2005) for name in "ST"]
    names = ["series", "year", "district", "stratum", "quantity", "hauls", "area_nmi2", "estimate"]
    strata, place = pl.DataFrame(rows, names, orient="row"), IN_2003 & (pl.col("stratum") == "T")
    in_km2, grown = times(strata, place, area_nmi2=3.43), times(strata, place, area_nmi2=3, hauls=3)
    doubts = [found(stratum_doubts(each, hauls())) for each in (in_km2, strata.filter(~place), grown)]
    where = "a.csv: a, stratum D T in 2003"
    assert doubts == [[("stratum-area", where)], [("lost-stratum", where)], []]


def tickets(where=LINE_5, **factors):
    rows = times(made_up(50, crab=(9000, 0.1), landed_t=(18, 0.1), pot_lifts=(900, 0.3)), where, **factors)
    return rows.rename({"year": "crab_year"}).with_columns(landed=1)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (tickets(crab=20, landed_t=20, pot_lifts=20), []),
        (tickets(landed_t=10), [("weight-per-crab", "a.csv, line 5")]),
        (tickets(pot_lifts=100), [("crab-per-pot", "a.csv, line 5")]),
        (
            pl.concat([tickets(), tickets()[3].with_columns(pl.col(LINE) + 50)]),
            [("repeated-records", "a.csv, line 55")],
        ),
    ],
)
def test_a_ticket_s_slips(rows, expected):
    assert found(ticket_doubts(rows)) == expected


def test_a_size_that_no_crab_has():
    tally = made_up(50, size_mm=(140, 0.1)).with_columns(crab=3)
    assert found(size_doubts(times(tally, LINE_5, size_mm=2.7))) == [("crab-size", "a.csv, line 5")]


def test_a_missing_value_code_among_the_counts_of_pots(records):
    pots = [{"tot_legal": count} for count in (*range(5, 45), 999)]
    records.clean(pots=pots)
    assert found(records.db.ledger.doubts) == [("large-count", "pots.csv, line 42")]


def test_a_lone_sampling_factor_is_doubted_but_not_a_subsample_s():
    tows = pl.DataFrame(
        {"survey_year": 2000, "haul": [1, 2], "stratum": "S", "total_area": 802, "area_swept": 0.01}
    )
    crab = pl.DataFrame({"haul": [1, 1, 1, 2, 2, 2], "sampling_factor": [1, 40, 40, 1, 1, 100]})
    crab = crab.with_columns(survey_year=2000, sex=1, size_mm=100)
    source = TrawlSpecimens(hauls="a", specimens="b", quantity="abundance", groups={"m": {"sex": "male"}})
    source.estimate(tows, crab, ledger=(ledger := Ledger()))
    assert found(ledger.doubts) == [("sampling-factor", "specimens, line 6")]


def test_the_real_st_matthew_hauls_draw_no_doubt_until_one_is_lost(shared):
    export = read_table(shared / "survey" / "smbkc-hauls" / "male_ge90.csv", HAUL_EXPORT)
    AreaSwept(file="a").estimate(export, ledger := Ledger())
    assert ledger.doubts == []
    AreaSwept(file="a").estimate(export[1:], ledger)
    assert [doubt.kind for doubt in ledger.doubts] == ["lost-hauls"]


def test_bycatch_that_is_a_code_or_was_pasted_twice():
    rows = pl.DataFrame({"crab_year": [2019, 2020, 2020], "estimate_wt_kg_crab": [999.0, 5.2, 7.1]})
    export = pl.concat([rows, rows[1:]]).with_columns(agency_gear_code=pl.lit("POT"))
    GroundfishBycatch(file="a", cv=1).estimate(export, ledger := Ledger())
    assert [doubt.kind for doubt in ledger.doubts] == ["missing-code", "repeated-records"]
