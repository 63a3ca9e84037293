import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from crabdata.inputs.cpue.indices import cpue_index
from crabdata.inputs.cpue.release import marked_evidence
from crabdata.inputs.standardise import Standardisation
from crabdata.management.limits import Limits
from crabdata.outputs.bundle import Outputs
from crabdata.pipeline.assess import assess
from crabdata.report.results import released
from crabdata.tables import Ledger


def listed(folder):
    manifest = json.loads((folder / "manifest.json").read_bytes())
    notice = (folder / "CONFIDENTIAL.txt").read_text(encoding="utf-8")
    assert notice.split("\n\n")[-1].splitlines() == manifest["confidential"]
    return set(manifest["confidential"])


def with_vessels(path, series_column, **thin_years):
    """Five vessels behind every row, but two in these years."""
    is_thin = pl.any_horizontal(
        (pl.col(series_column) == s) & (pl.col("year") == y) for s, y in thin_years.items()
    )
    pl.read_csv(path).with_columns(n_vessels=pl.when(is_thin).then(2).otherwise(5)).write_csv(path)


def but_for_provenance(report):
    files = report.released()
    page = files.pop("report.html").partition(b"<h2>Provenance")[0]
    return files | {"report.html": page, "tables/provenance.csv": b""}


def tickets_stock(folder, area_of_third_vessel, pounds):
    folder.mkdir()
    (folder / "stock.toml").write_text(
        'format_version = 1\nname = "Test"\n[inputs.fishery]\nkind = "pot_fishery"\nareas = "EAG"\n'
        'tickets = "tickets.csv"\n[inputs.fishery.retained_catch]\n',
        encoding="utf-8",
    )
    landings = [(year, vessel, "EAG", 5000) for year in (2009, 2011) for vessel in (70001, 70002, 70003)]
    landings += [
        (2010, 70001, "EAG", pounds),
        (2010, 70002, "EAG", 5000),
        (2010, 70003, area_of_third_vessel, 5000),
    ]
    heading = "adfg_number,fishery,landed_pounds,date_fishing_began,date_of_landing,effort_sum,number_of_crab"
    lines = [f"{vessel},{area},{lb},{y}-09-01,{y}-09-10,100,1000,1" for y, vessel, area, lb in landings]
    (folder / "tickets.csv").write_text(
        "\n".join([f"{heading},delivery_condition_code", *lines]), encoding="utf-8"
    )
    return folder


def test_three_vessels_less_one_removed_by_cleaning_is_withheld_and_cannot_be_recovered(report_of, tmp_path):
    cases = [("EAG", 4000), ("EAG", 9000), ("WAG", 4000), ("WAG", 9000)]
    three, three_more, two, two_more = (
        report_of("build-indices", tickets_stock(tmp_path / str(n), *case)) for n, case in enumerate(cases)
    )
    assert but_for_provenance(three) != but_for_provenance(three_more)
    assert "None of the 3 yearly observations is withheld" in three.page
    assert "catch.csv" not in listed(three.folder)

    # Nothing released depends on the two vessels' catch, so no total or difference can give it.
    assert but_for_provenance(two) == but_for_provenance(two_more)
    assert "1 of 3 yearly observations" in two.page
    assert two.row("withheld", "Catch")["Fewer than three vessels"] == "2010"
    assert "catch.csv" in listed(two.folder)
    in_full = pl.read_csv(two.folder / "catch.csv").filter(year=2010)
    assert in_full["value"].item() == pytest.approx(9000 * 0.00045359, rel=1e-4)


@pytest.fixture(scope="module")
def thin_stock(copy_of):
    stock = copy_of("smbkc")
    with_vessels(stock / "published/catch.csv", "series", retained=2015)
    with_vessels(stock / "published/size_compositions.csv", "series", pot_fishery=2014)
    return stock


@pytest.fixture(scope="module")
def thin_report(thin_stock, report_of):
    return report_of("assess", thin_stock)


def test_the_model_still_uses_a_withheld_catch(thin_report, example_report):
    masked, plain = (
        json.loads((r.folder / "assessment.json").read_bytes())
        for r in (thin_report, example_report("smbkc"))
    )
    assert masked["reference_points"] == pytest.approx(plain["reference_points"], rel=1e-9)


def test_whatever_follows_from_a_withheld_catch_goes_with_it(thin_report):
    years = {row["Series"]: list(row.values())[2:] for row in thin_report.table("withheld")}
    assert years == {"retained": ["2015", ""], "pot_discards": ["", "2015"], "pot_fishery": ["2014", ""]}
    assert thin_report.row("population", "2015")["Directed F (per year)"] == "withheld"
    assert float(thin_report.row("population", "2014")["Directed F (per year)"]) > 0
    assert thin_report.row("management-t", "2015/16")["Total catch mortality (t)"] == "withheld"
    assert thin_report.row("parameters", "fleets.pot_fishery.log_f")["Value"] == "withheld"
    assert "tables/ofl-by-fleet.csv" not in thin_report.released()
    assert {"2012", "2015"} <= {*thin_report.words_in("fit-sizes-pot_fishery")}
    assert "2014" not in thin_report.words_in("fit-sizes-pot_fishery")


