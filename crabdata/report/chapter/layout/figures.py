"""Each figure drawn once, sized for the page, and described for a reader who cannot see it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import matplotlib.axes
import matplotlib.figure

from crabdata.report import plots
from crabdata.report.chapter.document import DRAFT, Document, Heading, NumberedFigure, Part, Picture, Text
from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.wording import every_part, one_line, plain, printable, title_and_rest

_AROUND_CAPTION_PT = 29.0
_LEAST_SCALE = 0.87
"""To share a page. Any smaller, and the labels would be hard to read."""
_MOST_NAMED = 12


@dataclass(frozen=True)
class Image:
    content: bytes
    format: str
    """Its file's suffix: svg, png or jpg."""
    width_pt: float
    height_pt: float
    description: str

    def scaled(self, scale: float) -> "Image":
        return replace(self, width_pt=scale * self.width_pt, height_pt=scale * self.height_pt)


def images_of(document: Document) -> dict[int, Image]:
    """By the id of each part that is a figure or picture. None is wider than the page."""
    cautions = [caution for caution in document.cautions if caution != DRAFT]
    shown = [part for part in every_part(document) if isinstance(part, NumberedFigure | Picture)]
    with plots.house_style():
        return {id(part): _image(part, cautions) for part in shown}


def _image(part: NumberedFigure | Picture, cautions: Sequence[str]) -> Image:
    figure, caption = (part, "") if isinstance(part, Picture) else (part.figure, plain(part.caption))
    if isinstance(figure, Picture):
        width_in, height_in = figure.width_in, figure.height_in
        content, description = figure.content, figure.description or caption
        kind = "png" if content.startswith(b"\x89PNG") else "jpg"
    else:
        drawing = figure.drawing
        width_in, height_in = map(float, drawing.get_size_inches())
        description = " ".join([caption, *_described(drawing), *(f"{caution}." for caution in cautions)])
        is_marked = any(text.get_text() == "; ".join(cautions) for text in drawing.texts)
        content, kind = printable(plots.svg(drawing, () if is_marked else cautions).decode()).encode(), "svg"
    scale = min(sheet.PT_PER_IN, sheet.WIDTH_PT / width_in)
    return Image(content, kind, width_in * scale, height_in * scale, one_line(description))


def fitted(parts: Iterable[Part], images: Mapping[int, Image], typeface: sheet.Typeface) -> dict[int, Image]:
    """Each small enough for a page with its caption, and a little smaller if the next then fits there too."""
    sized: dict[int, Image] = {}
    on_page: list[int] = []
    room_pt, follows_heading = sheet.HEIGHT_PT, False
    for part in parts:
        if not isinstance(part, NumberedFigure | Picture):
            is_heading = isinstance(part, Heading)
            room_pt = (
                room_pt if follows_heading and is_heading else sheet.HEIGHT_PT
            ) - sheet.HEADING_PT * is_heading
            on_page, follows_heading = [], is_heading
            continue
        on_page, follows_heading = [*on_page, id(part)], False
        below_pt = caption_pt(part.caption if isinstance(part, NumberedFigure) else [], typeface)
        room_pt -= below_pt
        if len(on_page) > 1 and room_pt < _LEAST_SCALE * sum(images[key].height_pt for key in on_page):
            on_page, room_pt = [id(part)], sheet.HEIGHT_PT - below_pt
        scale = min(max(room_pt, sheet.HEIGHT_PT / 4) / sum(images[key].height_pt for key in on_page), 1)
        sized |= {key: images[key].scaled(scale) for key in on_page}
    return sized


def caption_pt(caption: Text, typeface: sheet.Typeface) -> float:
    """With the space around it. A line seldom ends at the margin."""
    title, rest = map(plain, title_and_rest(caption))
    n_lines = sum(
        math.ceil(1.06 * sheet.width_em(words, typeface[0]) * sheet.CAPTION_PT / sheet.WIDTH_PT)
        for words in (title and f"Figure 100. {title}", rest)
    )
    return n_lines * sheet.LINE_SPACING * sheet.CAPTION_PT + _AROUND_CAPTION_PT


def _described(drawing: matplotlib.figure.Figure) -> list[str]:
    """What is plotted, in the words of its panels, axes and legends."""
    panels = drawing.axes
    legends = [*drawing.legends, *filter(None, (ax.get_legend() for ax in panels))]
    named = {
        "Panels": (ax.get_title("left") or ax.get_title() for ax in panels),
        "Vertical axis": (ax.get_ylabel() for ax in panels),
        "Horizontal axis": (ax.get_xlabel() for ax in panels if not hasattr(ax, "_colorbar")),
        "Rows": (name for ax in panels if ax.axison and not ax.get_ylabel() for name in _row_names(ax)),
        "Colour": (ax.get_xlabel() for ax in panels if hasattr(ax, "_colorbar")),
        "Legend": (text.get_text() for legend in legends for text in legend.get_texts()),
    }
    return [f"{kind}: {listed}." for kind, names in named.items() if (listed := _listed(names))]


def _row_names(ax: matplotlib.axes.Axes) -> list[str]:
    names = ax.yaxis.get_major_formatter().format_ticks(list(ax.yaxis.get_majorticklocs()))
    return [name for name in names if name[:1].isalpha()]


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, map(one_line, names))))
    more = [f"and {len(distinct) - _MOST_NAMED} more"] if len(distinct) > _MOST_NAMED else []
    return "; ".join([*distinct[:_MOST_NAMED], *more])
