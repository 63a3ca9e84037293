"""The manual's commands and Python examples run, and its generated pages are current."""

import json
import re
from pathlib import Path
from pkgutil import resolve_name

import click
import docx
import polars as pl
import pytest

import crabdata as api
from crabdata.examples.practice import cpue_files
from docs import ranges
from docs.generate import DOCS, pages
from tests.manual_pages import MANUAL, ROOT, commands_in, follow, mentions_in, prose_of, text_of

COMMANDS = {command.name: command for command in ranges.commands()}


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def test_the_generated_pages_are_current():
    assert [name for name, text in pages().items() if page(name) != text] == [], "Run `make docs`."


def test_each_link_in_the_reference_leads_to_one_section():
    text = pages()["stock-toml.md"]
    anchors = [title.lower().replace(" ", "-") for title in re.findall(r"^## (.*)", text, re.MULTILINE)]
    assert len(anchors) == len(set(anchors))
    assert set(re.findall(r"\]\(#(.*?)\)", text)) <= set(anchors)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page("python.md"), re.DOTALL)), names)
    assert (
        json.loads((tmp_path / "derived/st_matthew/assessment.json").read_bytes())
        == names["assessment"].summary
    )
    assert [path.name for path in tmp_path.glob("derived/*")] == ["st_matthew"]
    assert names["checks"].summary["mohns_rho"] is not None
    assert names["found"].index["value"].product() == pytest.approx(1)


def test_saving_leaves_a_result_as_it_was(tmp_path):
    api.write_example("pibkc", tmp_path / "stock")
    assessment = api.assess(tmp_path / "stock", "tier5")
    api.save(assessment, tmp_path / "with")
    api.save(assessment, tmp_path / "without", report=False)
    assert [path.parent.name for path in tmp_path.glob("*/report.html")] == ["with"]


@pytest.mark.parametrize("name", api.__all__)
def test_each_public_name_is_documented(name):
    assert not getattr(api, name).__doc__.startswith(f"{name}(")  # a dataclass's stand-in
    assert f"`{name}" in page("python.md")


@pytest.mark.parametrize(
    "name",
    [
        "pipeline.assess:run",
        "pipeline.report:add_report",
        "inputs.standardise:standardise",
        "inputs.standardise:Standardisation",
    ],
)
def test_the_modules_that_a_released_manual_named_are_still_there(name):
    assert callable(resolve_name(f"crabdata.{name}"))


def test_the_files_that_the_guide_to_the_code_names_exist():
    for name in re.findall(r"`((?:crabdata|sql)/.*?)`", page("code.md")):
        assert (DOCS.parent / name).exists(), name


def test_every_link_between_pages_leads_somewhere():
    for path in MANUAL:
        for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", prose_of(path)):
            target = path.parent / name
            assert target.is_file(), f"{path.name}: {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], anchor