def test_the_advice_beside_the_ofl_keeps_few_digits_and_no_withheld_survey(thin_report, example_report):
    plain = example_report("smbkc")
    assert {"state-tac", "fallback", "per-recruit"} <= plain.figures() & thin_report.figures()
    assert plain.row("state-tac", "Mature males / mean")["Binds"] == "yes"
    for table, row, column in (("state-tac", "Mature males", "Value"), ("per-recruit", "F0.1", "MMB, share")):
        shown, whole = (float(each.row(table, row)[column]) for each in (thin_report, plain))
        assert shown == float(f"{whole:.3g}") != whole
    limits = Limits.model_validate_json((plain.folder / "assessment.json").read_bytes())
    assert limits.without(set(), {2010}, {"pot_survey"}).fallback == limits.fallback
    assert limits.without(set(), {2010}, {"trawl_survey"}).fallback is None


def test_no_figure_draws_the_fit_to_a_withheld_catch(thin_stock, drawn):
    fitted = assess(thin_stock).outputs

    def redrawn(factor):
        outputs = fitted.copy()
        outputs.tables = dict(fitted.tables)
        secrets = {
            "catch": (
                (pl.col("year") == 2015) & pl.col("series").is_in(["retained", "pot_discards"]),
                "observed|predicted|residual",
            ),
            "fishing_mortality": (pl.col("year") == 2015, "f"),
            "by_year": (pl.col("year") == 2015, "directed_f|harvest_rate|catch_mortality|dynamic_b0"),
        }
        for name, (where, columns) in secrets.items():
            table = fitted.tables[f"fit/{name}.csv"]
            changed = pl.col(f"^({columns})$") * pl.when(where).then(factor).otherwise(1.0)
            outputs.add_table(f"fit/{name}.csv", replace(table, rows=table.rows.with_columns(changed)))
        return drawn(outputs).released()

    released = redrawn(1.0)
    assert {"figures/fit-catch.svg", "figures/control-rule.svg", "figures/mmb.svg"} <= released.keys()
    assert released == redrawn(7.0)


def test_files_with_confidential_values_are_marked_even_without_a_report(crabdata, thin_stock, tmp_path):
    assert crabdata("run", thin_stock, "--no-report", "--out", tmp_path / "run").exit_code == 0
    assert listed(tmp_path / "run") >= {"catch.csv", "fit/catch.csv", "gmacs/model.dat", "gmacs/gmacs.par"}
    assert (tmp_path / "run/gmacs/model.dat").read_bytes().startswith(b"# CONFIDENTIAL")
    assert crabdata("export-gmacs", thin_stock, "--out", tmp_path / "export").exit_code == 0
    assert (tmp_path / "export/model.dat").read_bytes().startswith(b"# CONFIDENTIAL")


def test_marked_gmacs_files_stay_confidential_though_they_have_no_counts(thin_report, report_of):
    files = thin_report.folder / "gmacs"
    report = report_of("assess", files, "--at", files / "gmacs.par")
    assert "every observation, and every fit to one, is withheld" in report.page
    assert not {row.get("Total catch mortality (t)") for row in report.table("management-t")} - {
        "withheld",
        "",
    }
    assert "fit/catch.csv" in listed(report.folder)


def test_a_stock_imported_from_marked_files_is_marked_too(thin_report, crabdata, report_of, tmp_path):
    assert crabdata("import-gmacs", thin_report.folder / "gmacs", "--out", tmp_path).exit_code == 0
    report = report_of("build-indices", tmp_path)
    assert "catch.csv" in listed(report.folder)
    assert "Value" not in report.table("indices")[0]


def test_a_later_command_keeps_earlier_files_on_the_list_until_they_go(tmp_path):
    def publish(command, name, is_confidential):
        outputs = Outputs(command, {"confidential": is_confidential})
        outputs.has_vessel_inputs = is_confidential
        outputs.add_text(name, "")
        outputs.publish(tmp_path)

    publish("run", "first.txt", True)
    publish("diagnose", "second.txt", True)
    assert listed(tmp_path) == {"first.txt", "second.txt", "manifest.json"}
    publish("run", "first.txt", False)
    assert not (tmp_path / "CONFIDENTIAL.txt").exists()


