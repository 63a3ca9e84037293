"""The whole command, with both of its files read back as a recipient would."""

import io
import json
import re
import shutil
import zipfile
from pathlib import Path
from types import SimpleNamespace

import docx
import polars as pl
import pypdf
import pytest
from docx.oxml.ns import qn

import crabdata as api
from crabdata.outputs import saved_fit
from crabdata.pipeline.chapter import writing

STOCK, OUT = Path("raw/crab"), Path("derived/crab")
TYPST, WORD, BRACES = '#read("x")', "<w:p>", "{{ x }}"
NAME, SERIES, LABEL = f"Crab {TYPST} {WORD} {BRACES}", f"{WORD}{TYPST}", f"{BRACES} {WORD}"
PROSE = "# H. Data Gaps\n\nOurs is {{ ofl, 3 decimals }}, after {{ history.ofl.2017 }} and {{ bmsy, 1 decimals }}.\n"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def squeezed(text):
    """A PDF breaks its lines where it likes."""
    return re.sub(r"[\s\u200b\xad]", "", text)


def read_back(out):
    word = docx.Document(str(out / "chapter.docx"))
    pages = pypdf.PdfReader(out / "chapter.pdf").pages
    return SimpleNamespace(
        texts=[
            squeezed("".join(each.text or "" for each in word.element.iter(qn("w:t")))),
            squeezed("".join(page.extract_text() for page in pages)),
        ],
        rows=[[cell.text for cell in row.cells] for row in word.tables[0].rows],
        json=json.loads((out / "chapter.json").read_bytes()),
    )


@pytest.fixture(scope="module")
def first(crabdata, example, tmp_path_factory):
    """A stock full of odd names is diagnosed, and then has a chapter of that model and one not yet fitted."""
    project = tmp_path_factory.mktemp("project")
    stock = shutil.copytree(example, project / STOCK, ignore=shutil.ignore_patterns("chapter"))
    edit(stock / "stock.toml", '"St Matthew Island blue king crab"', f"'{NAME}'")
    edit(stock / "stock.toml", "\ntrawl_bycatch =", f"\n'{SERIES}' =")
    catch = pl.read_csv(stock / "published/catch.csv", infer_schema=False)
    catch.with_columns(pl.col("series").replace("trawl_bycatch", SERIES)).write_csv(
        stock / "published/catch.csv"
    )
    history = pl.read_csv(stock / "history.csv", infer_schema=False)
    history.with_columns(buffer=pl.lit("0.2"), buffer_reasons=pl.lit(f"Since {BRACES}{TYPST}")).write_csv(
        stock / "history.csv"
    )
    (stock / "chapter").mkdir()
    (stock / "chapter/45-gaps.md").write_text(PROSE, encoding="utf-8")
    (stock / "chapter/chapter.toml").write_text(
        f"format_version = 1\nleave_out = ['figure fit-*', 'figure size-*']\nlabels.reference = '{LABEL}'",
        encoding="utf-8",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project)
        assert crabdata("diagnose", STOCK, "--retro", 1, "--cores", 1, "--no-report").exit_code == 0
        before = contents(OUT)
        done = crabdata("chapter", STOCK, "base", "reference")
        assert done.exit_code == 0, done.output
        return SimpleNamespace(project=project, before=before, said=done.stdout, **vars(read_back(OUT)))


@pytest.fixture
def in_a_copy(first, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first.project, tmp_path / "copy"))


