"""Each figure drawn once, sized for the page, and described for a reader who cannot see it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import matplotlib.figure

from crabdata.report import plots
from crabdata.report.chapter.document import DRAFT, Document, Heading, NumberedFigure, Picture
from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.wording import every_part, one_line, plain

_HEADING_PT = 44.0
_MOST_NAMED = 12


@dataclass(frozen=True)
class Image:
    content: bytes
    format: str
    """ "svg", "png" or "jpg"."""
    width_pt: float
    height_pt: float
    description: str


def images_of(document: Document) -> dict[int, Image]:
    """By the id of each part that is a figure or picture."""
    cautions = [caution for caution in document.cautions if caution != DRAFT]
    images, headings_pt = {}, 0.0
    with plots.house_style():
        for part in every_part(document):
            if isinstance(part, NumberedFigure | Picture):
                images[id(part)] = _image(part, cautions, sheet.HEIGHT_PT - headings_pt)
            headings_pt = headings_pt + _HEADING_PT if isinstance(part, Heading) else 0.0
    return images


def _image(part: NumberedFigure | Picture, cautions: Sequence[str], room_pt: float) -> Image:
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
        content, kind = plots.svg(drawing, () if is_marked else cautions), "svg"
    tallest_pt = max(room_pt - _caption_pt(caption), sheet.HEIGHT_PT / 3)
    scale = min(sheet.PT_PER_IN, sheet.WIDTH_PT / width_in, tallest_pt / height_in)
    return Image(content, kind, width_in * scale, height_in * scale, one_line(description))


def _caption_pt(caption: str) -> float:
    """Generously, and with the space around it."""
    width_pt = sheet.width_em(f"Figure 100. {caption}", sheet.STAND_IN[0]) * sheet.CAPTION_PT
    return math.ceil(1.08 * width_pt / sheet.WIDTH_PT) * sheet.LINE_SPACING * sheet.CAPTION_PT + 30


def _described(drawing: matplotlib.figure.Figure) -> list[str]:
    """What is plotted, in the words of its panels, axes and legends."""
    panels = drawing.axes
    legends = [*drawing.legends, *filter(None, (ax.get_legend() for ax in panels))]
    named = {
        "Panels": (ax.get_title("left") or ax.get_title() for ax in panels),
        "Vertical axis": (ax.get_ylabel() for ax in panels),
        "Horizontal axis": (ax.get_xlabel() for ax in panels if not hasattr(ax, "_colorbar")),
        "Colour": (ax.get_xlabel() for ax in panels if hasattr(ax, "_colorbar")),
        "Legend": (text.get_text() for legend in legends for text in legend.get_texts()),
    }
    return [f"{kind}: {listed}." for kind, names in named.items() if (listed := _listed(names))]


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, map(one_line, names))))
    more = [f"and {len(distinct) - _MOST_NAMED} more"] if len(distinct) > _MOST_NAMED else []
    return "; ".join([*distinct[:_MOST_NAMED], *more])