def test_a_mean_of_catches_cannot_be_unpicked(copy_of, report_of):
    stock = copy_of("pibkc")
    with_vessels(stock / "published/catch.csv", "series", fixed_bycatch=2003)
    report = report_of("run", stock)
    assert "Tier 5 OFL" in report.page
    assert "tables/tier5.csv" not in report.released()
    last_year = report.row("management-t", "2018/19")
    assert last_year["Total catch mortality (t)"] == last_year["MMB at mating (t)"] == "withheld"


def test_the_smoother_cannot_be_run_backwards_to_a_withheld_survey(copy_of):
    stock = copy_of("pibkc")
    with_vessels(stock / "published/indices.csv", "index", mature_males=2010)
    results = released(assess(stock).outputs)
    years = results.table("fit/by_year")
    assert years.filter(pl.col("mmb_at_survey").is_null())["year"].to_list() == [2010]
    assert years["mmb"].to_list() == years["mmb"].round_sig_figs(3).to_list()
    assert results.summary(Limits).mmb_by_year is None


def cpue_outputs(formula, **settings):
    """Two vessels fish in 2003, and one fishes block B in 2005. The fourth vessel never catches anything."""
    random, n = np.random.default_rng(0), 1500
    pots = pl.DataFrame(
        {
            "year": random.integers(2001, 2007, n),
            "vessel": random.choice([77001, 77002, 77003, 77004], n),
            "block": random.choice(["A", "B", "C"], n),
            "latitude": random.uniform(52.1, 52.9, n),
            "legal": random.negative_binomial(2, 0.2, n),
        }
    )
    year, vessel = pl.col("year"), pl.col("vessel")
    pots = pots.remove((year == 2003) & (vessel > 77002)).remove((year == 2005) & (vessel > 77001), block="B")
    pots = pots.with_columns(legal=pl.col("legal") * (vessel != 77004))
    outputs, ledger = Outputs("build-indices"), Ledger()
    tables = cpue_index(
        "pots", pots, Standardisation(formula=formula, **settings), ledger, cv_over_index=False
    )
    outputs.add_input_table("indices", tables.pop("indices"))
    for name in tables:
        outputs.add_table(f"evidence/fishery/{name}.csv", marked_evidence(name, tables))
    outputs.add_notes(ledger.notes)
    return outputs


def test_a_standardised_index_gives_away_no_year_vessel_or_position(drawn):
    report = drawn(cpue_outputs("legal ~ year:block + vessel + ns(latitude, 2)"))
    values = {row["Year"]: row["Value"] for row in report.table("indices")}
    # With a geometric mean of 1, a single hidden year would be one over the product of the others.
    assert values["2003"] == "withheld"
    assert list(values.values()).count("withheld") == 2
    assert "sampled on fewer than three vessels: 4." in report.page
    assert {"Withheld", "Q-Q plot", "Influence of each term"} <= {*report.words_in("cpue-pots")}
    assert not [word for word in report.words_in("cpue-pots") if word.startswith(("52.", "Effect of"))]
    assert "77004" in (report.folder / "manifest.json").read_text(encoding="utf-8")
    words = [word for figure in report.figures() for word in report.words_in(figure)]
    text = [part for part in report.page.splitlines() if not part.startswith("<img")]
    assert not [line for line in words + text if any(f"7700{n}" in line for n in range(1, 5))]
    assert "evidence/fishery/pots/coefficients.csv" in listed(report.folder)


def test_no_candidate_peel_or_verdict_gives_away_a_withheld_year_or_a_vessel():
    candidates = {"delta": {"family": "delta-gamma"}}
    tables = released(cpue_outputs("legal ~ year + vessel", peels=1, candidates=candidates)).tables
    for name, column in (("candidate_indices", "value"), ("peels", "change"), ("residuals_by_year", "sd")):
        hidden = tables[f"fishery/pots/{name}"].filter(pl.col(column).is_null())["year"]
        assert 2003 in hidden and hidden.n_unique() == 2
    assert tables["fishery/pots/candidates"]["model"].to_list() == ["main", "delta"]
    assert not any("7700" in rows.write_csv() for rows in tables.values())


def test_vessels_are_never_the_rows_of_a_grid(drawn):
    report = drawn(cpue_outputs("legal ~ year:vessel"))
    assert "cpue-pots" in report.figures()
    assert "year-block-pots" not in report.figures()


def test_the_cpue_command_marks_its_outputs(crabdata, tmp_path):
    rows = "".join(f"{2000 + n % 3},{n % 7}\n" for n in range(60))
    (tmp_path / "pots.csv").write_text(f"year,legal\n{rows}", encoding="utf-8")
    assert (
        crabdata(
            "cpue", tmp_path / "pots.csv", "--formula", "legal ~ year", "--out", tmp_path / "out"
        ).exit_code
        == 0
    )
    assert "residuals.csv" in listed(tmp_path / "out")
