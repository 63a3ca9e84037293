"""Series of an imported model, replaced by invented ones."""

import shutil

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source
from crabdata.inputs.update.swap import Readings
from crabdata.stock.subject import load_subject

OLD_CATCH = """series,year,value,cv,season,effort
kept,2001,1.0,0.03,,10
kept,2002,2.0,0.05,4,20
kept,2003,3.0,0.05,4,30
kept,2004,4.0,0.05,4,40
"""
NEW_CATCH = """series,year,value,cv,unit,effort
mine,2001,1010,0.2,t,10000
mine,2002,2040,0.2,t,20000
mine,2004,4000,0.2,t,40000
mine,2005,5000,0.2,t,50000
"""
OLD_SIZES = """series,year,size_mm,proportion,sample_size,sex
kept,2004,100,0.25,50,
kept,2004,110,0.25,50,
kept,2004,100,0.5,50,female
"""
NEW_SIZES = """series,year,size_mm,proportion,sample_size,sex,crab_measured
mine,2004,95,0.2,1000,male,1000
mine,2004,100,0.1,1000,male,1000
mine,2004,105,0.1,1000,male,1000
mine,2004,120,0.22,1000,male,1000
mine,2004,115,0.38,1000,female,1000
"""
SERIES = {"fleet": "pots", "season": 3, "sex": "male", "type": "total", "measure": "biomass"}
READINGS = Readings(
    {(table, "kept"): SERIES for table in ("catch", "indices", "size_compositions")},
    {"biomass": "1000 t", "numbers": "millions"},
    directed_fleets=["pots"],
)


@pytest.fixture
def replace(tmp_path):
    def built(old=OLD_CATCH, new=NEW_CATCH, rule="mine", table="catch", readings=READINGS, **settings):
        sources = {}
        for name, text, more in (
            ("old", old, {}),
            ("new", new, {"replaces": {table: {"kept": rule}}} | settings),
        ):
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
            sources[name] = parse_source({"kind": "table", "table": table, "file": f"{name}.csv"} | more)
        return build_sources(sources, tmp_path, readings=readings)

    return built


def kinds(inputs):
    return [doubt.kind for doubt in inputs.doubts]


def with_column(text, name, value):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows)])


def test_rebuilt_rows_take_the_old_unit_and_assumptions(replace):
    inputs = replace()
    assert inputs.tables["catch"].select("series", "year", "value", "cv", "season", "effort").rows() == [
        ("kept", 2001, 1.01, 0.03, None, 10),
        ("kept", 2002, 2.04, 0.05, 4, 20),
        ("kept", 2003, 3.0, 0.05, 4, 30),
        ("kept", 2004, 4.0, 0.05, 4, 40),
        ("kept", 2005, 5.0, 0.05, 4, None),  # Its effort is in another unit.
    ]
    differences = inputs.differences["catch"]
    assert differences["status"].to_list() == ["replaced", "replaced", "kept", "replaced", "added"]
    assert differences["difference"].to_list() == pytest.approx([0.01, 0.02, None, 0, None])
    assert "catch kept keeps its old values in 2003, which new lacks." in inputs.notes
    assert "old / catch / replaced" in inputs.ledger.trace()
    assert kinds(inputs) == []


def test_years_in_numbers_are_not_replaced_by_weights(replace):
    old = with_column(OLD_CATCH, "measure", "").replace(",10,", ",10,numbers")
    assert replace(old).tables["catch"].select("value", "measure").rows()[:2] == [
        (1, "numbers"),
        (2.04, None),
    ]


