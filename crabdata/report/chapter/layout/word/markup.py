"""The small pieces of WordprocessingML. Text becomes XML only by `escape`, or in an attribute by `quoteattr`."""

from xml.sax.saxutils import escape

from crabdata.report.chapter.document import Span

NAMESPACES = (
    'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main" '
    'xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships" '
    'xmlns:wp="http://schemas.openxmlformats.org/drawingml/2006/wordprocessingDrawing" '
    'xmlns:a="http://schemas.openxmlformats.org/drawingml/2006/main" '
    'xmlns:pic="http://schemas.openxmlformats.org/drawingml/2006/picture"'
)
DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
KEEP_NEXT = "<w:keepNext/>"


def twips(points: float) -> int:
    return int(20 * points)


def xml_file(root: str, content: str) -> bytes:
    return f"{DECLARATION}<w:{root} {NAMESPACES}>{content}</w:{root}>".encode()


def run(text: str, properties: str = "") -> str:
    lines = escape(text).replace("\n", '</w:t><w:br/><w:t xml:space="preserve">')
    return _run(f'<w:t xml:space="preserve">{lines}</w:t>', properties)


def _run(content: str, properties: str) -> str:
    return f"<w:r><w:rPr>{properties}</w:rPr>{content}</w:r>" if properties else f"<w:r>{content}</w:r>"


def span_run(span: Span) -> str:
    style = "Hyperlink" if span.link else "HTMLCode" if span.code else None
    properties = (
        f'<w:rStyle w:val="{style}"/>' * bool(style)
        + "<w:b/>" * span.bold
        + "<w:i/>" * span.italic
        + f'<w:vertAlign w:val="{span.script}script"/>' * bool(span.script)
    )
    return run(span.text, properties)


def paragraph(style: str, runs: str = "", properties: str = "") -> str:
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}</w:pPr>{runs}</w:p>'


def field_start(instruction: str, properties: str = "") -> str:
    contents = (
        '<w:fldChar w:fldCharType="begin"/>',
        f'<w:instrText xml:space="preserve"> {escape(instruction)} </w:instrText>',
        '<w:fldChar w:fldCharType="separate"/>',
    )
    return "".join(_run(content, properties) for content in contents)


def field_end(properties: str = "") -> str:
    return _run('<w:fldChar w:fldCharType="end"/>', properties)


def field(instruction: str, shown: str, properties: str = "") -> str:
    """With its result filled in, for a reader that does not work it out."""
    return field_start(instruction, properties) + run(shown, properties) + field_end(properties)


def bookmarked(number: int, name: str, runs: str) -> str:
    return f'<w:bookmarkStart w:id="{number}" w:name="{name}"/>{runs}<w:bookmarkEnd w:id="{number}"/>'
