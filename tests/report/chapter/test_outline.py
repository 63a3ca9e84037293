"""The first draft, its files, and the numbering of tables and figures."""

import re
from dataclasses import replace

import pytest

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import Units
from crabdata.outputs.doubts import SavedDoubt
from crabdata.report import contents, plots
from crabdata.report.blocks import Figure, Table, formatted
from crabdata.report.chapter.assembly import assembled
from crabdata.report.chapter.document import Heading, Items, Listing, NumberedFigure, NumberedTable
from crabdata.report.chapter.manuscript import read_manuscript
from crabdata.report.chapter.passages import PASSAGES
from crabdata.report.chapter.passages.facts import Facts
from crabdata.report.chapter.values.quantity import Quantity
from crabdata.stock.chapter.settings import ChapterSettings, load_chapter_settings, start_settings
from tests.made_up_models import by_hand
from tests.management.test_model_areas import TWO_AREAS, WEST_ROWS
from tests.report.chapter.drafts import flat, pribilofs, prose, with_summary, words

SETTINGS = ChapterSettings(format_version=1)
QUESTIONS = "{{ text overfishing }} {{ text overfished }} {{ text approaching }}"


def titles(chapter):
    return [words(x.text) for x in chapter.document.parts if isinstance(x, Heading) and x.level == 1]


def numbered(chapter, kind):
    return [part for part in flat(chapter.document.parts) if isinstance(part, kind)]


@pytest.mark.parametrize("scenario", [None, "tier5"])
def test_the_first_draft_has_the_outline_and_every_block_once(tmp_path, monkeypatch, scenario):
    results = pribilofs(scenario)
    with plots.house_style():
        sections = {title: list(blocks) for title, blocks in contents.sections(results).items()}
    monkeypatch.setattr(contents, "sections", lambda _: sections)
    chapter = assembled(results, SETTINGS, read_manuscript(tmp_path))
    assert [title[:2] for title in titles(chapter)[1:14]] == [*(f"{x}." for x in "ABCDEFGHIJK"), "Ta", "Fi"]
    summary = next(part for part in chapter.document.parts if isinstance(part, Items))
    assert (summary.first_number, len(summary.items)) == (1, 10)

    tables, figures = numbered(chapter, NumberedTable), numbered(chapter, NumberedFigure)
    shown, text = [*(x.table for x in tables), *(x.figure for x in figures)], prose(chapter.document.parts)
    for block in (block for blocks in sections.values() for block in blocks):
        is_left_out = isinstance(block, Table) and block.name == "indices"
        assert block in text if isinstance(block, str) else shown.count(block) == (not is_left_out)
    for parts in (tables, figures):
        assert [part.number for part in parts] == list(range(1, len(parts) + 1))
    assert "{{" not in text and not chapter.notes
    assert any("15-responses.md, line 5" in each for each in chapter.unwritten)


def test_the_three_questions(parts_of):
    def answers(results):
        return [span.text for span in parts_of(QUESTIONS, results)[0].text if span.bold]

    results = pribilofs()
    status = results.summaries[0].status
    assert answers(results) == ["Overfishing did not occur", "is overfished"]
    test = status.overfishing_test.model_copy(update={"overfishing": True})
    above = status.model_copy(update={"overfished": False, "overfishing_test": test})
    assert answers(with_summary(results, status=above)) == [
        *("Overfishing occurred", "is not overfished", "is approaching an overfished condition")
    ]
    unknown = above.model_copy(update={"overfishing": None, "overfishing_test": None})
    assert answers(with_summary(results, status=unknown, projected_mmb=3000.0)) == [
        *("cannot be judged", "is not overfished", "is not approaching an overfished condition")
    ]
    assert answers(pribilofs("tier5"))[1:] == ["cannot be judged"] * 2


