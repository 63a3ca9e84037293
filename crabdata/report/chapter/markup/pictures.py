"""The author's own pictures. Only their pixels go into the chapter, and only from within the stock's folder."""

import io
import os
import re
import warnings
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from PIL import Image, ImageOps

from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.report.chapter.document import Picture
from crabdata.settings_errors import suggestion
from crabdata.text_files import in_any_case

TEXT_WIDTH_IN, MOST_HEIGHT_IN = 6.5, 7.5
_MOST_PIXELS = 2600
_LEAST_DPI = 96
_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "px": 1 / _LEAST_DPI, "%": TEXT_WIDTH_IN / 100}
_OUTSIDE = (
    "a picture must be a file within the stock's folder. Copy it into chapter/, and give its name alone."
)


class Pictures:
    def __init__(self, stock: Path, folder: Path) -> None:
        self.stock, self.folder = stock, folder
        self.read: dict[Path, Picture] = {}

    def picture(self, name: str, width: str | None, description: str) -> Picture:
        path = self._found(name)
        if path not in self.read:
            self.read[path] = _afresh(path)
        picture = self.read[path]
        wanted = _inches(width) if width else picture.width_in
        scale = min(min(wanted, TEXT_WIDTH_IN) / picture.width_in, MOST_HEIGHT_IN / picture.height_in)
        return replace(
            picture,
            width_in=scale * picture.width_in,
            height_in=scale * picture.height_in,
            description=description,
        )

    def _found(self, name: str) -> Path:
        """From chapter/, or failing that from the stock's folder."""
        paths = []
        for spelling in (name, unquote(name)):
            relative = PureWindowsPath(spelling)
            if relative.anchor or re.search(r"[:\0]", spelling):
                raise InputError(_OUTSIDE)
            for start in ((self.folder.name,), ()):
                parts = Path(os.path.normpath(Path(*start, *relative.parts))).parts
                if ".." not in parts:
                    paths.append(in_any_case(self.stock, parts))
                elif start:
                    raise InputError(_OUTSIDE)
        for path in paths:
            if not leads_into(self.stock, path):
                raise InputError(f"it is a link that leads elsewhere, and {_OUTSIDE}")
            if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises if the name is too long)
                return path
        beside = [
            path.name for path in self.folder.glob("*") if path.suffix.lower() in (".png", ".jpg", ".jpeg")
        ]
        raise InputError(f"there is no such picture in {self.folder.name}/.{suggestion(name, beside)}")


def _inches(width: str) -> float:
    found = re.fullmatch(r"(\d*\.?\d+)(in|cm|mm|px|%)", width)
    if not (found and float(found[1])):
        raise InputError(f'"{width}" is not a width. Write it as 4in, 10cm or 60%.')
    return float(found[1]) * _INCHES[found[2]]


def _afresh(path: Path) -> Picture:
    """A photograph's metadata may say where a vessel was."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PNG", "JPEG")) as saved:
                kind, dpi = "PNG" if saved.format == "PNG" else "JPEG", saved.info.get("dpi", (0,))[0]
                upright = ImageOps.exif_transpose(saved)
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError("the picture has too many pixels. Save it smaller.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(
            "this is not a PNG or JPEG picture, or it is damaged. Save it again as PNG."
        ) from None
    inches = 1 / max(_LEAST_DPI, float(dpi))
    width_in, height_in = upright.width * inches, upright.height * inches
    if upright.mode.startswith("I"):  # Of 16 bits, which would be clipped to white.
        upright = upright.point(lambda level: level / 256)
    pixels = upright.convert("RGBA")
    pixels.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    page, file = Image.new("RGB", pixels.size, "white"), io.BytesIO()
    page.paste(pixels, mask=pixels)
    page.save(file, kind, quality=92)
    return Picture(file.getvalue(), width_in, height_in, "")
