import pytest

from crabdata.report import contents
from crabdata.report.blocks import Figure, Table
from crabdata.report.chapter.assembly import assembled
from crabdata.report.chapter.document import Heading
from crabdata.stock.chapter.settings import ChapterSettings
from tests.report.chapter.drafts import manuscript_of, pribilofs


@pytest.fixture
def few_blocks(monkeypatch):
    """In place of the report's, which take time to draw."""
    sections = {
        "Data": [
            "A warning.",
            Table("ledger", "The ledger.", ["Rule", "Rows (t)"], [["late", 12.0]], digits=1),
        ],
        "Something new": [
            Figure(name, f"Sizes of {name[-1]} (all) by year, with more.", None)
            for name in ("sizes-a", "sizes-b", "sizes-c")
        ],
    }
    monkeypatch.setattr(contents, "sections", lambda results: sections)


@pytest.fixture
def chapter_of(tmp_path, few_blocks):
    def make(text, results=None, **settings):
        settings = ChapterSettings(format_version=1, **settings)
        return assembled(results or pribilofs(), settings, manuscript_of(tmp_path, text))

    return make


@pytest.fixture
def parts_of(chapter_of):
    """The author's own, which end at the first heading that is added."""

    def make(*given, **settings):
        parts = chapter_of(*given, **settings).document.parts
        added = (
            n for n, x in enumerate(parts) if isinstance(x, Heading) and x.text[0].text.startswith("Notes on")
        )
        return parts[: next(added)]

    return make