def test_earlier_years_are_compared_but_not_replaced(replace):
    inputs = replace(rule={"by": "mine", "first_year": 2005, "keep": ["effort"]})
    assert inputs.tables["catch"].select("value", "cv").rows()[::4] == [(1, 0.03), (5, 0.2)]
    assert inputs.differences["catch"]["difference"][0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ({"new": NEW_CATCH.replace(",t,", ",short tons,").replace("2040", "2000")}, "rebuilt-differs"),
        (
            {"new": NEW_CATCH.replace(",t,", ",lb,"), "rule": {"by": "mine", "first_year": 2005}},
            "rebuilt-differs",
        ),
        ({"new": NEW_CATCH.replace("4000,", "2000,")}, "rebuilt-differs"),
        ({"old": OLD_CATCH.replace("2002,2.0", "2002,0")}, "rebuilt-differs"),
        ({"old": OLD_CATCH.replace("kept,2001,1.0,0.03,,10\n", "")}, "rebuilt-years"),
        ({"old": OLD_CATCH.replace("4.0,0.05", "4.0,0.07")}, "rebuilt-assumptions"),
        ({"rule": {"by": "mine", "keep": []}}, "rebuilt-assumptions"),
        (
            {
                "old": with_column(OLD_CATCH, "handling_mortality", 1),
                "new": with_column(NEW_CATCH, "handling_mortality", 0.8),
            },
            "rebuilt-assumptions",
        ),
    ],
)
def test_doubts(replace, given, kind):
    assert kinds(replace(**given)) == [kind]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"new": NEW_CATCH.replace(",t,", ",crab,")}, "is in numbers, but the old series is in biomass"),
        ({"new": with_column(NEW_CATCH, "sex", "female")}, "is for females, but the old series is of males"),
        ({"new": with_column(NEW_CATCH, "type", "discarded")}, "is of the discarded catch"),
        ({"old": OLD_CATCH + "kept,2004,1,0.05,5,\n"}, "2004 has several rows"),
        ({"rule": "mien"}, 'builds no catch "mien", only mine'),
        ({"rule": {"by": "mine", "first_year": 2010}}, "none of the years asked for"),
        ({"rule": ["mine", "mine"]}, "2001 is replaced twice"),
        ({"replaces": {"catch": {"mine": "kept"}}}, "The old series' name comes first"),
        ({"readings": Readings()}, "the old series' unit is not known"),
    ],
)
def test_refusals(replace, given, message):
    with pytest.raises(InputError, match=message):
        replace(**given)


def test_an_index_with_rows_for_each_sex(replace):
    old = "index,year,value,cv,sex\nkept,2004,10,0.1,\nkept,2004,20,0.1,female\n"
    new = "index,year,value,cv,unit\nmine,2004,20400,0.15,t\nmine,2005,30000,0.25,t\n"
    with pytest.raises(InputError, match="has females, males apart"):
        replace(old, new, table="indices")
    inputs = replace(old, new, {"by": "mine", "sex": "female"}, "indices")
    rows = inputs.tables["indices"].select("year", "sex", "value", "cv").rows()
    assert rows == [
        (2004, None, 10, 0.1),
        (2004, "female", pytest.approx(20.4), 0.15),
        (2005, "female", 30, 0.25),
    ]


def test_a_standardised_index_is_not_spliced_unremarked(replace):
    old = "index,year,value,cv\nkept,2003,1,0.1\nkept,2004,1,0.1\n"
    assert kinds(replace(old, "index,year,value,cv,nominal\nmine,2004,1,0.1,1\n", table="indices")) == [
        "rebuilt-splice"
    ]


def test_sizes_start_at_the_old_first_class_and_are_compared_in_the_old_classes(replace):
    inputs = replace(OLD_SIZES, NEW_SIZES, table="size_compositions")
    rows = inputs.tables["size_compositions"]
    assert rows["proportion"].to_list() == pytest.approx([0.125, 0.125, 0.275, 0.475])
    assert set(rows["sample_size"]) == {50}
    assert inputs.differences["size_compositions"]["difference"].item() == pytest.approx(0.025)
    ruled = replace(
        OLD_SIZES, NEW_SIZES, table="size_compositions", sample_sizes={"mine": {"per_crab": 0.05}}
    )
    assert set(ruled.tables["size_compositions"]["sample_size"]) == {0.05 * 800}


