"""stock.toml reads the same however it was saved, or is refused with the cause."""

import csv
import io
import re
import tomllib
import unicodedata
from contextlib import suppress

import pytest

from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.stock.loading import Stock, load_stock
from crabdata.stock.naming import default_out
from crabdata.stock.subject import is_stock
from tests.saved_texts import ENCODINGS, damaged, workbook

SMALL = """format_version = 1
name = "Île"

[inputs.Survey]
kind = "table"
table = "indices"
file = { path = "Année.csv", columns = { value = "Biomass" } }
"""
CATCH = "[survey_assessment]\nofl_year = 2019\ntier5.years = [[1999,2005]]\ncatch.total.retained = true\n"
GROUP = '[inputs.pots]\nkind = "pot_survey"\nspecimens = "a.csv"\npots = "b"\n[inputs.pots.groups.all]\nsex = "male"\n'


def example(name):
    return (bundled("raw") / name / "stock.toml").read_text(encoding="utf-8")


def load(folder, content, scenario=None, name="stock.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_stock(folder, scenario)


def settings(stock):
    return stock.model_dump(exclude={"scenarios"})


def outside_strings(pattern, new):
    def change(text):
        parts = re.split(r'("""[\s\S]*?"""|"[^"\n]*"|#.*)', text)
        parts[::2] = [re.sub(pattern, new, part) for part in parts[::2]]
        return "".join(parts)

    return change


def as_csv(text, separator=",", n_empty=0):
    stream = io.StringIO()
    rows = ([line, *[""] * n_empty] for line in text.split("\n"))
    csv.writer(stream, delimiter=separator).writerows(rows)
    return stream.getvalue()


def in_capitals(text):
    """Every word but the names that the example's author chose."""
    ours = (
        "format_version|name|inputs|kind|table|file|model|form|parameters|size_50_mm|value|bounds|blocks|true|"
        "scenarios|remove|description|survey_assessment|tier4|rules|practice|ofl|years|fleets|phase"
    )
    words = (
        r'(?:kind|table|form|practice|measure|type|sample_size) = "\w+"|"(?:model|inputs|survey_assessment)\.'
    )
    text = re.sub(words, lambda found: found[0].upper(), text)
    return outside_strings(rf"\b({ours})\b", lambda found: found[0].upper())(text)


with_commas = outside_strings(r"(?<=\d)\.(?=\d)", ",")
with_semicolons = outside_strings(",", ";")
CHANGES = {
    **ENCODINGS,
    "empty_rows": outside_strings("\n", "\n \n\n"),
    "title_and_total": lambda text: (
        f"Model 21.1, Bob's draft\n=====\n\nMade: 3/4/2024\n{text}\nTotal 1,234\n"
    ),
    "code_fence": lambda text: f"```toml\n{text}```\n",
    "capitals": in_capitals,
    "one_heading_in_capitals": lambda text: text.replace("[inputs.", "[Inputs.", 1),
    "decimal_commas": with_commas,
    "semicolons": with_semicolons,
    "semicolons_and_decimal_commas": lambda text: with_commas(with_semicolons(text)),
    "no_spaces": outside_strings(" ", ""),
    "pasted": lambda text: outside_strings(" -", "\u2009\N{MINUS SIGN}")(text).replace(" ", "\xa0"),
    "curly_quotes": lambda text: re.sub(r'"(.+?)"', r"“\1”", text.replace('"""', "”””")),
    "csv": as_csv,
    "csv_with_empty_columns": lambda text: "sep=;\n" + as_csv(text, ";", 2),
    "workbook": lambda text: workbook({"Notes": [["Draft"]], "b": [[line] for line in text.split("\n")]}),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("name", "scenario"), [("eag", "21.1f+today"), ("pibkc", "tier5")])
def test_the_examples_read_the_same(tmp_path, name, scenario, change):
    expected = settings(load_stock(bundled("raw") / name, scenario))
    assert settings(load(tmp_path, CHANGES[change](example(name)), scenario)) == expected


@pytest.mark.parametrize("name", ["eag", "pibkc", "smbkc"])
def test_plain_toml_is_read_as_toml(name):
    given = tomllib.loads(example(name)) | {"scenarios": {}}
    assert settings(load_stock(bundled("raw") / name)) == settings(Stock.model_validate(given))


def test_text_is_kept_as_it_is(tmp_path):
    words = 'a = TRUE; [0,5] “b”\n"c"\nTotal 1,234'
    assert load(tmp_path, f'description = """{words}"""\n{SMALL}').description == words


@pytest.mark.parametrize("name", ["stock.TOML", "STOCK.TOML", "stock.toml.txt", "Stock.csv"])
def test_the_commands_find_the_settings_and_the_files_as_saved(crabdata, tmp_path, name):
    text = unicodedata.normalize("NFD", SMALL).replace("value =", "VALUE =")
    assert load(tmp_path, f"Draft\n{text}", name=name).name == "Île"
    (tmp_path / "ANNE\u0301E.CSV").write_bytes(b"index,year,biomass,cv\ns,2001,5,0.1\n")
    assert f"{name}, line 1: this was taken for a title" in crabdata("check", tmp_path).output
    assert is_stock(tmp_path)
    if "toml" in name.lower():
        assert load_stock(tmp_path / name).folder == tmp_path
        assert default_out(tmp_path / name) == default_out(tmp_path)


def test_beside_gmacs_files_stock_csv_is_not_the_settings(tmp_path):
    (tmp_path / "stock.csv").touch(), (tmp_path / "gmacs.dat").touch()
    assert not is_stock(tmp_path)


def test_names_that_differ_only_in_case_stay_apart(tmp_path):
    other = '[inputs.survey]\nkind = "table"\ntable = "catch"\nfile = "B.csv"\n'
    scenarios = '[scenarios.A]\nremove = ["inputs.Survey"]\n[scenarios.a]\nINPUTS.Survey.First_Year = 2000\n'
    text = SMALL + other + scenarios
    assert list(load(tmp_path, text, "A").inputs) == ["survey"]
    found = {name: (s.file[0].path, s.first_year) for name, s in load(tmp_path, text, "a").inputs.items()}
    assert found == {"Survey": ("Année.csv", 2000), "survey": ("B.csv", None)}


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("min_size_mm = 1,5", "min_size_mm", 1.5),
        ("min_size_mm = 1,234\nbelow_size_mm = 90,5", "min_size_mm", 1.234),
        ("min_size_mm = 1.234\nbelow_size_mm = 90,5\nmax_sample_size = 0.5", "min_size_mm", 1.234),
        ("shell = \u2018New\u2019", "shell", "new"),
        ("size_classes_mm = [90,105,120]", "size_classes_mm", (90, 105, 120)),
        ("size_classes_mm = [90,5; 105]", "size_classes_mm", (90.5, 105)),
        ("size_classes_mm = [90,05, 105,5]", "size_classes_mm", (90.05, 105.5)),
        ("size_classes_mm = [90,5, 105]\nmin_size_mm = 1,5", "size_classes_mm", (90.5, 105)),
        ("shell_codes = [1,2]\nmin_size_mm = 1,5", "shell_codes", (1, 2)),
    ],
)
def test_a_value_is_read_as_meant(tmp_path, line, key, value):
    assert getattr(load(tmp_path, SMALL + GROUP + line).inputs["pots"].groups["all"], key) == value


