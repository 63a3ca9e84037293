"""Past a limit, a command refuses at once and in little memory. A colleague's folder stays within itself."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile

import casadi as ca
import duckdb
import polars as pl
import pytest
import tomlkit

from crabdata.assessment.fitting.objective import Objective
from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.examples import write_example
from crabdata.inputs.source import Extracts
from crabdata.model.observations import observations_for
from crabdata.model.workload import MAX_OPERATIONS, operations
from crabdata.records.database import database
from crabdata.tables.io.files import MAX_FILE_BYTES
from tests.made_up_models import BY_HAND, changed, made

CAPPED = """
import json, resource, sys
from click.testing import CliRunner
from crabdata.commands import main
resource.setrlimit(resource.RLIMIT_DATA, (1024**3, 1024**3))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for words in json.loads(sys.argv[1]):
    result = CliRunner().invoke(main, words)
    print(json.dumps([result.exit_code, result.stderr or repr(result.exception)]), flush=True)
"""


def zipped(method, claimed_bytes=None):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr("a.csv", b"0" * 60_000_000 if method == zipfile.ZIP_DEFLATED else b"0" * 1000)
    content = bytearray(packed.getvalue())
    if claimed_bytes:
        struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, claimed_bytes)
    return bytes(content)


def estimated(value, **variation):
    return {"value": value, "bounds": [value / 2, 2 * value], **variation}


def sized(years=10, sizes=20, seasons=2, every_group=False, **changes):
    """The settings of a simulated model. `every_group` gives it both sexes, shell condition and maturity."""
    logistic = {"form": "logistic", "parameters": {"size_50_mm": estimated(60), "width_mm": 5}}
    biology = BY_HAND["males"] | {
        **{"weight": {"coefficient": 5e-10, "exponent": 3}, "mature": [1] * sizes, "legal": [1] * sizes},
        "growth": growth("normal"),
        "moult": {"form": "given", "given": [0.5] * sizes},
        "natural_mortality": {"rate": estimated(0.2)},
    }
    if every_group:
        biology |= {"maturation": biology["moult"], "immature_mortality": {"rate": estimated(0.3)}}
        changes |= {"females": biology, "shell_condition": True}
    settings = BY_HAND | {
        **{"last_year": 2000 + years, "size_breaks_mm": [*range(50, 51 + sizes)], "males": biology},
        "seasons": BY_HAND["seasons"] | {"mortality_shares": [1 / seasons] * seasons},
        "initial": {"form": "empty"},
        "fleets": {"pot": {"directed": True, "selectivity": logistic, "retention": logistic}},
    }
    return changed(settings, **changes)


def growth(distribution, **variation):
    parameters = {"intercept_mm": estimated(10, **variation), "decline_per_mm": 0.05, "scale_mm": 1.5}
    return {"form": "linear", "distribution": distribution, "parameters": parameters}


def yearly(years):
    return {"effect": "exponential", "years": [[2001, 2000 + years]], "sd": 0.1}


def stock(folder, **settings):
    folder.mkdir(exist_ok=True)
    text = tomlkit.dumps({"format_version": 1, "name": "x", **settings})
    (folder / "stock.toml").write_text(text, encoding="utf-8")
    return ["assess", str(folder)]


def oversized_tables(folder):
    """Each case's command, and the words of its refusal."""

    def table(name, content):
        (folder / name).write_bytes(content)
        return ["smooth", name]

    with (folder / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    pl.LazyFrame().select(year=pl.repeat(True, 100_000_000)).collect().write_parquet(folder / "a.parquet")
    return {
        "file size": (["smooth", "huge.csv"], "over the limit"),
        "gzip": (table("a.gz", gzip.compress(b"0" * 2**20) * 500), "decompresses to more than"),
        "zip": (table("a.zip", zipped(zipfile.ZIP_DEFLATED)), "decompresses to more than"),
        "zip that lies": (table("b.zip", zipped(zipfile.ZIP_DEFLATED, 100)), "damaged"),
        "zip of bzip2": (table("c.zip", zipped(zipfile.ZIP_BZIP2)), "unusual way"),
        "parquet": (["smooth", "a.parquet"], "over the limit"),
        "columns": (table("wide.csv", b"year,cv" + b",x" * 500_000 + b"\n1,1"), "limit"),
        "short lines": (
            table("short.csv", b"year,cv,value" + b",x" * 1900 + b"\n#" * 300_000),
            "over the limit",
        ),
    }


def oversized_models(folder):
    def edited(name, old, new):
        settings = (bundled("raw") / "smbkc/stock.toml").read_text(encoding="utf-8")
        assert old in settings
        write_example("smbkc", folder / name)
        (folder / name / "stock.toml").write_text(settings.replace(old, new, 1), encoding="utf-8")
        return ["assess", name]

    knots = {"kind": "area_swept", "file": "hauls.csv", "spatial": {"knots": 301}}
    fleets = {f"fleets__{n}": {"selectivity": {"form": "all"}} for n in range(50)}
    example = str(bundled("raw") / "smbkc")
    blocks = ", ".join(f"{{ years = [{year}, {year}], value = 0.5 }}" for year in range(1, 3000))
    changing = f"{{ value = 0.5, blocks = [{blocks}] }}"
    moult = f"size_50_mm = {changing}, cv = {changing}"
    return {
        "profile": (
            ["diagnose", example, "--profile", "recruitment.log_mean=12:14:1001", "--cores", "1"],
            "2 to 1000 points",
        ),
        "projected years": (
            ["project", example, "--years", "1000", "--draws", "100000"],
            "limit of 20,000,000",
        ),
        "knots": (stock(folder / "knots", inputs={"trawl": knots}), "equal to 300"),
        "settings": (edited("settings", "\n", "\n" * 11_000_000), "over the limit"),
        "nested settings": (edited("nested", "[0, 1, 1]", "[" * 100_000), "not valid TOML"),
        "years": (edited("years", "last_year = 2017", "last_year = 2290"), "2 to 300 years"),
        "size classes": (edited("sizes", "[90, 105, 120, 135]", str([*range(1, 100_000)])), "101"),
        "parameters": (
            edited("parameters", "size_50_mm = 121.5, cv = 0.06", moult),
            "limit of 5,000",
        ),
        "seasons": (stock(folder / "seasons", model=sized(seasons=53)), "1 to 52 seasons"),
        "fleets": (stock(folder / "fleets", model=sized(**fleets)), "at most 50"),
        "combined size": (
            stock(folder / "combined", model=sized(years=300, sizes=100, seasons=52, every_group=True)),
            "operations, over the limit of 20,000,000",
        ),
    }


def oversized_regressions(folder):
    def formula(text, *options):
        return ["cpue", "pots.csv", "--formula", text, *options]

    pots = "".join(f"{n % 7},{2000 + n % 3},v{n // 2},{n % 11},{n % 2000}\n" for n in range(60_000))
    (folder / "pots.csv").write_text(f"crab,year,vessel,soak,block\n{pots}", encoding="utf-8")
    cells = "".join(f"{n % 7},{2000 + n % 60},{n % 120}\n" for n in range(1200))
    (folder / "cells.csv").write_text(f"crab,year,block\n{cells}", encoding="utf-8")
    hauls = "".join(
        f"{1850 + n // 10},{n % 10},a,400,{57 + n % 10 / 3},-170,1,{1 + n % 7}\n" for n in range(1510)
    )
    headings = "survey_year,station,stratum,total_area,latitude,longitude,cpue,cpue_mt"
    (folder / "hauls.csv").write_text(f"{headings}\n{hauls}", encoding="utf-8")
    splines = "".join(f" + ns(soak, {df})" for df in range(50, 100))
    return {
        "factor levels": (formula("crab ~ year + vessel"), "the limit is 3,000"),
        "crossed levels": (formula("crab ~ year + factor(block) + (1 | vessel)"), "the limit is 1,666"),
        "rows times columns": (formula(f"crab ~ year{splines}"), "with 60,000 rows the limit is 3,333"),
        "year-block cells": (["cpue", "cells.csv", "--formula", "crab ~ year:block"], "over 5,000 cells"),
        "df to try": (formula("crab ~ year + ns(soak, 3)", "--spline-df", "soak=101"), "equal to 100"),
        "grid": (formula("crab ~ year", "--theta-grid", "1:1e9"), "1 to 1,000 values"),
        "listed grid": (formula("crab ~ year", "--theta-grid", "1," * 1000 + "1"), "at most 1000"),
        "survey years": (["survey", "hauls.csv", "--densities", "--spatial"], "at most 150 years"),
        "formula nesting": (formula(f"crab ~ year + {'(' * 1000}soak{')' * 1000}"), "nest"),
        "formula length": (formula("crab ~ year" + " + soak" * 1000), "5,000"),
        "formula terms": (formula("crab ~ year + " + "*".join(f"x{n}" for n in range(40))), "100 terms"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory and time")
@pytest.mark.parametrize("oversized", [oversized_tables, oversized_models, oversized_regressions])
@pytest.mark.long
def test_each_limit_is_a_refusal_within_a_gigabyte_and_all_within_a_minute(tmp_path, monkeypatch, oversized):
    # Each thread's stack counts against the cap.
    monkeypatch.setenv("POLARS_MAX_THREADS", "2")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    cases = oversized(tmp_path)
    commands = json.dumps([words for words, _ in cases.values()])
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED, commands], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    answers = dict(zip(cases, map(json.loads, ran.stdout.splitlines()), strict=False))
    wrong = {
        name: (code, said[:300])
        for name, (code, said) in answers.items()
        if code != 2 or cases[name][1] not in said
    }
    assert wrong == {}
    assert list(answers) == list(cases), ran.stderr
    assert not (tmp_path / "derived").exists()


def test_too_many_rows_are_refused_before_one_is_looked_at():
    with pytest.raises(InputError, match=r"1,000,001 rows, over the limit of 1,000,000\. Most are in tags"):
        observations_for(made()[0], {"tags": pl.select(crab=pl.repeat(1, 1_000_001))})


def observed(settings, **rows):
    years, breaks = range(2001, settings["last_year"] + 1), settings["size_breaks_mm"]
    row = {"value": 1.0, "cv": 0.1, "unit": "t"}
    cell = {"proportion": 1.0, "size_mm": breaks[0], "sample_size": 20}
    rows["catch"] = [{"series": name, "year": year} | row for name in settings["catch"] for year in years]
    rows["indices"] = [{"index": name, "year": year} | row for name in settings["indices"] for year in years]
    rows["size_compositions"] = [
        {"series": name, "year": year} | cell for name in settings["size_compositions"] for year in years
    ]
    return made(settings, rows)


def surveys(count):
    return {f"size_compositions__{n}": {"fleet": "pot", "season": 1, "sex": "both"} for n in range(count)}


TAG = {"sex": "male", "fleet": "pot", "recapture_year": 2002, "recapture_size_mm": 69.0, "crab": 1}
TAGS = [TAG | {"release_size_mm": size, "years_at_liberty": n} for size in range(50, 70) for n in (20, 1)]


@pytest.mark.parametrize(
    ("cause", "settings", "tags"),
    [
        ("years x seasons", sized(seasons=52), []),
        ("years x size classes squared", sized(years=30, sizes=40), []),
        ("observations", sized(**surveys(12)), []),
        ("periods of growth", sized(males__growth=growth("gamma_increment", deviations=yearly(2))), []),
        ("tags' years", sized(), TAGS),
        ("size classes cubed", sized(sizes=12, every_group=True, initial__form="fished_equilibrium"), []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_estimate_of_operations_is_near_the_true_count(cause, settings, tags):
    model, observations = observed(settings, tags=tags)
    by_cause = operations(model, observations)
    assert max(by_cause, key=by_cause.get).startswith(cause)
    assert 0.8 < sum(by_cause.values()) / ca.n_nodes(Objective(model, observations).total) < 3


def test_a_model_the_size_of_tanner_crab_s_is_well_within_the_limit():
    settings = sized(75, 32, 5, every_group=True, ofl__tier=3, **surveys(30))
    settings["males"]["growth"] = settings["females"]["growth"] = growth("gamma_increment")
    assert sum(operations(*observed(settings)).values()) < MAX_OPERATIONS / 3


@pytest.mark.parametrize("named", ["../stock 2/indices.csv", "ABSOLUTE", "linked.csv", "linked/indices.csv"])
def test_a_stock_reads_nothing_outside_its_folder(crabdata, tmp_path, link, named):
    private, stock = tmp_path / "stock 2/indices.csv", tmp_path / "stock"
    private.parent.mkdir(), stock.mkdir()
    private.write_bytes(b"index,year,value,cv\nsecret,2000,1,0.1\n")
    link(stock / "linked.csv", private), link(stock / "linked", private.parent)
    source = f"kind = 'table'\ntable = 'indices'\nfile = '{named.replace('ABSOLUTE', str(private))}'"
    (stock / "stock.toml").write_bytes(f"format_version = 1\nname = 'x'\n[inputs.a]\n{source}".encode())
    for words in (["check", stock], ["build-indices", stock, "--out", tmp_path / "out"]):
        result = crabdata(*words)
        assert result.exit_code == 2
        assert "outside the stock folder" in result.stderr
    link(tmp_path / "linked stock", stock)
    private.replace(stock / "indices.csv")
    (stock / "stock.toml").write_bytes(
        b"format_version = 1\nname = 'x'\ninputs.a = { kind = 'table', table = 'indices', file = 'indices.csv' }"
    )
    assert crabdata("check", tmp_path / "linked stock").exit_code == 0


@pytest.mark.parametrize("name", ["../a.csv", "b\\..\\..\\a.csv", "/a.csv", "C:a.csv", "a\0.csv"])
def test_a_source_used_from_python_is_held_within_its_folder(tmp_path, name):
    with pytest.raises(InputError, match="outside the stock folder"):
        Extracts(tmp_path).path(name)


def test_a_file_named_in_an_inner_section_is_held_within_the_folder_too(crabdata, tmp_path, link):
    source = {"kind": "trawl_specimens", "hauls": "h.csv", "specimens": "s.csv"}
    source |= {"groups": {"all": {"sex": "male"}}, "ratio_years": {"file": "totals.csv"}}
    words = stock(tmp_path / "stock", inputs={"a": source})
    (tmp_path / "private.csv").write_bytes(b"secret words")
    link(tmp_path / "stock/totals.csv", tmp_path / "private.csv")
    assert '"totals.csv" links to outside' in crabdata(*words, "--out", tmp_path / "out").stderr


def test_stock_toml_itself_is_not_read_from_outside(crabdata, tmp_path, link):
    (tmp_path / "private.toml").write_bytes(b'secret_words = "x"')
    (tmp_path / "stock").mkdir()
    link(tmp_path / "stock/stock.toml", tmp_path / "private.toml")
    said = crabdata("check", tmp_path / "stock").stderr
    assert "links to outside" in said and "secret" not in said


@pytest.mark.parametrize("name", ["gmacs.dat", "model.dat", "model.ctl", "model.prj", "gmacs.pin"])
def test_a_gmacs_folder_reads_no_file_from_outside(crabdata, tmp_path, link, name):
    """Had the file been read, the message would quote its first word."""
    assert crabdata("export-gmacs", bundled("raw") / "smbkc", "--out", tmp_path / "gmacs").exit_code == 0
    private, path = tmp_path / "private.txt", tmp_path / "gmacs" / name
    private.write_bytes(b"secret words")
    path.unlink(missing_ok=True)
    link(path, private)
    done = crabdata("assess", tmp_path / "gmacs", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert done.stderr.strip() == f"{path}: this links to outside the folder. Copy the file into it."


@pytest.mark.parametrize(
    "section",
    [
        '[inputs."../../x"]\nkind = "table"',
        '[scenarios."../../x"]',
        '[inputs.a]\nkind = "cooperative_survey"\nindices."../../x".formula = "cpue ~ year"',
        '[inputs.a]\nkind = "pot_fishery"\nticket_cpue.indices."../../x".formula = "cpue ~ year"',
        '[inputs.a]\nkind = "pot_fishery"\nobserver_cpue.indices."../../x".formula = "cpue ~ year"',
    ],
)
def test_a_name_that_would_lead_out_of_the_output_folder_is_refused(crabdata, tmp_path, section):
    (tmp_path / "stock.toml").write_bytes(f"format_version = 1\nname = 'x'\n{section}".encode())
    result = crabdata("build-indices", tmp_path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "pattern" in result.stderr or "letters" in result.stderr


def test_a_kind_is_never_the_name_of_code_to_load(crabdata, tmp_path):
    (tmp_path / "stock.toml").write_bytes(b"format_version = 1\nname = 'x'\ninputs.a.kind = 'this:s'")
    assert "must be one of" in crabdata("check", tmp_path).stderr
    assert "this" not in sys.modules


def test_a_query_can_read_no_file(tmp_path):
    (tmp_path / "private.csv").write_bytes(b"secret\n1\n")
    with database() as db, pytest.raises(duckdb.PermissionException):
        db._connection.read_csv(str(tmp_path / "private.csv"))