def test_sizes_of_other_crab_are_refused_or_doubted(replace):
    with pytest.raises(InputError, match="has females too"):
        replace(OLD_SIZES, NEW_SIZES.replace("female", "male"), table="size_compositions")
    assert kinds(replace(OLD_SIZES, NEW_SIZES.replace(",95,", ",125,"), table="size_compositions")) == [
        "rebuilt-differs"
    ]


def test_dead_catch_is_added_up(tmp_path):
    header = "series,year,value,cv,unit,handling_mortality,n_vessels\n"
    rows = "trawl,2001,10,0.1,t,0.8,9\ntrawl,2002,10,0.1,t,0.8,9\n"
    rows += "pots,2002,2000,0.2,kg,0.3,2\npots,2003,1,0.2,kg,0.3,5\n"
    (tmp_path / "catch.csv").write_text(header + rows, encoding="utf-8")
    source = {"kind": "table", "table": "catch", "file": "catch.csv"}
    sources = {
        "a": source | {"series": "trawl"},
        "b": source | {"series": "pots", "adds_to": {"pots": "trawl"}},
    }
    inputs = build_sources({name: parse_source(given) for name, given in sources.items()}, tmp_path)
    assert inputs.tables["catch"].select(
        "series", "year", "value", "handling_mortality", "n_vessels"
    ).rows() == [
        ("trawl", 2001, 8, 1, 9),
        ("trawl", 2002, pytest.approx(8.6), 1, 2),
    ]
    assert "b: pots is left out in 2003, where there is no trawl to add it to." in inputs.notes


@pytest.fixture(scope="module")
def imported(crabdata, example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("update")
    assert crabdata("export-gmacs", example, "--out", folder / "gmacs").exit_code == 0
    assert crabdata("import-gmacs", folder / "gmacs", "--out", folder / "stock").exit_code == 0
    return folder / "stock"


def test_an_imported_model_is_updated_and_thin_years_stay_withheld(crabdata, imported, tmp_path):
    stock = shutil.copytree(imported, tmp_path / "stock")
    text = (stock / "stock.toml").read_text(encoding="utf-8")
    assert '# replaces.catch.retained = "NAME"  # season 3, male, 1978 to ' in text
    old = pl.read_csv(stock / "catch.csv").filter(pl.col("year").is_in([2011, 2012]), series="retained")
    new = old.select("series", "year", "cv", unit=pl.lit("thousand crab"), n_vessels=pl.Series([9, 2]))
    new.with_columns(value=(old["value"] + 1234) / 1000).write_csv(stock / "new.csv")
    source = '[inputs.new]\nkind = "table"\ntable = "catch"\nfile = "new.csv"\nreplaces.catch.retained = "retained"\n'
    (stock / "stock.toml").write_text(text + source, encoding="utf-8")
    fitted = {
        row.year: row.value for row in load_subject(stock).observations.catch if row.series == "retained"
    }
    assert fitted[2012] == pytest.approx(old["value"][1] + 1234)
    done = crabdata("build-indices", stock, "--out", tmp_path / "out")
    assert f"{1234 / old['value'][1]:+.2%}" in done.output
    shown = pl.read_csv(tmp_path / "out" / "tables" / "rebuilt_catch.csv", infer_schema=False)
    assert float(shown.filter(Year="2011")["Rebuilt"].item()) == pytest.approx(old["value"][0] + 1234)
    assert set(shown.filter(Year="2012").select("Old", "Rebuilt", "Difference (%)").row(0)) == {"withheld"}


def test_a_block_that_is_not_extended_is_doubted(edited):
    for last, expected in ((2016, ["ended-block"]), (2017, [])):
        stock = edited(str(last), ("stock.toml", "years = [1998, 1998]", f"years = [1998, {last}]"))
        assert [kind for kind in kinds(load_subject(stock).inputs) if kind == "ended-block"] == expected
