"""TeX as authors type it: in a sentence it becomes text with subscripts, and on its own line a picture."""

import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import zip_longest

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from PIL import Image

from crabdata.errors import InputError
from crabdata.report.chapter.document import Picture, Span
from crabdata.report.chapter.markup.pictures import TEXT_WIDTH_IN

_PLACEHOLDER = r"\{\{(?: [^{}]+|[a-z]\w\w[^{}\\]*)\}\}"
_TOKEN = re.compile(rf"{_PLACEHOLDER}|\\[A-Za-z]+|\\.|\s+|.", re.DOTALL)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega"
)
_SYMBOLS = {
    **{
        spelt: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}")
        for name in _GREEK.split()
        for case, spelt in (("SMALL", name), ("SMALL", f"var{name}"), ("CAPITAL", name.title()))
    },
    **dict.fromkeys(("ge", "geq"), "≥"),
    **dict.fromkeys(("le", "leq"), "≤"),
    **dict.fromkeys(("ne", "neq"), "≠"),
    **dict.fromkeys(("dots", "ldots", "cdots"), "…"),
    **dict.fromkeys(("to", "rightarrow"), "→"),
    **dict.fromkeys((" ", ",", ";", ":", "quad", "qquad"), " "),
    **dict.fromkeys(("left", "right", "big", "Big", "displaystyle", "!"), ""),
    **{"times": "\N{MULTIPLICATION SIGN}", "cdot": "·", "pm": "±", "approx": "≈", "sim": "~", "infty": "∞"},
    **{"lt": "<", "gt": ">", "in": "∈", "sum": "∑", "prod": "∏", "propto": "∝", "partial": "∂", "mid": "|"},
    **{
        "circ": "°",
        "degree": "°",
        "langle": "⟨",
        "rangle": "⟩",
        "ell": "l",
        "prime": "\N{PRIME}",
        "ast": "*",
    },
    **{name: name for name in ("log", "ln", "exp", "min", "max", *"%&#_{}$")},
}
_CHARACTERS = {"-": "\N{MINUS SIGN}", "'": "\N{PRIME}", "~": " "}
_ACCENTS = {"bar": "\u0304", "overline": "\u0304", "hat": "\u0302", "widehat": "\u0302", "tilde": "\u0303"}
_UPRIGHT = ("text", "textrm", "mathrm", "mbox", "operatorname")
# What matplotlib lacks, and its nearest.
_FOR_MATHTEXT = {
    r"\\(?:notag|nonumber|displaystyle|limits|[bB]igg?[lr]?)(?![A-Za-z])|\\label\{[^}]*\}": "",
    r"\\(?:begin|end)\{(?:aligned|split|gathered|(?:equation|align)\*?)\}": "",
    r"\\([lg])e(?![A-Za-z])": r"\\\1eq",
    r"\\(?:mbox|textrm)\b": r"\\text",
    r"\\tfrac\b": r"\\frac",
    r"\\bm\b": r"\\boldsymbol",
    r"(?<!\\)%": r"\\%",
}
_BRACKETS = {"pmatrix": (r"\left(", r"\right)"), "bmatrix": (r"\left[", r"\right]")}
_DPI = 300


def inline(tex: str, value_of: Callable[[str], str]) -> list[Span]:
    """`value_of` gives a placeholder's text."""
    tokens = _TOKEN.findall(tex)[::-1]
    if tokens.count("{") != tokens.count("}"):
        raise InputError("its braces do not pair up.")

    def argument(style: Span) -> list[Span]:
        while tokens and tokens[-1].isspace():
            tokens.pop()
        if not tokens:
            raise InputError("it ends too soon.")
        return list(atom(tokens.pop(), style))

    def group(style: Span) -> Iterator[Span]:
        while tokens and (token := tokens.pop()) != "}":
            yield from atom(token, style)

    def atom(token: str, style: Span) -> Iterator[Span]:
        command = token[1:] if token.startswith("\\") else None
        upright = replace(style, italic=False)
        if token == "{":
            yield from group(style)
        elif token in ("_", "^"):
            yield from argument(replace(style, script=style.script or ("sub" if token == "_" else "super")))
        elif token.startswith("{{"):
            yield replace(upright, text=value_of(token))
        elif command is None:
            text = " " if token.isspace() else _CHARACTERS.get(token, token) if style.italic else token
            yield replace(style if token.isalpha() else upright, text=text)
        elif command in _SYMBOLS:
            yield replace(upright, text=_SYMBOLS[command])
        elif command in (*_UPRIGHT, "mathit", "textit"):
            yield from argument(replace(style, italic=command not in _UPRIGHT))
        elif command in ("mathbf", "boldsymbol", "bm", "textbf"):
            yield from argument(replace(style, bold=True))
        elif command in _ACCENTS:
            yield from (replace(span, text=span.text + _ACCENTS[command]) for span in argument(style))
        elif command == "sqrt":
            yield from (replace(upright, text="√"), *_bracketed(argument(style), upright))
        elif command in ("frac", "dfrac", "tfrac"):
            above, below = (_bracketed(argument(style), upright) for _ in range(2))
            yield from (*above, replace(upright, text="/"), *below)
        else:
            raise InputError(f"{token} cannot be set within a sentence. Put the equation between $$ and $$.")

    spans: list[Span] = []
    while tokens:
        spans += group(Span("", italic=True))
    return spans


