import json

import pytest

from crabdata import build_inputs
from crabdata.errors import InputError
from crabdata.stock.loading import load_stock

SETTINGS = """format_version = 1
name = "Île"

[inputs.early]
kind = "table"
table = "indices"
file = "tables/early.csv"
last_year = 2001

[inputs.late]
kind = "table"
table = "indices"
file = { path = "tables/late.csv", decimal = "," }

[scenarios.revised.inputs]
early.last_year = 2002
late.first_year = 2003

[scenarios.early_only]
based_on = "revised"
remove = ["inputs.late"]
"""


@pytest.fixture
def stock(tmp_path):
    def write(*change, encoding="utf-8"):
        folder = tmp_path / "my stock"
        (folder / "tables").mkdir(parents=True, exist_ok=True)
        files = {
            "stock.toml": SETTINGS,
            "tables/early.csv": "index,year,value,cv,unit\ns,2002,2,0.1,t\ns,2001,1,0.1,t\n",
            "tables/late.csv": "index;year;value;cv;unit\ns;2002;20;0,2;t\ns;2003;30;0,2;t\n",
        }
        for name, text in files.items():
            (folder / name).write_bytes((text.replace(*change) if change else text).encode(encoding))
        return folder

    return write


@pytest.mark.parametrize(
    ("scenario", "values"), [(None, [1, 20, 30]), ("revised", [1, 2, 30]), ("early_only", [1, 2])]
)
def test_sources_combine_and_scenarios_override(stock, scenario, values):
    inputs = build_inputs(stock(), scenario)
    assert inputs.tables["indices"]["value"].to_list() == values
    read, set_aside = inputs.ledger.totals()
    assert read - set_aside == len(values)


def test_a_table_that_is_removed_and_given_again_is_replaced(stock):
    again = '["inputs.early"]\ninputs.early = { kind = "table", table = "catch", file = "c.csv" }'
    early = load_stock(stock('["inputs.late"]', again), "early_only").inputs["early"]
    assert (early.table, early.last_year) == ("catch", None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_in_any_usual_encoding(stock, encoding):
    assert load_stock(stock("\n", "\r\n", encoding=encoding)).name == "Île"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "last_year = 2001",
            "last_yaer = 2001",
            'line 8: inputs.early.last_yaer: unknown key. Did you mean "last_year"?',
        ),
        ("late.first_year", "late.frist_year", "line 17: inputs.late.frist_year: unknown key"),
        ("decimal =", "decimel =", 'line 13: inputs.late.file.decimel: unknown key. Did you mean "decimal"?'),
        ("[inputs.late]", "[input.late]", 'line 10: input: unknown key. Did you mean "inputs"?'),
        (
            "based_on",
            "base_on",
            'line 20: scenarios.early_only.base_on: unknown key. Did you mean "based_on"?',
        ),
        ('kind = "table"', 'kind = "tabel"', "line 5: inputs.early.kind: must be one of table"),
        ('file = "tables/early.csv"', "", "line 4: inputs.early.file: this key is required"),
        ("format_version = 1", "format_version = 2", "reads version 1, not 2"),
        ('name = "', "name = ", "line 2"),
        (
            '"inputs.late"',
            '"inputs.lat"',
            'line 21: there is no "inputs.lat" to remove. Did you mean "late"?',
        ),
        ('"revised"', '"early_only"', "based on itself"),
        ("tables/early", "../early", "outside the stock folder"),
        ("tables/early", "C:/early", "outside the stock folder"),
        ("tables/early", "/early", "outside the stock folder"),
        ("tables/early", "tables/erly", "tables/erly.csv: there is no such file"),
        ("[inputs.late]", '[inputs."../late"]', "inputs.../late"),
        ("last_year = 2001", "", 'inputs.early and inputs.late both give indices "s" for 2002'),
        ("last_year = 2001", 'series = "z"', 'no series "z"'),
        ("0,2;t", "0,2;lb", "in t and in lb"),
    ],
)
def test_check_says_where_and_what(crabdata, stock, old, new, words):
    result = crabdata("check", stock(old, new))
    assert result.exit_code == 2
    assert words in result.stderr


def test_check_reports_every_file_at_once(crabdata, stock):
    assert "4 rows read: 3 kept, 1 set aside" in crabdata("check", stock()).stdout
    message = crabdata("check", stock("value", "amount")).stderr
    assert 'tables/early.csv, line 1: there is no column "value"' in message
    assert 'tables/late.csv, line 1: there is no column "value"' in message


def test_an_unknown_scenario_gets_a_suggestion(stock):
    with pytest.raises(InputError, match='Did you mean "revised"'):
        load_stock(stock(), "revized")


def test_a_scenario_has_its_own_folder_and_simulated_data_is_marked(crabdata, stock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = stock("late.first_year = 2003", "late = { first_year = 2003, simulated = true }")
    assert "SIMULATED" not in crabdata("build-indices", folder).stdout
    assert "SIMULATED" in crabdata("build-indices", folder, "--scenario", "revised").stdout
    out = tmp_path / "derived" / "my stock-revised"
    assert (out / "indices.csv").read_text(encoding="utf-8").splitlines() == [
        "index,year,value,cv,unit,simulated",
        "s,2001,1.0,0.1,t,",
        "s,2002,2.0,0.1,t,",
        "s,2003,30.0,0.2,t,yes",
    ]
    manifest = json.loads((out / "manifest.json").read_bytes())
    assert manifest["simulated"]
    assert set(manifest["inputs"]) == {"stock.toml", "tables/early.csv", "tables/late.csv"}
