import json
import math
import random
import shutil

import polars as pl
import pytest

from crabdata.bundled import bundled

PIBKC = bundled("raw") / "pibkc"
HEAD = (
    'format_version = 1\nname = "Test"\n[inputs.survey]\nkind = "table"\ntable = "indices"\nfile = "i.csv"\n'
)


def results(crabdata, folder, *options, out=None):
    out = out or folder / "out"
    result = crabdata("run", folder, "--no-report", "--out", out, *options)
    assert result.exit_code == 0, result.stderr
    return json.loads((out / "assessment.json").read_bytes())


def assert_printed_figures(found, tolerance):
    points = found["reference_points"]
    ours = (points["bmsy"], points["theta"], found["projected_mmb"])
    assert ours == pytest.approx((4106.40, 0.0008647, 174.67), rel=tolerance)
    assert (round(points["ofl"], 2), round(found["tier5"]["ofl"], 2), points["fofl"]) == (0.32, 1.16, 0)
    assert round(points["b_over_bmsy"], 4) == 0.0425


def test_the_example_gives_the_report_s_figures(crabdata, tmp_path):
    found = results(crabdata, PIBKC, out=tmp_path)
    assert_printed_figures(found, 5e-4)
    status = found["status"]
    assert (status["tier"], status["overfished"], status["overfishing"]) == ("4c", True, False)
    assert status["last_catch_mortality"] == pytest.approx(0.4107838, abs=6e-6)
    # With the fishery closed, the OFL is proportional to MMB in 2019 over its recent values.
    assert 0 < found["reference_points_se"]["ofl"] < found["reference_points"]["ofl"]
    assert pl.read_csv(tmp_path / "fit/smoothed.csv")["year"].to_list() == list(range(1975, 2020))
    assert "Tier 5 OFL" in crabdata("assess", PIBKC, "--out", tmp_path).stdout
    alone = results(crabdata, PIBKC, "--scenario", "tier5", out=tmp_path)
    assert (round(alone["reference_points"]["ofl"], 2), round(alone["abc"], 2)) == (1.16, 0.87)
    assert (alone["status"]["tier"], alone["status"]["overfished"]) == ("5", None)


def test_the_example_with_full_precision_cvs(crabdata, shared, tmp_path):
    folder = shutil.copytree(PIBKC, tmp_path / "stock")
    series = pl.read_csv(shared / "published/pibkc-2019/mmb_full_precision.csv").rename({"mmb_t": "value"})
    series.with_columns(index=pl.lit("mature_males"), unit=pl.lit("t")).write_csv(
        folder / "published/indices.csv"
    )
    assert_printed_figures(results(crabdata, folder), 2e-4)


def test_smooth_gives_table_9(crabdata, shared, tmp_path):
    folder = shared / "published" / "pibkc-2019"
    assert (
        "Process SD 0.43866"
        in crabdata("smooth", folder / "mmb_full_precision.csv", "--out", tmp_path).stdout
    )
    ours, printed = pl.read_csv(tmp_path / "indices.csv"), pl.read_csv(folder / "table9_smoothed_mmb.csv")
    names = {"value": "smoothed_t", "lower": "smoothed_lower80_t", "upper": "smoothed_upper80_t"}
    for name, column in (
        names | {"observed_lower": "raw_lower80_t", "observed_upper": "raw_upper80_t"}
    ).items():
        assert ours[name][:-1].to_list() == pytest.approx(printed[column][:-1].to_list(), rel=2e-4, abs=0.005)
    # The limits that the report prints for 2019 are wrong; these are from an independent recomputation.
    assert ours.select("year", *names).row(-1) == pytest.approx((2019, 194.189, 91.26, 413.21), rel=1e-4)
    assert pl.read_csv(tmp_path / "evidence/smoother.csv")["log_process_sd_se"].round(4)[0] == 0.1817


