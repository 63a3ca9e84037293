"""CommonMark, with what R Markdown adds to it. A placeholder is one token, so no value is ever parsed."""

import re
from collections.abc import Callable
from functools import cache

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from mdit_py_plugins.footnote import footnote_plugin

from crabdata.report.chapter.markup.source import EQUATION

PLACEHOLDER = r"\{\{(?:(?!\{\{).)*?\}\}"
_SCRIPT = rf"(?:{PLACEHOLDER}|\\.|[^\s^~\[{{\\])+"
_TOKENS = {
    "placeholder": PLACEHOLDER,
    "unclosed": r"\{\{[^\n]{0,30}",
    "equation": EQUATION,
    "maths": (
        # As in pandoc, a price is told from maths by the spaces and digits around its dollar sign.
        r"\$(?!\d[\d,.]*[ -]+[A-Za-z]{2})(?!\s)(?P<plain>[^$\\]+)(?<!\s)\$(?!\d)"
        r"|\$(?!\d[\d,.]* [A-Za-z]{2})(?P<commands>[^$\\]*(?:\\[^$][^$\\]*)+)\$"
        r"|\\\((?=[^)]*[=^_]|\\)(?P<parentheses>.+?)\\\)"
    ),
    "latex": r"\\@?[A-Za-z]+",
    "super": rf"\^(?P<raised>{_SCRIPT})\^",
    "sub": rf"(?<!~)~(?P<lowered>{_SCRIPT})~(?![~\d])",
}
_ATTRIBUTES = re.compile(r"\{(?!\{)([^{}]*)\}")


class _Markdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        """Links and pictures are judged later, where the author can be told."""
        return True

    def normalizeLink(self, url: str) -> str:
        return url


@cache
def parser() -> MarkdownIt:
    # An indented paragraph is far more often a habit from Word than a listing.
    markdown = _Markdown("commonmark", {"html": False, "inline_definitions": True, "store_labels": True})
    markdown.enable("table").disable("code").use(footnote_plugin, move_to_end=False, always_match_refs=True)
    for kind, pattern in _TOKENS.items():
        markdown.inline.ruler.before("escape", kind, _rule(kind, re.compile(pattern, re.DOTALL)))
    markdown.inline.ruler.before("escape", "attributes", _attributes)
    return markdown


def _rule(kind: str, pattern: re.Pattern[str]) -> Callable[[StateInline, bool], bool]:
    """The token's `markup` is all that was typed, and its `content` what lies between the marks."""

    def rule(state: StateInline, silent: bool) -> bool:
        if found := pattern.match(state.src, state.pos, state.posMax):
            if not silent:
                token = state.push(kind, "", 0)
                token.markup, token.content = found[0], found[found.lastgroup or 0]
            state.pos = found.end()
        return bool(found)

    return rule


def _attributes(state: StateInline, silent: bool) -> bool:
    """Such as {#map width=4in}, straight after a picture."""
    follows_picture = state.tokens and state.tokens[-1].type == "image" and not state.pending.strip()
    if silent or not follows_picture or not (found := _ATTRIBUTES.match(state.src, state.pos, state.posMax)):
        return False
    state.tokens[-1].meta["attributes"], state.pos = found[1], found.end()
    return True
