"""The manual's commands and Python examples run, and its generated pages are current."""

import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import crabdata
from crabdata.commands import main
from docs.generate import DOCS, pages

MANUAL = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]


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
    crabdata.write_example("pibkc", tmp_path / "stock")
    assessment = crabdata.assess(tmp_path / "stock", "tier5")
    crabdata.save(assessment, tmp_path / "with")
    crabdata.save(assessment, tmp_path / "without", report=False)
    assert [path.parent.name for path in tmp_path.glob("*/report.html")] == ["with"]


@pytest.mark.parametrize("name", crabdata.__all__)
def test_each_public_name_is_documented(name):
    assert not getattr(crabdata, name).__doc__.startswith(f"{name}(")  # a dataclass's stand-in
    assert f"`{name}" in page("python.md")


def test_the_files_that_the_guide_to_the_code_names_exist():
    for name in re.findall(r"`((?:crabdata|sql)/.*?)`", page("code.md")):
        assert (DOCS.parent / name).exists(), name


def test_every_link_between_pages_leads_somewhere():
    for path in MANUAL:
        for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", path.read_text(encoding="utf-8")):
            target = path.parent / name
            assert target.is_file(), f"{path.name}: {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], anchor


def commands_in(path):
    blocks = re.findall(r"```sh\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL)
    lines = [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["crabdata"]]


def write_simulated_pots(path):
    random, pots = np.random.default_rng(1), 600
    columns = {"year": random.integers(2015, 2020, pots), "soak": random.uniform(12, 96, pots)}
    columns |= {name: random.integers(0, 4, pots) for name in ("captain", "gear")}
    pl.DataFrame(columns | {"legal": random.negative_binomial(2, 0.2, pots)}).write_csv(path)


@pytest.mark.parametrize("path", list(filter(commands_in, MANUAL)), ids=lambda path: path.name)
def test_the_commands_run_as_written(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_simulated_pots(tmp_path / "pots.csv")
    commands = commands_in(path)
    for example in set(re.findall(r"raw/(smbkc|eag|pibkc)\b", str(commands))):
        crabdata.write_example(example, tmp_path / "raw" / example)
    for words in commands:
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == 0, (words, done.output)


def test_every_kind_of_doubt_is_listed():
    makers = [
        path
        for folder in ("checks", "records", "inputs", "diagnostics/posterior")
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