def _bracketed(spans: list[Span], style: Span) -> list[Span]:
    if re.fullmatch(r"[\w.]*", "".join(span.text for span in spans if span.script == style.script)):
        return spans
    return [replace(style, text="("), *spans, replace(style, text=")")]


def displayed(tex: str, value_of: Callable[[str], str]) -> Picture:
    def filled(found: re.Match[str]) -> str:
        text = value_of(found[0])
        if re.search(r"[\\{}$]", text):
            raise InputError(f"the value of {found[0]} cannot stand in an equation. Put it in the sentence.")
        return rf"\text{{{text}}}"

    return _drawn(" ".join(re.sub(_PLACEHOLDER, filled, tex).split()))


@lru_cache(maxsize=256)
def _drawn(tex: str) -> Picture:
    plain = tex
    for pattern, replacement in _FOR_MATHTEXT.items():
        plain = re.sub(pattern, replacement, plain)
    lines = [_ink(line) for line in _lines(plain)]
    if not lines:
        raise InputError("the equation is empty.")
    gap = _DPI // 16
    width, height = (
        max(line.width for line in lines) + 2 * gap,
        sum(line.height + gap for line in lines) + gap,
    )
    page, top, file = Image.new("L", (width, height), 255), gap, io.BytesIO()
    for line in lines:
        page.paste(line, (gap, top))
        top += line.height + gap
    page.save(file, "PNG")
    inches = min(1 / _DPI, TEXT_WIDTH_IN / width)
    return Picture(file.getvalue(), width * inches, height * inches, f"Equation: {tex}")


def _lines(tex: str) -> list[str]:
    """matplotlib has no arrays, so each of an equation's cases becomes a line, with the same left side."""

    def spread(found: re.Match[str]) -> str:
        cases = (case.replace("&", r"\quad ") for case in found[2].split(r"\\") if case.strip())
        return r"\\".join(found[1] + case for case in cases)

    def side_by_side(found: re.Match[str]) -> str:
        rows = [row.split("&") for row in found[3].split(r"\\") if row.strip()]
        columns = (r" \\ ".join(column) for column in zip_longest(*rows, fillvalue=r"\ "))
        left, right = _BRACKETS.get(found[1], ("", ""))
        return (
            left
            + r" \quad ".join(rf"\substack{{{column}}}" for column in columns).replace(r"\\", "\0")
            + right
        )

    tex = re.sub(r"\\begin\{(array|[pb]?matrix)\}((?<=y\})\{[^}]*\})?(.*?)\\end\{\1\}", side_by_side, tex)
    tex = re.sub(r"((?:(?!\\\\).)*?)\\begin\{cases\}(.*?)\\end\{cases\}(?=[\s.,]*(?:\\\\|$))", spread, tex)
    return [
        line.replace("\0", r"\\")
        for each in tex.split(r"\\")
        if (line := re.sub(r"(?<!\\)&", " ", each).strip())
    ]


def _for_display(line: str) -> str:
    """matplotlib sets even an outermost fraction small, and raises a prime that the font has already raised."""

    def fraction(found: re.Match[str]) -> str:
        before = line[: found.start()]
        return r"\dfrac" if before.count("{") == before.count("}") else found[0]

    return re.sub(r"(?<=\b[A-Za-z])'(?![a-z'])", "{\u2032}", re.sub(r"\\frac\b", fraction, line))


def _ink(line: str) -> Image.Image:
    font = FontProperties(family="STIXGeneral", size=11, math_fontfamily="stix")
    try:
        drawn = MathTextParser("agg").parse(f"${_for_display(line)}$", _DPI, font)
    except (ValueError, RecursionError) as error:
        unknown = re.search(r"Unknown symbol: (\\\w+)", str(error))
        cause = f"{unknown[1]} is not supported" if unknown else "its TeX cannot be read"
        raise InputError(f"{cause}. Simplify the equation, or give it as a picture.") from None
    return Image.fromarray(255 - np.asarray(drawn.image, dtype=np.uint8))
