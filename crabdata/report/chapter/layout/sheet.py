"""The printed page and its type. Lengths are in points."""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font, LoadFlags

PT_PER_IN = 72
WIDTH_PT, HEIGHT_PT = 468.0, 648.0
"""Of US Letter, within margins of an inch."""
CAPTION_PT = 10.0
LINE_SPACING = 1.2
HEADING_PT = 40.0
"""With the space around it."""

TIMES = "STIXGeneral.ttf", "STIXGeneralBol.ttf"
"""Plain and bold. The PDF's type, which is as wide as the Word file's Times New Roman."""
STAND_IN = "DejaVuSerif.ttf", "DejaVuSerif-Bold.ttf"
"""What LibreOffice sets where there is no Times. It is a quarter wider, and a number must not break even then."""
FIXED_WIDTH = "DejaVuSansMono.ttf"
Typeface = tuple[str, str]

FONT_FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"


@cache
def _font(file: str) -> FT2Font:
    return FT2Font(str(FONT_FOLDER / file))


def has_glyph(file: str, character: str) -> bool:
    return _font(file).get_char_index(ord(character)) != 0


@cache
def _character_em(file: str, character: str) -> float:
    if not has_glyph(file, character):
        return 1.0
    font = _font(file)
    font.set_size(100, PT_PER_IN)
    return font.load_char(ord(character), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / 100


def width_em(text: str, file: str) -> float:
    """Over the size of the type."""
    return sum(_character_em(file, character) for character in text)