def test_a_pair_is_read_in_the_way_that_gives_two_numbers(tmp_path):
    def bounds(written):
        stock = load(tmp_path, example("eag").replace("bounds = [-10, 20]", f"bounds = {written}"))
        return stock.model.recruitment.log_unfished.bounds

    assert bounds("[0,20]") == (0, 20)
    assert bounds("[0,5, 20,5]") == (0.5, 20.5)
    with pytest.raises(InputError, match="a comma in this list"):
        bounds("[0, 20,500]")


def test_a_comma_before_a_numbered_key_separates(tmp_path):
    source = '[inputs.f]\nkind = "season_dates"\nareas = "EAG"\nfile = "a"\ncodes.gear_recodes = {9=5,10=6}'
    assert load(tmp_path, SMALL + source).inputs["f"].codes.gear_recodes == {9: 5, 10: 6}


def test_a_list_of_parameters_may_not_hide_a_decimal_comma(tmp_path):
    curve = 'selectivity = { form = "by_size", by_size = [0,5, { value = 1 }] }'
    with pytest.raises(InputError, match=r"line \d+: a comma in this list"):
        load(tmp_path, example("eag").replace('selectivity = { form = "all" }', curve))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("size_classes_mm = [0,5]", "line 14: a comma in this list may mark a decimal"),
        ("size_classes_mm = [90,105]", "line 14: a comma in this list"),
        ("size_classes_mm = [90, 102,5]", "line 14: a comma in this list"),
        ("size_classes_mm = [0, 1,234.5]", "line 14: a comma in this list"),
        ("size_classes_mm = [1,2,3; 4]", "line 14: a comma in this list"),
        ("size_classes_mm = [1,5,9,10]\nmin_size_mm = 1,5", "line 14: a comma in this list"),
        ("max_sample_size = 1,000", 'line 14: "1,000" may have a decimal mark or a thousands separator'),
        ("max_sample_size = 1,000\nmin_size_mm = 1,5\nbelow_size_mm = 2.5", 'line 14: "1,000" may have'),
        ("max_sample_size = 1.000\nmin_size_mm = 1,5", 'line 14: "1.000" may have'),
        ("max_sample_size = 1.000,5", "line 14, .* without thousands separators"),
        ('max_sample_size = "0,5"', "line 14: .* without quotes"),
        ('shell = "new”', "curly"),
        (r'shell = "C:\Users\catch.csv"', "path with /"),
        ("legal true", "line 14, .* key = value"),
        ("Legal = true\nlegal = false", "line 15: legal is given twice"),
        ("Legal = 3", "line 14: inputs.pots.groups.all.legal: should be"),
        (f"{CATCH}[survey_assessment.tier5.handling_mortality]\ntotal 0.5", "line 19, .* key = value"),
        ("total_mm 5", "line 14, .* key = value"),
        ("Total 1\n" * 21, "line 14, .* key = value"),
        ("".join(f"k{n} = 1\n" for n in range(150)), r"k99: .*\nAnd 50 more"),
        ("min_size_mm = " + "9" * 5000, "not valid TOML"),
        ("[scenarios.a]\nname = 'x'\nINPUTS.Survey.First_Year = 3", "line 16: inputs.Survey.first_year"),
        ("a." * 60 + "a = 1", "over the limit of 50 parts"),
        (f"[scenarios.a]\ninputs.x = {'{ a.a.a.a.a.a.a.a.a.a = ' * 150}1{' }' * 150}", "nested too deeply"),
    ],
    ids=lambda text: text[:40],
)
def test_the_cause_of_a_refusal_is_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, SMALL + GROUP + line, "a" if "[scenarios" in line else None)