@pytest.mark.parametrize("its_ofl", [100.0, 60.0])
def test_a_projection_with_other_reference_years_gives_no_abc(its_ofl):
    figures = {"ofl": 100.0, "projection.parameters_vary": True}
    figures |= {"projection.ofl.estimate": its_ofl, "projection.ofl.p_star_abc": 0.99 * its_ofl}
    facts = Facts(pribilofs(), {name: Quantity(value) for name, value in figures.items()}, [])
    assert ("p_star_abc" in " ".join(PASSAGES["abc_basis"](facts))) == (its_ofl == 100)
    assert ("other reference years" in " ".join(PASSAGES["ofl_distribution"](facts))) == (its_ofl != 100)


def test_numbers_follow_the_order_of_appearance(chapter_of):
    text = (
        "# Appendix A. Last\n\n{{ figure *-a }}\n{{ figure *-c }}\n\n"
        "# Z. First\n\n{{ figure sizes-a }}, {{ figure sizes-b }} and {{ figure sizes-* }}.\n\n{{ figure sizes-c }}"
    )
    chapter = chapter_of(text)
    assert titles(chapter) == ["Z. First", "Notes on the results", "Tables", "Figures", "Appendix A. Last"]
    assert [(x.number, x.figure.name[-1]) for x in numbered(chapter, NumberedFigure)] == [
        *enumerate("cba", 1)
    ]
    assert prose(chapter.document.parts).startswith("Figure 3, Figure 2 and Figure 1 to Figure 3.")
    assert "A warning." in prose(chapter.document.parts)
    assert "Something new. See Figure 1 to Figure 3." in prose(chapter.document.parts)
    assert numbered(chapter, NumberedTable)[0].table.digits == 3
    with pytest.raises(InputError, match=r"line 3: .*already stands at .*line 1"):
        chapter_of("{{ table ledger }}\n\n{{ table ledger }}")


def test_a_subject_lists_each_thing_once_for_all_the_models_and_the_summary_sets_no_order(
    chapter_of, monkeypatch
):
    blocks = [
        *(Figure(f"sizes-{x}", f"Sizes of {x} (all) by year, with more.", None) for x in "abc"),
        Table("stock", "The stock by year, part 1 of 2, for every model. It is long.", [], []),
        Figure("peels", "Peels: three.", None),
        Table("peels", "The error of each peel.", [], []),
        Table("stock@b", "The stock by year, for model B.", [], []),
        Table("peels-2", "More of them.", [], []),
    ]
    monkeypatch.setattr(contents, "sections", lambda _: {"Fits": blocks})
    chapter = chapter_of(
        "# Executive Summary\n\nSee {{ figure peels }}.\n\n"
        "# E. Fits\n\nIn {{ table stock }}, {{ table peels }}.\n\n{{ about results }}"
    )
    assert prose(chapter.document.parts).splitlines()[:6] == [
        "See Figure 4.",
        "In Table 1, Table 3.",
        "Fits. The tables and figures show:",
        "Sizes of a, b and c by year (Figure 1 to Figure 3)",
        "The stock by year (Table 1 and Table 2)",
        "Peels (Figure 4, Table 3 and Table 4)",
    ]


def test_the_same_is_left_out_before_and_after_the_settings_are_started(tmp_path):
    first = load_chapter_settings(tmp_path)
    assert start_settings(tmp_path)
    assert load_chapter_settings(tmp_path).leave_out == first.leave_out == SETTINGS.leave_out


def test_what_is_left_out(chapter_of):
    chapter = chapter_of("Text.", leave_out=["figure sizes-*", "legder"])
    assert not numbered(chapter, NumberedFigure) and "Figure" not in prose(chapter.document.parts)
    assert len(chapter.notes) == 1 and '"ledger"' in chapter.notes[0]
    with pytest.raises(InputError, match="leaves it out"):
        chapter_of("See {{ table ledger }}.", leave_out=["ledger"])


