"""The chapter's two files. The same document gives the same bytes."""

from collections.abc import Sequence
from dataclasses import replace

from crabdata import progress
from crabdata.report.chapter.document import Document, Items, Part
from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.figures import images_of
from crabdata.report.chapter.layout.pdf import pdf_file
from crabdata.report.chapter.layout.plan import Plan
from crabdata.report.chapter.layout.typesetter import as_bitmaps
from crabdata.report.chapter.layout.word.package import word_file


def chapter_files(document: Document) -> dict[str, bytes]:
    document = replace(document, parts=_copied(document.parts))
    with progress.task("Drawing the figures"):
        images = images_of(document)
    with progress.task("Writing the Word file"):
        word = word_file(Plan(document, as_bitmaps(images), sheet.STAND_IN))
    with progress.task("Writing the PDF"):
        pdf = pdf_file(Plan(document, images, sheet.TIMES))
    return {"chapter.docx": word, "chapter.pdf": pdf}


def _copied(parts: Sequence[Part]) -> list[Part]:
    """The layout knows a part by its id, so one that stands in two places must be two."""
    return [
        replace(part, items=[*map(_copied, part.items)]) if isinstance(part, Items) else replace(part)
        for part in parts
    ]
