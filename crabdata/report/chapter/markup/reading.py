"""A parsed Markdown file as the parts of a document."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import PurePosixPath
from typing import Any, Literal, Protocol

from markdown_it.token import Token
from markdown_it.tree import SyntaxTreeNode as Node

from crabdata.errors import InputError
from crabdata.report.chapter.document import (
    Footnote,
    Grid,
    Heading,
    Items,
    Listing,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Part,
    Picture,
    Reference,
    Span,
    Text,
)
from crabdata.report.chapter.markup import maths
from crabdata.report.chapter.markup.parser import parser
from crabdata.report.chapter.markup.pictures import Pictures
from crabdata.report.chapter.markup.placeholder import LITERAL_BRACES, Placeholder, placeholder
from crabdata.report.chapter.markup.source import CAPTION, Remarks, Source
from crabdata.report.chapter.markup.spans import joined, trimmed, words_of

Kind = Literal["table", "figure"]
Piece = Span | Reference | Footnote | Part
_INLINE = Span | Reference | Footnote
_PLAIN = Span("")
_ATTRIBUTES = r"\s*(?<![{\\])\{((?:[#.][^{}]*)|-)\}\s*$"
_LEFTOVERS = {
    r"\[-?@\w[^\]]*\]?": "citations are not looked up. Type the authors and year",
    r"(?i)</?(?:su[bp]|br|img|table|[biup]|em|strong|span|div|center)\b[^<>]*>": "HTML is not read. Use Markdown",
    r"<!--": "this comment never ends. End it with -->",
    r"!\[[^\]]*\]": "this is not a picture. Write ![Caption](file.png)",
    r"^#+[A-Za-z][\w.]* ": "a heading needs a space after its #",
    r"\|\s*:?-{3,}.*": "this is not a table. Give its headings and its dashes as many columns, after an empty line",
}


class Filling(Protocol):
    """What stands in for the placeholders."""

    n_absent: int
    """How many optional placeholders have so far had nothing to give, within running text."""

    def pieces(self, wanted: Placeholder, where: str, is_alone: bool) -> Sequence[Piece]: ...

    def number(self, kind: Kind, name: str, where: str) -> int:
        """Of one of the author's own tables or figures, which stands here."""


@dataclass(frozen=True)
class Parsed:
    source: Source
    blocks: Sequence[Node]
    footnotes: dict[str, Node]
    env: dict[str, Any]


def parsed(source: Source, remarks: Remarks) -> Parsed:
    env: dict[str, Any] = {}
    root, footnotes = Node(parser().parse(source.text, env)), {}
    for node in root.walk(include_self=False):
        if node.type in ("footnote_reference", "definition"):
            label = f"[{'^' * (node.type != 'definition')}{node.meta['label']}]"
            where = source.where(_line(node), label)
            if not re.search(rf"(?i){re.escape(label)}(?!:)", source.text):
                remarks.problems.append(
                    f"{where}: nothing in this file refers to {label}, so its text would be lost."
                )
            elif label in footnotes:
                remarks.problems.append(f"{where}: {label} is given twice. Rename one.")
            footnotes[label] = node
        elif node.level >= parser().options["maxNesting"] - 1:
            remarks.problems.append(
                f"{source.where(_line(node))}: these lists or quotations are nested too deeply."
            )
    return Parsed(source, root.children, footnotes, env)


def title_of(heading: Node) -> str:
    """As typed, but for any attributes of R Markdown's, such as {-}."""
    return re.sub(_ATTRIBUTES, "", heading.children[0].content)


def _line(node: Node | None) -> int:
    while node and not node.is_root:
        if node.map:
            return node.map[0]
        node = node.parent
    return 0