def test_the_contents_list_every_page():
    listed = set(re.findall(r"\]\(([\w/-]+\.md)", page("README.md")))
    assert {path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md")} - listed == {"README.md"}


def test_the_pages_that_the_program_names_exist():
    source = "".join(map(text_of, [*ROOT.glob("crabdata/**/*.py"), *ROOT.glob("raw/*/stock.toml")]))
    assert [
        name for name in set(re.findall(r"docs/([\w/-]+\.md)", source)) if not (DOCS / name).is_file()
    ] == []


@pytest.mark.parametrize("path", MANUAL, ids=name_of)
def test_every_command_shown_has_real_options_and_values(path):
    for name, *words in commands_in(path, kinds=("sh", "text")):
        try:
            COMMANDS[name].make_context(name, words)
        except click.BadParameter as error:
            assert "does not exist" in error.message, (name, words, error.message)


@pytest.mark.parametrize("path", MANUAL, ids=name_of)
def test_every_option_mentioned_exists(path):
    for mention in mentions_in(path):
        name, *rest = mention.removeprefix("crabdata ").split() or [""]
        if name in COMMANDS or name.startswith("--"):
            commands = [COMMANDS[name]] if name in COMMANDS else COMMANDS.values()
            known = {flag for each in commands for p in each.params for flag in (*p.opts, *p.secondary_opts)}
            assert {word for word in (name, *rest) if word.startswith("--")} <= {*known, "--help"}, mention
        else:
            assert not mention.startswith("crabdata ") or name == "COMMAND", mention


@pytest.mark.parametrize(
    "path", [p for p in MANUAL if commands_in(p) and p.parent in (ROOT, DOCS)], ids=name_of
)
def test_the_commands_run_as_written(crabdata, path, tmp_path, monkeypatch):
    """With the examples and the practice table in place, as the contents say."""
    monkeypatch.chdir(tmp_path)
    commands = commands_in(path)
    Path("practice").mkdir()
    Path("practice/pots.csv").write_text(cpue_files()["pots.csv"], encoding="utf-8")
    for example in set(re.findall(r"raw/(smbkc|eag|pibkc)\b", str(commands))):
        api.write_example(example, tmp_path / "raw" / example)
    for words in commands:
        done = crabdata(*words)
        assert done.exit_code == 0, (words, done.output)


def test_standardising_my_own_cpue(crabdata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = follow(DOCS / "walk-throughs/my-own-cpue.md", crabdata)
    assert "DOUBT" not in printed
    assert "Note: SIMULATED" in printed
    truth, index = (
        pl.read_csv("practice/true_index.csv")["value"],
        pl.read_csv("derived/observer/indices.csv"),
    )
    assert truth.is_between(index["lower"], index["upper"]).all()
    assert not truth.is_between(index["nominal"] / 1.2, index["nominal"] * 1.2).all()
    assert Path("derived/pots/cpue.html").is_file()


def test_from_last_years_gmacs_folder_to_the_chapter(crabdata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("crabdata.diagnostics.workers.available_cores", lambda: 1)
    printed = follow(DOCS / "walk-throughs/to-the-chapter.md", crabdata)
    assert "DOUBT" not in printed
    assert re.search("Taken in for .*bridge", printed)
    ofl = json.loads(Path("derived/stm2018/assessment.json").read_bytes())["reference_points"]["ofl"]
    assert "starting values" not in printed
    text = " ".join(each.text for each in docx.Document("derived/stm2018/chapter.docx").paragraphs)
    assert re.search(rf"The OFL is {ofl:.2f}\st .* against 120\st last year", text)
    assert Path("derived/stm2018/chapter.pdf").read_bytes().startswith(b"%PDF")
    history = pl.read_csv("raw/stm2018/history.csv")
    assert history["ofl_t"].to_list() == [560, 430, 280, 140, 120, pytest.approx(ofl, rel=1e-5)]

    # With the printed survey in place of the simulated hauls, the route ends at GMACS's own answer for 2018.
    with Path("raw/stm2018/new_indices.csv").open("a", encoding="utf-8") as file:
        file.write("trawl_survey,2018,1730.74,0.281,t\n")
    with Path("raw/stm2018/stock.toml").open("a", encoding="utf-8") as file:
        file.write('[scenarios.printed]\nremove = ["inputs.hauls"]\n')
    limits = api.assess("raw/stm2018", "printed").limits
    assert (limits.objective, limits.reference_points.ofl) == pytest.approx((-313.2399, 44.540), abs=1e-3)


def test_every_kind_of_doubt_is_listed():
    makers = [
        path
        for folder in ("checks", "records", "inputs", "diagnostics/posterior", "stock/history")
        for path in (DOCS.parent / "crabdata" / folder).rglob("*.py")
    ]
    source = "".join(path.read_text(encoding="utf-8") for path in makers)
    kinds = set(re.findall(r'"([a-z]+(?:-[a-z]+)+)"\s*[,)\n]', source)) | {
        "convention-not-followed",
        "covariate-gap",
        "divergences",
        "gmacs-version",
        "gap",
        "missed",
        "units",
        "outside-bounds",
        "lost-part",
        "swapped-code",
        "undecided",
    }
    assert kinds == set(re.findall(r"`([a-z]+(?:-[a-z]+)*)`(?=[^|\n]*\| \S)", page("doubts.md")))