def test_both_files_give_the_numbers_of_the_json(first):
    found = json.loads((first.project / OUT / "assessment.json").read_bytes())
    rho = json.loads((first.project / OUT / "diagnostics.json").read_bytes())["mohns_rho"]
    points, shown = found["reference_points"], first.json["models"]
    assert [(each["label"], each["scenario"]) for each in shown] == [("base", None), (LABEL, "reference")]
    assert shown[0]["assessment"].items() <= found.items()
    assert first.json["placeholders"]["ofl"] == points["ofl"]
    assert first.json["placeholders"]["diagnostics.mohns_rho"] == rho
    for text in first.texts:
        assert squeezed(f"Ours is {points['ofl']:.3f} t, after 120 t and {points['bmsy']:,.1f} t.") in text
        assert f"{found['abc']:.4g}" in text
        assert f"{shown[1]['assessment']['reference_points']['ofl']:.4g}" in text
        assert "Mohn" in text
    ours = next(row for row in reversed(first.rows) if row[0].startswith("2018/19"))
    headings = [squeezed(heading) for heading in first.rows[0]]
    assert float(ours[headings.index("OFL(t)")]) == pytest.approx(points["ofl"], rel=0.005)


@pytest.mark.parametrize("words", [NAME, SERIES, LABEL, f"Since {BRACES}{TYPST}"])
def test_odd_names_stay_text(first, words):
    assert [squeezed(words) in text for text in first.texts] == [True, True]


def test_the_terminal_says_what_was_done_and_the_text_is_started(first):
    assert first.said.count("fitted now") == 1
    assert f"Taken in for base: residual statistics, retrospective, from {OUT}." in first.said
    assert "20-introduction.md, line" in first.said
    assert (first.project / STOCK / "chapter/20-introduction.md").is_file()
    assert (first.project / STOCK / "chapter/45-gaps.md").read_text(encoding="utf-8") == PROSE


@pytest.mark.usefixtures("in_a_copy")
def test_neither_the_chapter_nor_a_later_run_loses_the_other_s_work(crabdata, first, monkeypatch):
    now = contents(OUT)
    assert [path.name for path in first.before if first.before[path] != now[path]] == ["manifest.json"]
    monkeypatch.delattr(saved_fit, "best_minimum")
    for out in ((), ("--out", OUT)):
        done = crabdata("assess", STOCK, "--scenario", "reference", "--no-report", *out)
        assert (done.exit_code, "OUT OF DATE" in done.stdout) == (0, False)
    found = json.loads((OUT / "assessment.json").read_bytes())
    assert first.json["models"][1]["assessment"].items() <= found.items()
    lasting = [path for path in now if "chapter" in str(path) or "findings" in str(path)]
    assert [path.read_bytes() for path in lasting] == [now[path] for path in lasting]


@pytest.mark.usefixtures("in_a_copy")
def test_after_one_input_changes_so_does_all_that_rests_on_it_and_nothing_adopted(crabdata, first):
    edit(STOCK / "published/indices.csv", "trawl_survey,2016,3485.909", "trawl_survey,2016,4485.909")
    edit(STOCK / "chapter/chapter.toml", "'figure fit-*'", "'figure *'")
    (OUT / "chapter.docx").write_bytes(tracked := (OUT / "chapter.docx").read_bytes() + b"a co-author's")
    assert "OUT OF DATE" in crabdata("assess", STOCK, "--no-report").stdout
    done = crabdata("chapter", STOCK)
    second, found = read_back(OUT), json.loads((OUT / "assessment.json").read_bytes())
    old, new = first.json["placeholders"]["ofl"], found["reference_points"]["ofl"]
    assert second.json["placeholders"]["ofl"] == new > 1.02 * old
    for text in second.texts:
        assert f"(OFL)is{new:.4g}" in text
        assert f"Oursis{new:.3f}t,after120t" in text
        assert f"{old:.4g}t" not in text
        assert "Mohn" not in text
        assert squeezed("retrospective, made from other inputs") in text
        assert str(STOCK) not in text
    changed = [row[0] for row, before in zip(second.rows, first.rows, strict=True) if row != before]
    assert changed
    assert (
        [row for row in second.rows if "Adopted" in row]
        == [row for row in first.rows if "Adopted" in row]
        != []
    )
    assert f"Run: crabdata diagnose {STOCK} --retro 1\n" in done.stdout
    assert (OUT / "chapter-edited-1.docx").read_bytes() == tracked


