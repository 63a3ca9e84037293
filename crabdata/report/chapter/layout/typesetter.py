"""Runs typst on a fixed template, in a folder that holds nothing but its data."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typst

from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.figures import Image

_FONTS = ("STIXGeneral*.ttf", "DejaVuSans.ttf", "DejaVuSans-*.ttf", "DejaVuSansMono*.ttf")
_PIXELS_PER_IN = 180


def typeset(template: str, content: object, files: Mapping[str, bytes], **options: Any) -> Any:
    """The template reads `content` as JSON, so no text of anyone's is ever markup."""
    as_json = json.dumps(content, ensure_ascii=False)
    drawings = (drawing.decode() for name, drawing in files.items() if name.endswith(".svg"))
    characters = set(as_json).union(*drawings)
    source = resources.files(__package__).joinpath(template).read_bytes()
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        root = Path(folder)
        for name, written in {**files, "content.json": as_json.encode(), template: source}.items():
            (root / name).write_bytes(written)
        fonts = _fonts(root / "fonts", characters)
        return typst.compile(str(root / template), root=folder, font_paths=fonts, **options)


def _fonts(folder: Path, characters: set[str]) -> typst.Fonts:
    """Matplotlib's, so that every machine gives the same pages. The machine's own only for a letter that those lack."""
    folder.mkdir()
    for pattern in _FONTS:
        for path in sorted(sheet.FONT_FOLDER.glob(pattern)):
            shutil.copyfile(path, folder / path.name)
    lacks_any = any(
        character.isprintable() and not sheet.has_glyph("DejaVuSans.ttf", character)
        for character in characters
    )
    return typst.Fonts(include_system_fonts=lacks_any, font_paths=[str(folder)])


def as_bitmaps(images: Mapping[int, Image]) -> dict[int, Image]:
    """For Word, whose versions draw an SVG each in its own way, or not at all."""
    drawings = {key: image for key, image in images.items() if image.format == "svg"}
    if not drawings:
        return dict(images)
    files = {f"{place}.svg": image.content for place, image in enumerate(drawings.values())}
    sizes = [(image.width_pt, image.height_pt) for image in drawings.values()]
    pages = typeset("bitmaps.typ", sizes, files, format="png", ppi=_PIXELS_PER_IN)
    bitmaps = {
        key: replace(image, content=page, format="png")
        for (key, image), page in zip(drawings.items(), pages if len(files) > 1 else [pages], strict=True)
    }
    return {**images, **bitmaps}