@dataclass
class Reader:
    file: Parsed
    filling: Filling
    pictures: Pictures | None
    remarks: Remarks
    line: int = 0
    """The first of the block that is being read."""
    is_in_footnote: bool = False

    def parts(self, nodes: Sequence[Node]) -> list[Part]:
        captions = _captions(nodes)
        parts: list[Part] = []
        for node in (node for node in nodes if node not in captions.values()):
            self.line = _line(node)
            parts += [self._table(node, captions.get(node))] if node.type == "table" else self._block(node)
        return parts

    def where(self, snippet: str = "") -> str:
        return self.file.source.where(self.line, snippet)

    @contextmanager
    def _refusing(self, snippet: str) -> Iterator[None]:
        """A problem is kept with its place, and the reading goes on."""
        try:
            yield
        except InputError as error:
            shown = " ".join(snippet.split())[:80]
            self.remarks.problems += [f"{self.where(snippet)}: {shown}: {each}" for each in error.problems]

    def _note(self, snippet: str, advice: str) -> None:
        self.remarks.notes.append(
            f"{self.where(snippet)}: {snippet.strip()[:60]} is printed as typed: {advice}."
        )

    def _block(self, node: Node) -> Sequence[Part]:
        match node.type:
            case "heading":
                return [Heading(int(node.tag[1]), self._phrase(title_of(node)))]
            case "paragraph":
                return self._paragraph(node.children[0].to_tokens()[0].children or [])
            case "bullet_list" | "ordered_list":
                first = int(node.attrs.get("start", 1)) if node.type == "ordered_list" else None
                return [Items([self.parts(item.children) for item in node.children], first)]
            case "blockquote":
                return restyled(self.parts(node.children), "quotation")
            case "fence":
                if node.info.strip().startswith("{"):
                    self._note(node.info, "code is never run. Use a placeholder, or a picture")
                return [Listing(node.content.rstrip("\n"))]
        return []  # A rule across the page, or the definition of a footnote or link.

    def _paragraph(self, tokens: Sequence[Token]) -> list[Part]:
        """A table, figure or equation parts it in two."""
        n_absent, where = self.filling.n_absent, self.where()
        is_alone = all(token.type == "placeholder" or _is_space(token) for token in tokens)
        parts: list[Any] = []
        for is_text, run in groupby(self._pieces(tokens, _PLAIN, is_alone), lambda x: isinstance(x, _INLINE)):
            pieces: list[Any] = list(run)
            parts += [Paragraph(text) for text in [trimmed(pieces)] if text] if is_text else pieces
        if self.filling.n_absent == n_absent:
            return parts
        self.remarks.notes.append(
            f"{where}: this paragraph is left out, as an optional result in it is absent."
        )
        return [part for part in parts if not (isinstance(part, Paragraph) and part.style == "body")]

    def _phrase(self, typed: str) -> Text:
        return self._text(self._tokens(typed))

    def _tokens(self, typed: str) -> list[Token]:
        return parser().parseInline(typed, self.file.env)[0].children or []

    def _text(self, tokens: Sequence[Token], style: Span = _PLAIN) -> Text:
        """Of a heading, caption, cell or footnote."""
        pieces = list(self._pieces(tokens, style))
        text = [piece for piece in pieces if isinstance(piece, _INLINE)]
        if len(text) < len(pieces):
            self.remarks.problems.append(
                f"{self.where()}: a heading, caption, cell or footnote can hold only running text. "
                "Give the picture, equation or placeholder a paragraph of its own."
            )
        return trimmed(text)

    def _pieces(self, tokens: Sequence[Token], style: Span, is_alone: bool = False) -> list[Piece]:
        styles = [style]
        pieces: list[Piece] = []
        for place, token in enumerate(tokens):
            if token.nesting == 1:
                styles.append(self._within(token, styles[-1]))
            elif token.nesting == -1:
                styles.pop()
            else:
                with self._refusing(_typed(token)):
                    if token.type == "placeholder":
                        wanted = placeholder(token.content, _words_after(tokens[place + 1 : place + 6]))
                        pieces += _styled(
                            self.filling.pieces(wanted, self.where(token.content), is_alone), styles[-1]
                        )
                    else:
                        pieces += self._leaf(token, styles[-1])
        return joined(pieces)

    def _within(self, token: Token, style: Span) -> Span:
        if token.type != "link_open":
            return replace(style, bold=True) if token.type == "strong_open" else replace(style, italic=True)
        address = str(token.attrs["href"])
        if re.match(r"(?i)https?://|mailto:", address):
            return replace(style, link=address)
        self.remarks.notes.append(
            f"{self.where(address)}: ({address}) is left out, as a link must begin with http, https or mailto. "
            "If it is no link, put a space before the bracket."
        )
        return style

    def _leaf(self, token: Token, style: Span) -> Sequence[Piece]:
        match token.type:
            case "unclosed":
                raise InputError(
                    f"it does not end with }}}}. In a table, part its options by commas. {LITERAL_BRACES}"
                )
            case "softbreak" | "hardbreak":
                return [replace(style, text=" " if token.type == "softbreak" else "\n")]
            case "code_inline":
                if re.match(r"r\s", token.content):
                    self._note(f"`{token.content}`", "R is never run. Use a placeholder")
                return [replace(style, text=token.content, code=True)]
            case "latex":
                self._note(
                    token.content, "LaTeX is read only between dollar signs. Use Markdown or a placeholder"
                )
                return [replace(style, text=token.content)]
            case "sub" | "super":
                script: Any = token.type
                return self._text(
                    self._tokens(token.content.replace("\\ ", " ")), replace(style, script=script)
                )
            case "maths":
                return _styled(maths.inline(token.content.strip(), self._value), style)
            case "equation":
                return [maths.displayed(token.content, self._value)]
            case "footnote_ref":
                return [Footnote(self._footnote(token))]
            case "image":
                return [self._picture(token)]
        for pattern, advice in _LEFTOVERS.items():
            if found := re.search(pattern, token.content):
                self._note(found[0], advice)
        dashed = re.sub(
            r"(?<=[\w ])-{2,3}(?= |$)|(?<=\w)-{2,3}(?=\w)",
            lambda found: "\u2013\u2014"[len(found[0]) - 2],
            token.content,
        )
        return [replace(style, text=token.content if style.link else dashed)]

    def _value(self, typed: str) -> str:
        if (wanted := placeholder(typed)).kind != "value":
            raise InputError(f"only a value can stand in maths, and {typed} is none.")
        return "".join(
            x.text for x in self.filling.pieces(wanted, self.where(typed), False) if isinstance(x, Span)
        )

    def _footnote(self, token: Token) -> Text:
        if self.is_in_footnote:
            raise InputError("a footnote cannot have a footnote.")
        if "label" not in token.meta:
            tokens = self.file.env["footnotes"]["list"][token.meta["id"]]["tokens"]
            return replace(self, is_in_footnote=True)._text(tokens)
        if (node := self.file.footnotes.get(label := _typed(token))) is None:
            raise InputError(f'this file has no such footnote. Add a line that begins "{label}: ".')
        if any(child.type != "paragraph" for child in node.children):
            raise InputError("a footnote can hold only paragraphs.")
        words = "\\\n".join(child.children[0].content for child in node.children)
        return replace(self, line=_line(node), is_in_footnote=True)._phrase(words)

    def _picture(self, token: Token) -> Picture | NumberedFigure:
        file, options = str(token.attrs["src"]), _options(token.meta.get("attributes", ""), "width")
        caption = self._text(token.children or [])
        description = str(token.attrs.get("title") or words_of(caption) or "A picture")
        assert self.pictures
        picture = self.pictures.picture(file, options.get("width"), description)
        if not caption:
            return picture
        name = options.get("#") or PurePosixPath(file).stem
        return NumberedFigure(self.filling.number("figure", name, self.where(file)), caption, picture)

    def _table(self, node: Node, caption: Node | None) -> NumberedTable:
        head, *rows = (row for part in node.children for row in part.children)
        styles = [str(cell.attrs.get("style", "left")) for cell in head.children]
        alignments: list[Any] = [style.removeprefix("text-align:") for style in styles]
        grid = Grid(self._row(head), [self._row(row) for row in rows], alignments)
        if caption is None:
            return NumberedTable(None, [], grid)
        self.line, typed, name = (
            _line(caption),
            re.sub(CAPTION, "", caption.children[0].content, count=1),
            None,
        )
        if found := re.search(_ATTRIBUTES, typed):
            with self._refusing(found[1]):
                typed, name = typed[: found.start()], _options(found[1]).get("#")
        return NumberedTable(
            self.filling.number("table", name or "", self.where()), self._phrase(typed), grid
        )

    def _row(self, row: Node) -> list[Text]:
        self.line = _line(row)
        typed = re.split(r"(?<!\\)\|", self.file.source.lines[self.line].strip(" \t>").removeprefix("|"))
        if "".join(typed[len(row.children) :]).strip():
            self.remarks.problems.append(
                f"{self.where()}: this row has more cells than the table has headings. "
                r"For a | within a cell write \|, and part a placeholder's options by commas."
            )
        return [self._phrase(cell.children[0].content) for cell in row.children]