@pytest.mark.parametrize(
    "line",
    ["description: Draft", 'descripton "Draft"', "model.ofl.gamma 2", "inputs]", "[inputs", "my key = 1"],
)
def test_a_mistyped_setting_is_not_a_title(tmp_path, line):
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        load(tmp_path, f"Draft\n{line}\n{SMALL}")


def test_a_second_column_is_not_run_into_the_first(tmp_path):
    with pytest.raises(InputError, match="not valid TOML"):
        load(tmp_path, as_csv(SMALL, n_empty=1) + "first_year = 200,1")


def test_settings_over_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("crabdata.stock.loading.MAX_SETTINGS_BYTES", 100)
    with pytest.raises(InputError, match="over the limit of 100 bytes"):
        load(tmp_path, SMALL)


def fuzz(folder, name, scenario, seeds, change=str):
    """Returns how many of the damaged files were still read. Any exception but InputError is a fault."""
    text, n_read = change(example(name)), 0
    for seed in seeds:
        with suppress(InputError):
            load(folder, damaged(text, seed), scenario)
            n_read += 1
    return n_read


@pytest.mark.parametrize(("name", "scenario"), [("eag", "21.1f+today"), ("pibkc", "tier5")])
def test_damaged_settings_give_a_stock_or_a_clear_error(tmp_path, name, scenario):
    assert 0 < fuzz(tmp_path, name, scenario, range(60)) < 60


def test_commas_separate_in_a_file_whose_decimals_have_points(tmp_path):
    stock = load(tmp_path, SMALL + GROUP + "size_classes_mm = [0,1, 2]\nmax_sample_size = 0.5")
    assert stock.inputs["pots"].groups["all"].size_classes_mm == (0, 1, 2)