@pytest.mark.parametrize("model", [f"2020{letter}" for letter in "abcdef"])
def test_the_slope_series_give_their_ofls(crabdata, shared, tmp_path, model):
    series, smoothed, ofl = (
        pl.read_csv(shared / f"survey/pigkc-slope/{name}.csv").filter(model=model)
        for name in ("smoother_inputs", "expected_smoothed", "expected_ofl")
    )
    series.select("year", "cv", index="model", value="mmb_t", unit=pl.lit("t")).write_csv(tmp_path / "i.csv")
    (tmp_path / "stock.toml").write_text(
        f"""{HEAD}[survey_assessment]
        ofl_year = 2016
        [survey_assessment.tier4]
        index = "{model}"
        natural_mortality = 0.18
        survey_to_fishery_years = 0.625
        fishery_to_mating_years = 0
        bmsy_years = [[{series["year"].min()}, 2016]]
        bmsy_at = "survey"
        status_after_fishing = false
        """,
        encoding="utf-8",
    )
    points = results(crabdata, tmp_path)["reference_points"]
    ours = [points[name] for name in ("bmsy", "b_over_bmsy", "fofl", "ofl")]
    assert ours == pytest.approx(ofl.select("bmsy", "b_bmsy", "f_ofl", "OFL_t").row(0), rel=6e-5)
    both = pl.read_csv(tmp_path / "out/fit/smoothed.csv").join(smoothed, on="year")
    assert both["value"].to_list() == pytest.approx(both["mmb_t"].to_list(), rel=6e-5)


def small_stock(folder, last_t=600):
    """CVs so small that the smoother returns the survey. Catch is in kg and lb."""
    rows = [f"mmb,{2000 + i},{t},1e-6,t" for i, t in enumerate((1000, 1200, 800, last_t))]
    (folder / "i.csv").write_text("\n".join(["index,year,value,cv,unit", *rows]), encoding="utf-8")
    (folder / "c.csv").write_text(
        "series,year,value,cv,unit,handling_mortality\nkept,2000,100000,0,lb,\nkept,2001,0.2,0,million lb,\n"
        "trawl,2002,20000,0,kg,0.8\n",
        encoding="utf-8",
    )
    (folder / "stock.toml").write_text(
        f"""{HEAD}[inputs.catch]
        kind = "table"
        table = "catch"
        file = "c.csv"
        [survey_assessment]
        ofl_year = 2003
        last_year_ofl = 15
        catch = {{ kept = {{ retained = true }}, trawl = {{ mature_male_share = 0.5 }} }}
        tier5 = {{ years = [[1999, 2002]] }}
        [survey_assessment.tier4]
        index = "mmb"
        natural_mortality = 0.2
        survey_to_fishery_years = 0.5
        fishery_to_mating_years = 0.25
        bmsy_years = [[2000, 2001]]
        discard_years = 1
        """,
        encoding="utf-8",
    )
    return folder


@pytest.mark.parametrize(("last_t", "tier"), [(2000, "4a"), (600, "4b"), (200, "4c")])
def test_tier_4_by_the_report_s_iteration(crabdata, tmp_path, last_t, tier):
    found = results(crabdata, small_stock(tmp_path, last_t))
    bmsy = (1100 * math.exp(-0.1) - (45.359237 + 90.718474) / 2) * math.exp(-0.05)
    theta, mmb, f = 0.5 * 0.8 * 20 / (800 * math.exp(-0.1)), last_t * math.exp(-0.1), 0.2
    for _ in range(50):
        ratio = mmb * (math.exp(-f) - theta) * math.exp(-0.05) / bmsy
        f = 0.2 * min(1, (ratio - 0.1) / 0.9) if ratio > 0.25 else 0
    ofl = mmb * (1 - math.exp(-f) + theta / 0.5)
    assert found["reference_points"] == pytest.approx(
        {"bmsy": bmsy, "b_over_bmsy": ratio, "ofl": ofl, "fmsy": 0.2, "fofl": f, "theta": theta}
    )
    assert (found["status"]["tier"], found["status"]["overfishing"]) == (tier, True)
    assert found["tier5"]["ofl"] == pytest.approx((45.359237 + 90.718474 + 16) / 4)
    assert "No catch is given for 1999" in " ".join(found["notes"])


