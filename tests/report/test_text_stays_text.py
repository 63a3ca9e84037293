"""Names that look like markup, formulas, SQL or TeX go through every step unharmed, and do no harm."""

import csv
import json

import polars as pl
import pytest
import tomlkit

from crabdata.stock.subject import load_subject

SCRIPT, FORMULA, SQL, TEX = "<script>alert(1)</script>", "=1+1", "x'; drop table hauls; --", r"_$\frac{$ #1"
NAME = f"{SCRIPT} {FORMULA} {SQL} </title></style>{{{{ 7 * 7 }}}}\n1999 # \x07"


def renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): renamed(each, names) for key, each in value.items()}
    return names.get(value, value) if isinstance(value, str) else value


@pytest.fixture(scope="module")
def stock(copy_of):
    """Fleets and series are renamed, and one catch now comes from an extract by way of SQL."""
    folder = copy_of("smbkc")
    names = {"pot_fishery": SCRIPT, "trawl_survey": FORMULA, "trawl_bycatch": SQL, "pot_survey": TEX}
    for path in folder.glob("published/*.csv"):
        table = pl.read_csv(path, infer_schema=False)
        table.with_columns(pl.all().replace(names)).write_csv(path)
    settings = renamed(tomlkit.parse((folder / "stock.toml").read_text(encoding="utf-8")).unwrap(), names)
    settings |= {"name": NAME, "description": SCRIPT, "scenarios": {}}

    catch = pl.read_csv(folder / "published/catch.csv", infer_schema_length=None)
    ((tonnes, cv),) = catch.filter(series=SQL, year=2017).select("value", "cv").rows()
    catch.remove(series=SQL, year=2017).write_csv(folder / "published/catch.csv")
    rows = [(2017, vessel, SQL, SCRIPT, "NPT", 1000 * tonnes / 3) for vessel in (SCRIPT, FORMULA, SQL)]
    rows += [(2017, "other", FORMULA, SCRIPT, "NPT", 9000)]
    columns = [
        "crab_year",
        "vessel_id",
        "fishery_code",
        "species_group_code",
        "agency_gear_code",
        "estimate_wt_kg_crab",
    ]
    pl.DataFrame(rows, columns, orient="row").write_csv(folder / "=1+1'; drop table.csv")
    settings["inputs"]["bycatch"] = {
        **{"kind": "groundfish_bycatch", "file": "=1+1'; drop table.csv", "cv": cv},
        **{"stock": SQL, "species": SCRIPT, "trawl_series": SQL},
    }
    (folder / "stock.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def report(stock, report_of):
    return report_of("run", stock)


def test_in_the_queries(report, example_report):
    catch = pl.read_csv(report.folder / "catch.csv", infer_schema_length=None)
    assert catch.filter(series=SQL, year=2017)["n_vessels"].item() == 3
    renamed, plain = (r.row("reference-points", "OFL") for r in (report, example_report("smbkc")))
    assert float(renamed["Estimate"]) == pytest.approx(float(plain["Estimate"]), rel=1e-5)


def test_in_the_page(report, opened):
    page, events = opened(report.folder / "report.html")
    assert page.locator("script").count() == 0
    assert page.locator("h1").text_content() == NAME
    assert {SCRIPT, FORMULA, SQL, TEX} <= {*page.locator("td").all_text_contents()}
    assert min(page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")) > 0
    assert events == []


def test_in_the_figures(report):
    assert {FORMULA, TEX} <= {*report.words_in("fit-indices")}
    assert {SCRIPT} <= {*report.words_in("fishing-mortality")}
    assert SQL in report.words_in("fit-catch")
    for name, content in report.released().items():
        assert b"<script" not in content or name.endswith(".csv")
        assert not set(name) & set('<>:"\\|?*')


def test_in_the_saved_tables(report):
    def would_run(cell):
        return cell.startswith(("=", "+", "@")) or (cell.startswith("-") and not cell[1:2].isdigit())

    for path in report.folder.rglob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert [cell for row in csv.reader(file) for cell in row if would_run(cell)] == [], path
    assert f"'{FORMULA}" in {row["Index"] for row in report.table("indices")}


def test_in_the_gmacs_files(report, crabdata, tmp_path):
    files = report.folder / "gmacs"
    assert len(load_subject(files).model.fleets) == 5
    assert (
        crabdata("assess", files, "--at", files / "gmacs.par", "--no-report", "--out", tmp_path).exit_code
        == 0
    )
    before, after = (json.loads((out / "assessment.json").read_bytes()) for out in (report.folder, tmp_path))
    assert before["stock"] == NAME
    assert after["objective"] == pytest.approx(before["objective"], abs=1e-6)
    assert after["reference_points"] == pytest.approx(before["reference_points"], rel=1e-7)


def test_a_captain_s_name_reaches_the_evidence_as_text_and_never_the_page(report_of, tmp_path):
    (tmp_path / "stock.toml").write_text(
        'format_version = 1\nname = "Test"\n[inputs.fishery]\nkind = "pot_fishery"\nareas = "EAG"\n'
        'tickets = "tickets.csv"\n[inputs.fishery.ticket_cpue.indices.tickets]\nformula = "cpue ~ year + captain"\n',
        encoding="utf-8",
    )
    captains = ("!first", SCRIPT, FORMULA, SQL)
    tickets = [
        {
            "adfg_number": n,
            "cfec_permit_holder_name": captain,
            "number_of_crab": 100 * (1 + (year * n + trip) % 9),
        }
        | {"date_fishing_began": f"{year}-09-01", "date_of_landing": f"{year}-09-1{trip}", "effort_sum": 100}
        | {"fishery": "EAG", "landed_pounds": 5000, "delivery_condition_code": 1}
        for year in range(1990, 1997)
        for n, captain in enumerate(captains, 1)
        for trip in range(3)
    ]
    pl.DataFrame(tickets).write_csv(tmp_path / "tickets.csv")
    report = report_of("build-indices", tmp_path)
    terms = pl.read_csv(report.folder / "evidence/fishery/tickets/coefficients.csv")[
        "term"
    ].str.to_lowercase()
    assert {f"captain{name}" for name in captains[1:]} <= {*terms}
    assert "cpue-tickets" in report.figures()
    assert not [name for name, content in report.released().items() if b"drop table" in content.lower()]
