"""The manual's Python examples run, and its generated pages are current."""

import json
import re

import pytest

import crabdata
from docs.generate import DOCS, pages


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
