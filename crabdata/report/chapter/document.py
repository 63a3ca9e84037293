"""A finished chapter, before it is a Word or PDF file. Every string here is plain text, and never markup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from crabdata.report.blocks import Figure, Table

DRAFT = "DRAFT"
"""The one caution that is for the pages alone, and not for each figure too."""


@dataclass(frozen=True)
class Span:
    text: str
    """A newline in it is a line break."""
    bold: bool = False
    italic: bool = False
    code: bool = False
    script: Literal["sub", "super"] | None = None
    link: str | None = None


@dataclass(frozen=True)
class Reference:
    """Reads as "Table 3", and leads there."""

    kind: Literal["Table", "Figure"]
    number: int


@dataclass(frozen=True)
class Footnote:
    text: "Text"


Text = Sequence[Span | Reference | Footnote]


@dataclass(frozen=True)
class Heading:
    level: int
    """1 for a lettered section, whose letter is part of its text."""
    text: Text
    starts_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: Literal["body", "quotation", "reference", "unwritten", "caution"] = "body"


@dataclass(frozen=True)
class Items:
    items: Sequence[Sequence["Part"]]
    first_number: int | None = None
    """None for bullets."""


@dataclass(frozen=True)
class Listing:
    """In a fixed-width font, line for line."""

    text: str


@dataclass(frozen=True)
class Picture:
    """One of the author's own, or an equation."""

    content: bytes
    """PNG or JPEG, without metadata."""
    width_in: float
    height_in: float
    description: str
    """For a reader who cannot see it."""


@dataclass(frozen=True)
class NumberedFigure:
    number: int
    caption: Text
    figure: Figure | Picture


Alignment = Literal["left", "center", "right"]


@dataclass(frozen=True)
class Grid:
    """A table of the author's own, whose cells are text."""

    headings: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    alignments: Sequence[Alignment]


@dataclass(frozen=True)
class NumberedTable:
    number: int | None
    """None for a table of the author's that has no caption."""
    caption: Text
    table: Table | Grid


Part = Heading | Paragraph | Items | Listing | Picture | NumberedFigure | NumberedTable


@dataclass(frozen=True)
class Document:
    title: str
    authors: Sequence[str]
    affiliations: Sequence[str]
    date: str
    title_page: Sequence[Part]
    """Below the authors: the citation, a draft's disclaimer and any cautions."""
    parts: Sequence[Part]
    """What follows the lists of contents, tables and figures. Tables are numbered in order, and so are figures."""
    cautions: Sequence[str] = ()
    """Such as "DRAFT" and "SIMULATED DATA", for the head of every page."""
