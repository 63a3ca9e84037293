import json

import numpy as np
import polars as pl
import pytest

import crabdata as api

STRATA = pl.DataFrame(
    [
        ("east", 2000, 100, 0.1),
        ("east", 2002, 190, 0.2),
        ("east", 2003, 120, 0.1),
        ("west", 2001, 50, 0.2),
        ("west", 2003, 20, 0.1),
        ("west", 2004, 45, 0.1),
    ],
    ["stratum", "year", "biomass", "cv"],
    orient="row",
)


def test_rema_s_total_with_a_process_sd_for_each_stratum(crabdata, shared, tmp_path):
    folder = shared / "survey/thornyhead-strata"
    options = ("--first-year", 1982, "--forecast", 2, "--interval", 0.95, "--out", tmp_path)
    assert "Process SD 0.1552" in crabdata("smooth", folder / "biomass.csv", *options).stdout
    ours, theirs = pl.read_csv(tmp_path / "indices.csv"), pl.read_csv(folder / "expected_own_sd_total.csv")
    assert ours.select("year", "value", "lower", "upper").to_numpy() == pytest.approx(
        theirs.to_numpy(), rel=1e-6
    )


def test_the_agency_s_strata_with_one_process_sd(shared):
    folder = shared / "survey/thornyhead-strata"
    found = api.smooth(
        pl.read_csv(folder / "biomass.csv").to_pandas(), forecast=2, first_year=1982, shared_sd=True
    )
    theirs = pl.read_csv(folder / "expected_shared_sd.csv").sort("strata", "year")
    # An independent recomputation is as far from ADMB's values, though its standard errors agree.
    assert round((found.strata["value"] / theirs["biomass"] - 1).abs().max(), 4) <= 5e-4
    assert found.strata["se"].to_list() == pytest.approx(theirs["sd_log"].to_list(), abs=1e-5)


@pytest.mark.parametrize(("second", "doubted"), [("east", False), ("new_east", True)])
def test_a_renamed_stratum_is_doubted_and_a_biennial_survey_is_not(crabdata, tmp_path, second, doubted):
    rows = [
        f"{'east' if year < 2008 else second},{year},{100 + year % 7},0.2" for year in range(2000, 2016, 2)
    ]
    (tmp_path / "b.csv").write_text("\n".join(["stratum,year,biomass,cv", *rows]), encoding="utf-8")
    said = crabdata("smooth", tmp_path / "b.csv", "--out", tmp_path / "out").output
    assert (said.count("DOUBT"), "begins after east ends in 2006" in said) == (doubted, doubted)


def test_independent_strata_add_their_values_and_variances():
    total = api.smooth(STRATA, forecast=0).table
    east = api.smooth(STRATA.filter(stratum="east")).table
    west = api.smooth(STRATA.filter(stratum="west"), forecast=0, first_year=2000).table
    assert total["value"].to_list() == pytest.approx((east["value"] + west["value"]).to_list())
    variance = sum((part["value"] * part["se"]) ** 2 for part in (east, west))
    assert (total["value"] * total["se"]).to_list() == pytest.approx(variance.sqrt().to_list())
    assert total["observed"].to_list() == [None, None, None, 140, None]


def test_two_like_strata_share_the_error_of_their_process_sd():
    east = STRATA.filter(stratum="east")
    twins = api.smooth(pl.concat([east, east.with_columns(stratum=pl.lit("twin"))]), shared_sd=True)
    known = api.smooth(east, process_sd=twins.smoother.process_sd).table["se"].to_numpy() ** 2
    from_the_sd = twins.strata.filter(stratum="east")["se"].to_numpy() ** 2 - known
    assert from_the_sd.max() > 1e-5
    assert twins.table["se"].to_numpy() == pytest.approx(np.sqrt(known / 2 + from_the_sd))


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (STRATA[1:], {}, "stratum east: 2 of the years"),
        (STRATA[:4], {"shared_sd": True}, '"west" has one year only'),
        (STRATA[:3], {"shared_sd": True}, "needs several strata"),
        (STRATA, {"first_year": 2001}, "begins in 2000"),
        (STRATA.with_columns(pl.col("stratum").replace("west", "Total")), {}, "added to its own parts"),
        (STRATA.with_columns(biomass=pl.when(stratum="east").then("biomass")), {}, "west has no value"),
    ],
)
def test_what_would_give_a_wrong_total_is_refused(table, settings, words):
    with pytest.raises(api.InputError, match=words):
        api.smooth(table, **settings)


STOCK = """\
format_version = 1
name = "Two strata"
[inputs.survey]
kind = "table"
table = "indices"
file = { path = "s.csv", columns = { index = "stratum", value = "biomass" } }
[survey_assessment]
ofl_year = 2004
[survey_assessment.tier4]
index = ["east", "west"]
natural_mortality = 0.2
survey_to_fishery_years = 0
fishery_to_mating_years = 0
bmsy_years = [[2000, 2003]]
"""


def test_a_stock_s_biomass_is_the_sum_of_its_smoothed_strata(crabdata, tmp_path):
    STRATA.with_columns(unit=pl.lit("t")).write_csv(tmp_path / "s.csv")
    (tmp_path / "stock.toml").write_text(STOCK, encoding="utf-8")
    assert crabdata("run", tmp_path, "--out", tmp_path / "out").exit_code == 0
    found = json.loads((tmp_path / "out/assessment.json").read_bytes())
    total = api.smooth(STRATA, forecast=0).table["value"]
    assert (found["survey_mmb"], found["reference_points"]["bmsy"]) == pytest.approx(
        (total[-1], total[:4].mean())
    )
    assert "The strata whose smoothed values" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