def restyled(parts: Sequence[Part], style: Any) -> list[Part]:
    return [replace(x, style=style) if isinstance(x, Paragraph) and x.style == "body" else x for x in parts]


def _captions(nodes: Sequence[Node]) -> dict[Node, Node]:
    """By table. As in pandoc, a caption may come before its table or after it."""
    found: dict[Node, Node] = {}
    for node in nodes:
        if node.type == "paragraph" and re.match(CAPTION, node.children[0].content):
            beside = (node.previous_sibling, node.next_sibling)
            if table := next((x for x in beside if x and x.type == "table" and x not in found), None):
                found[table] = node
    return found


def _options(typed: str, *known: str) -> dict[str, str]:
    """The name is under "#"."""
    options = {}
    for word in re.sub(r"\s*=\s*", "=", typed).replace(",", " ").split():
        key, _, value = ("#", "", word[1:]) if word.startswith("#") else word.partition("=")
        if key not in ("#", *known):
            allowed = " and ".join(["#name", *(f"{each}=" for each in known)])
            raise InputError(f'"{word}" is not known here. Between the braces, give only {allowed}.')
        options[key] = value.strip("\"'")
    return options


def _styled(pieces: Sequence[Piece], style: Span) -> list[Piece]:
    return [
        replace(
            x,
            bold=x.bold or style.bold,
            italic=x.italic or style.italic,
            script=x.script or style.script,
            link=style.link,
        )
        if isinstance(x, Span)
        else x
        for x in pieces
    ]


def _words_after(tokens: Sequence[Token]) -> str:
    return "".join(" " if token.type == "softbreak" else token.content for token in tokens)


def _is_space(token: Token) -> bool:
    return token.type in ("text", "softbreak", "hardbreak") and not token.content.strip()


def _typed(token: Token) -> str:
    """Enough of a token to find it by."""
    if token.type == "footnote_ref":
        return f"[^{token.meta['label']}]" if "label" in token.meta else "^["
    return str(token.attrs["src"]) if token.type == "image" else token.markup or token.content