def everything_in(out):
    """Every part of the Word file, every object of the PDF, and the text of both."""
    with zipfile.ZipFile(out / "chapter.docx") as parts:
        yield from (
            parts.read(name).decode("latin-1") for name in parts.namelist() if not name.endswith(".png")
        )
    pdf = pypdf.PdfReader(io.BytesIO((out / "chapter.pdf").read_bytes()))
    for number in range(1, pdf.trailer["/Size"]):
        found = pdf.get_object(number)
        yield str(found)
        if isinstance(found, pypdf.generic.StreamObject) and found.get("/Type") == "/Metadata":
            yield found.get_data().decode()
    yield from (page.extract_text() for page in pdf.pages)
    yield from ((out / name).read_text(encoding="utf-8") for name in ("chapter.json", "placeholders.txt"))


@pytest.mark.usefixtures("in_a_copy")
def test_no_withheld_value_is_anywhere_though_another_model_has_it_uncounted(crabdata):
    edit(STOCK / "stock.toml", "# A bare number", "# F/V Quixote. A bare number")
    edit(STOCK / "chapter/chapter.toml", "'figure size-*'", "'figure *-size*'")
    assert crabdata("export-gmacs", STOCK, "--out", "last").exit_code == 0
    for name, thin in (("catch", ("retained", 2014)), ("indices", ("trawl_survey", 2016))):
        rows = pl.read_csv(STOCK / f"published/{name}.csv", infer_schema_length=None)
        is_thin = (pl.nth(0) == thin[0]) & (pl.col("year") == thin[1])
        rows.with_columns(n_vessels=9 - 7 * is_thin).write_csv(STOCK / f"published/{name}.csv")
    found = api.chapter(STOCK, last_year=next(Path("last").rglob("gmacs.dat")).parent)
    api.save(found, "released")
    assert [each["is_last_years"] for each in found.summary["models"]] == [False, True]
    whole = "\n".join(everything_in(Path("released")))
    assert re.search(r"379,?386", whole)  # A year that is not withheld.
    assert re.findall(r"(?<![\d.])(?:69,?109|69\.109|3,?485\.9|3,486(?! t))|Quixote", whole) == []
    assert "GMACS data file is left out" in whole
    listed = json.loads(Path("released/manifest.json").read_bytes())["confidential"]
    assert {"chapter.json", *(name for name in found.outputs.files if name.startswith("steps/"))} <= {*listed}
    assert not {"chapter.docx", "chapter.pdf"} & {*listed}


@pytest.mark.usefixtures("in_a_copy")
@pytest.mark.parametrize(
    ("file", "text", "words", "message"),
    [
        ("raw/crab/chapter/45-gaps.md", "![A map](absent.png)", [STOCK], "45-gaps.md, line 1"),
        ("raw/crab/chapter/chapter.toml", "format_version = 2", [STOCK], "chapter.toml, line 1"),
        ("mine/chapter.json", "{}", [STOCK, "fit_surveys", "--out", "mine"], "did not write this"),
        ("old/gmacs.dat", "", ["old"], "import-gmacs old"),
        ("unused", "", [f"{STOCK}@vast"], f"crabdata chapter {STOCK} vast"),
        ("unused", "", [STOCK, "fit_surveys", "--results", "absent"], "no folder absent"),
    ],
)
def test_what_needs_no_fit_is_refused_before_any(crabdata, monkeypatch, file, text, words, message):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(text, encoding="utf-8")
    before = contents(".")
    monkeypatch.delattr(saved_fit, "checked_objective")
    refused = crabdata("chapter", *words)
    assert (refused.exit_code, contents(".") == before) == (2, True)
    assert message in refused.stderr


def test_a_missing_extra_says_how_to_install_it(crabdata, example, monkeypatch):
    monkeypatch.setattr(writing, "find_spec", lambda name: None if name == "typst" else name)
    assert 'pip install ".[chapter]"' in crabdata("chapter", example).stderr