@pytest.mark.parametrize("draft", [True, False])
def test_what_is_unwritten_is_listed_and_marked_in_a_draft(chapter_of, draft):
    chapter = chapter_of(
        "# A. One\n\n## Bare\n\n## Begun\n\nWords. {{ unwritten: more, later }}", draft=draft
    )
    assert [each.split("text.md, ")[1] for each in chapter.unwritten] == [
        *("line 3: A. One: Bare", "line 7: A. One: more, later")
    ]
    assert prose(chapter.document.parts).count("[Unwritten") == 2 * draft
    assert (
        ("DRAFT" in chapter.document.cautions)
        == ("review only" in prose(chapter.document.title_page))
        == draft
    )


def test_doubts_cautions_and_stale_results_outlast_an_empty_text(tmp_path, few_blocks):
    for name in read_manuscript(tmp_path).save_starters():
        name.write_text("{{ about input_files }}" * ("inputs" in name.name), encoding="utf-8")
    doubts = [
        SavedDoubt(id="a", where="x", message="Open."),
        SavedDoubt(id="b", where="y", message="Odd.", reason="Real."),
    ]
    results = replace(with_summary(pribilofs(), converged=False), doubts=doubts)
    given = {"model.dat": "1 2 3"}, [], ["The jitter is left out."]
    document = assembled(results, SETTINGS, read_manuscript(tmp_path), *given).document
    assert all(
        each in prose(document.parts) for each in ("Open. (x)", "Accepted: Real.", "jitter is left out")
    )
    assert "NOT CONVERGED" in document.cautions and "Open doubts" in prose(document.title_page)
    assert Listing("1 2 3") in document.parts


def test_starters_are_written_once_and_known_under_other_names(tmp_path):
    first, folder = read_manuscript(tmp_path), tmp_path / "chapter"
    assert not folder.exists()
    assert not re.search(r"\d[\d.,]\d", "".join(first.starters.values()))
    folder.mkdir()
    (folder / "45-gaps.md").write_text("# Mine\n", encoding="utf-8")
    assert len(first.save_starters()) == len(first.starters) - 1
    assert (folder / "45-gaps.md").read_text(encoding="utf-8") == "# Mine\n"

    (folder / "20-introduction.md").rename(folder / "9 background.MD.txt")
    (folder / "40-rebuilding.md").write_text("", encoding="utf-8")
    (folder / "55-acknowledgements.md").unlink()
    (folder / "ecosystem.md").write_text("# L. Ecosystem\n\nWarm.", encoding="utf-8")
    later = read_manuscript(tmp_path)
    assert list(later.starters) == ["55-acknowledgements.md"]
    letters = [section.title[:2] for section in later.sections if section.title and not section.is_appendix]
    assert letters == ["Ex", "C.", "A.", "B.", "D.", "E.", "F.", "Mi", "I.", "J.", "K.", "L."]


@pytest.mark.parametrize("tier", [3, 4])
def test_the_first_draft_of_a_model_of_two_areas_in_an_unknown_unit(tmp_path, few_blocks, tier):
    advice = Advice(by_hand(WEST_ROWS, **TWO_AREAS, ofl__tier=tier))
    tables = {f"fit/{name}": table.rows for name, table in advice.tables.items()}
    results = replace(
        pribilofs(), model=advice.fit.model, summaries=[advice.limits], tables=tables, history=None
    )
    results = with_summary(results, units=Units(biomass=None))
    chapter = assembled(results, SETTINGS, read_manuscript(tmp_path))
    text = prose(chapter.document.parts)
    assert "males in two areas" in text and ("35% of unfished" in text) == (tier == 3)
    assert f"(OFL) is {formatted(advice.limits.reference_points.ofl)} (model's unit)" in text
    assert chapter.values["assessment.areas.west.ofl"] == advice.limits.areas["west"].ofl


def test_the_examples_text_is_sound(example):
    manuscript = read_manuscript(example)
    assert not manuscript.notes and ("table", "stages") in manuscript.own