def test_the_standard_error_of_a_steady_stock_is_that_of_its_weighted_mean(crabdata, tmp_path):
    rows = "".join(f"mmb,{year},1000,0.3,t\n" for year in range(2000, 2004))
    (small_stock(tmp_path) / "i.csv").write_text(f"index,year,value,cv,unit\n{rows}", encoding="utf-8")
    expected = 1000 * math.exp(-0.15) * math.sqrt(math.log(1.09) / 4)
    assert results(crabdata, tmp_path)["reference_points_se"]["bmsy"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("c.csv", "100000,0,lb", "100000,0,t", "exceeds their smoothed biomass"),
        ("c.csv", "0,kg", "0,crab", "must give a weight"),
        ("c.csv", "kg,0.8", "kg,", "catch.trawl needs a handling_mortality"),
        ("c.csv", "kept,2001", "other,2001", 'describe the catch series "other"'),
        ("i.csv", "800,1e-6", "800,0", "needs a CV"),
        ("i.csv", "2003", "2004", "after ofl_year"),
        ("stock.toml", '"mmb"', '"mbb"', 'no input gives the index "mbb"'),
        ("stock.toml", "[[2000,", "[[1990,", "before 2000"),
        ("stock.toml", "2001]]", "2003]]", "must end before"),
        ("stock.toml", "mature_male_share = 0.5", "", "needs mature_male_share"),
    ],
)
def test_check_refuses_what_would_give_a_wrong_ofl(crabdata, tmp_path, file, old, new, words):
    path = small_stock(tmp_path) / file
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    result = crabdata("check", tmp_path)
    assert result.exit_code == 2
    assert words in result.stderr


def test_shuffled_tables_give_the_same_bytes(crabdata, tmp_path):
    folder, written = shutil.copytree(PIBKC, tmp_path / "stock"), []
    for seed in (1, 2):
        for path in (folder / "published").iterdir():
            header, *rows = path.read_text(encoding="utf-8").splitlines()
            random.Random(seed).shuffle(rows)
            path.write_text("\n".join([header, *rows]), encoding="utf-8")
        results(crabdata, folder)
        crabdata("smooth", folder / "published/indices.csv", "--out", folder / "out/smooth")
        names = ("assessment.json", "catch.csv", "indices.csv", "smooth/indices.csv", "fit/*.csv")
        written.append({path: path.read_bytes() for name in names for path in (folder / "out").glob(name)})
    assert len(written[0]) == 8
    assert written[0] == written[1]


def smooth(crabdata, folder, text, *options):
    (folder / "s.csv").write_text(text, encoding="utf-8")
    return crabdata("smooth", folder / "s.csv", "--out", folder / "out", *options)


def test_a_zero_is_a_gap_unless_given_a_value(crabdata, tmp_path):
    text = "Year,MMB (t),CV\n2000,100,0.001\n2001,0,0\n2002,400,0.001\n2003,,\n2004,100,0.001\n"
    assert "zero in 2001 was treated as a gap" in smooth(crabdata, tmp_path, text, "--forecast", 2).stdout
    values = pl.read_csv(tmp_path / "out/indices.csv")["value"].to_list()
    assert values == pytest.approx([100, 200, 400, 200, 100, 100, 100], rel=1e-5)
    smooth(crabdata, tmp_path, text, "--zero-value", 2, "--zero-cv", 0.001)
    assert pl.read_csv(tmp_path / "out/indices.csv")["value"][1] == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("year,a,b,cv\n2000,1,2,0.1\n", (), "could be any of ['a', 'b']"),
        ("year,a,cv\n2000,1,0.1\n2001,-1,0.1\n", (), "line 3"),
        ("year,a,cv\n2000,1,0.1\n2001,x,0.1\n2002,1,0.1\n", (), "not a number"),
        ("year,a,cv\n2000,1,0.1\n2001,2,0.1\n", (), "needs 3"),
        ("year,a,cv\n2000,1,0.1\n2000,2,0.1\n", (), "more than once"),
        ("year,a,cv\n", (), "no rows"),
        ("index,year,value,cv\na,2000,1,0.1\nb,2001,2,0.1\n", (), "--index: a, b"),
        ("year,a,cv\n2000,1,0.1\n", ("--interval", 80), "interval"),
        ("year,a,cv\n2000,1,0.1\n", ("--zero-cv", 1), "needs zero_value"),
    ],
)
def test_smooth_refuses_an_unclear_table(crabdata, tmp_path, text, options, words):
    result = smooth(crabdata, tmp_path, text, *options)
    assert result.exit_code == 2
    assert words in result.stderr
