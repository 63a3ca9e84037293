"""The parts of the Word file, put together from nothing so that no template leaves anything behind."""

import io
import zipfile
from collections.abc import Sequence
from importlib import resources
from xml.sax.saxutils import escape

from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.package import OpcPackage
from docx.opc.packuri import PackURI
from docx.opc.part import Part

from crabdata.report.chapter.document import Document
from crabdata.report.chapter.layout.figures import Image
from crabdata.report.chapter.layout.plan import Plan
from crabdata.report.chapter.layout.word.body import DEEPEST_LIST, LIST_INDENT, Body
from crabdata.report.chapter.layout.word.markup import DECLARATION, field, paragraph, run, xml_file
from crabdata.report.chapter.layout.wording import one_line

_SETTINGS = (
    '<w:updateFields w:val="true"/><w:footnotePr><w:footnote w:id="-1"/><w:footnote w:id="0"/></w:footnotePr>'
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)


def word_file(plan: Plan) -> bytes:
    package = OpcPackage()
    main = Part(PackURI("/word/document.xml"), CONTENT_TYPE.WML_DOCUMENT_MAIN)
    package.relate_to(main, RELATIONSHIP_TYPE.OFFICE_DOCUMENT)
    core = Part(PackURI("/docProps/core.xml"), CONTENT_TYPE.OPC_CORE_PROPERTIES, _properties(plan.document))
    package.relate_to(core, RELATIONSHIP_TYPE.CORE_PROPERTIES)

    def add(kind: str, content: bytes) -> str:
        part = Part(PackURI(f"/word/{kind}.xml"), getattr(CONTENT_TYPE, f"WML_{kind.upper()}"), content)
        return main.relate_to(part, getattr(RELATIONSHIP_TYPE, kind.upper()))

    def add_image(image: Image) -> str:
        name = PackURI(f"/word/media/image{len(main.rels)}.{image.format}")
        content_type = CONTENT_TYPE.PNG if image.format == "png" else CONTENT_TYPE.JPEG
        return main.relate_to(Part(name, content_type, image.content), RELATIONSHIP_TYPE.IMAGE)

    cautions = one_line("; ".join(plan.document.cautions))
    header = add("header", xml_file("hdr", paragraph("Header", run(cautions))))
    footer = add("footer", xml_file("ftr", paragraph("Footer", field("PAGE", "1"))))
    margins = (
        f'<w:headerReference w:type="default" r:id="{header}"/>'
        f'<w:footerReference w:type="default" r:id="{footer}"/>'
    )
    body = Body(plan, add_image, margins)
    main._blob = xml_file("document", body.xml())  # It could not be written before its pictures had ids.
    add("styles", resources.files(__package__).joinpath("styles.xml").read_bytes())
    add("numbering", _numbering(body.lists))
    add("footnotes", _footnotes(body.footnotes))
    add("settings", xml_file("settings", _SETTINGS))
    package.save(saved := io.BytesIO())
    return _undated(saved)


def _properties(document: Document) -> bytes:
    title, authors = (escape(one_line(text)[:255]) for text in (document.title, "; ".join(document.authors)))
    return (
        f'{DECLARATION}<cp:coreProperties xmlns:dc="http://purl.org/dc/elements/1.1/" '
        'xmlns:cp="http://schemas.openxmlformats.org/package/2006/metadata/core-properties">'
        f"<dc:title>{title}</dc:title><dc:creator>{authors}</dc:creator></cp:coreProperties>"
    ).encode()


def _numbering(lists: Sequence[tuple[int, int | None]]) -> bytes:
    """1 and 2 are the styles' bullets and numbers. Each list has its own copy, to count from its own start."""
    kinds = "".join(
        f'<w:abstractNum w:abstractNumId="{kind}"><w:multiLevelType w:val="multilevel"/>'
        + "".join(_level(depth, is_bullet=kind == 1) for depth in range(DEEPEST_LIST + 1))
        + "</w:abstractNum>"
        for kind in (1, 2)
    )
    copies = [f'<w:abstractNumId w:val="{kind}"/>' for kind in (1, 2)]
    copies += [
        copies[0]
        if first is None
        else f'{copies[1]}<w:lvlOverride w:ilvl="{depth}"><w:startOverride w:val="{first}"/></w:lvlOverride>'
        for depth, first in lists
    ]
    numbered = "".join(f'<w:num w:numId="{number}">{copy}</w:num>' for number, copy in enumerate(copies, 1))
    return xml_file("numbering", kinds + numbered)


def _level(depth: int, is_bullet: bool) -> str:
    form, mark = ("bullet", "\u2022") if is_bullet else ("decimal", f"%{depth + 1}.")
    style = f'<w:pStyle w:val="{"ListBullet" if is_bullet else "ListNumber"}"/>' * (depth == 0)
    return (
        f'<w:lvl w:ilvl="{depth}"><w:start w:val="1"/><w:numFmt w:val="{form}"/>{style}<w:lvlText w:val="{mark}"/>'
        f'<w:lvlJc w:val="left"/><w:pPr><w:ind w:left="{LIST_INDENT * (depth + 1)}" '
        f'w:hanging="{LIST_INDENT // 2 if is_bullet else LIST_INDENT}"/></w:pPr></w:lvl>'
    )


def _footnotes(notes: Sequence[str]) -> bytes:
    rules = "".join(
        f'<w:footnote w:type="{rule}" w:id="{number}"><w:p><w:r><w:{rule}/></w:r></w:p></w:footnote>'
        for number, rule in ((-1, "separator"), (0, "continuationSeparator"))
    )
    written = "".join(
        f'<w:footnote w:id="{number}">{note}</w:footnote>' for number, note in enumerate(notes, 1)
    )
    return xml_file("footnotes", rules + written)


def _undated(saved: io.BytesIO) -> bytes:
    """A zip file notes when, and on what system, each part was written."""
    file = io.BytesIO()
    with zipfile.ZipFile(saved) as dated, zipfile.ZipFile(file, "w") as undated:
        for name in dated.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            undated.writestr(entry, dated.read(name), zipfile.ZIP_DEFLATED)
    return file.getvalue()
