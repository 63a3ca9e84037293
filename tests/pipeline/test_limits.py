"""Past a limit, a command refuses at once and in little memory. A colleague's folder stays within itself."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from crabdata.bundled import bundled
from crabdata.examples import write_example
from crabdata.tables.files import MAX_FILE_BYTES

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


def oversized(folder):
    """Each case's command, and the words of its refusal."""

    def table(name, content):
        (folder / name).write_bytes(content)
        return ["smooth", name]

    def model(name, old, new):
        settings = (bundled("raw") / "smbkc/stock.toml").read_text(encoding="utf-8")
        assert old in settings
        write_example("smbkc", folder / name)
        (folder / name / "stock.toml").write_text(settings.replace(old, new, 1), encoding="utf-8")
        return ["assess", name]

    def formula(text):
        return ["cpue", "pots.csv", "--formula", text]

    with (folder / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    pl.LazyFrame().select(year=pl.repeat(True, 100_000_000)).collect().write_parquet(folder / "a.parquet")
    pots = "".join(f"{n % 7},{2000 + n % 3},v{n // 2},{n % 11}\n" for n in range(60_000))
    (folder / "pots.csv").write_text(f"crab,year,vessel,soak\n{pots}", encoding="utf-8")
    blocks = ", ".join(f"{{ years = [{year}, {year}], value = 0.5 }}" for year in range(1, 3000))
    changing = f"{{ value = 0.5, blocks = [{blocks}] }}"
    moult = f"size_50_mm = {changing}, cv = {changing}"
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
        "settings": (model("settings", "\n", "\n" * 11_000_000), "over the limit"),
        "nested settings": (model("nested", "[0, 1, 1]", "[" * 100_000), "not valid TOML"),
        "years": (model("years", "last_year = 2017", "last_year = 2290"), "2 to 300 years"),
        "size classes": (model("sizes", "[90, 105, 120, 135]", str([*range(1, 100_000)])), "101"),
        "parameters": (
            model("parameters", "size_50_mm = 121.5, cv = 0.06", moult),
            "limit of 5,000",
        ),
        "factor levels": (formula("crab ~ year + vessel"), "the limit is"),
        "formula nesting": (formula(f"crab ~ year + {'(' * 1000}soak{')' * 1000}"), "nest"),
        "formula length": (formula("crab ~ year" + " + soak" * 1000), "5,000"),
        "formula terms": (formula("crab ~ year + " + "*".join(f"x{n}" for n in range(40))), "100 terms"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory and time")
def test_each_limit_is_a_refusal_within_a_gigabyte_and_all_within_a_minute(tmp_path, monkeypatch):
    # Each thread's stack counts against the cap.
    monkeypatch.setenv("POLARS_MAX_THREADS", "2")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    cases = oversized(tmp_path)
    commands = json.dumps([words for words, _ in cases.values()])
    ran = subprocess.run(
        [sys.executable, "-c", CAPPED, commands], cwd=tmp_path, capture_output=True, text=True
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


@pytest.mark.parametrize("named", ["../private/indices.csv", "ABSOLUTE", "linked.csv", "linked/indices.csv"])
def test_a_stock_reads_nothing_outside_its_folder(crabdata, tmp_path, link, named):
    private, stock = tmp_path / "private/indices.csv", tmp_path / "stock"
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


@pytest.mark.parametrize("section", ['[inputs."../../x"]\nkind = "table"', '[scenarios."../../x"]'])
def test_a_name_that_would_lead_out_of_the_output_folder_is_refused(crabdata, tmp_path, section):
    (tmp_path / "stock.toml").write_bytes(f"format_version = 1\nname = 'x'\n{section}".encode())
    result = crabdata("build-indices", tmp_path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "pattern" in result.stderr or "letters" in result.stderr


def test_a_kind_is_never_the_name_of_code_to_load(crabdata, tmp_path):
    (tmp_path / "stock.toml").write_bytes(b"format_version = 1\nname = 'x'\ninputs.a.kind = 'this:s'")
    assert "must be one of" in crabdata("check", tmp_path).stderr
    assert "this" not in sys.modules
