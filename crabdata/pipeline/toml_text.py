"""stock.toml as an editor saved it, parsed, with the usual causes of bad TOML named."""

import re
import tomllib
from pathlib import Path
from typing import Any

from crabdata.errors import InputError

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'|#.*)'''
)
# [0,2, 0,8] is valid TOML, for four numbers. Only the uneven spacing shows that two were meant.
_TIGHT = r"(?<![\w.])(?!\d{4},\d{4}\b)\d+,\d+(?![\w.])"
_DECIMAL_COMMAS_IN_LIST = re.compile(rf"{_TIGHT},\s+[+-]?\d|\d,\s+[+-]?{_TIGHT}")
_CAUSES = {
    r"\d,\d": "Write numbers with a decimal point, and without thousands separators.",
    "[\u2018\u2019\u201c\u201d]": 'Replace curly quotation marks with straight ones (").',
    r"\\": "Write a path with / in place of \\.",
    r"(?i)=\s*(?-i:(?!true|false))(true|false)\b": "Write true and false in small letters.",
    r"^[^=\[]*$": "Start a title or a remark with #.",
}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    parts = _STRING_OR_COMMENT.split(text)
    # Text pasted from a web page or a PDF brings other spaces and minus signs.
    parts[::2] = [re.sub(r"[^\S\n]", " ", part).replace("\N{MINUS SIGN}", "-") for part in parts[::2]]
    text = "".join(parts)
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML. {error}.{_cause(text, str(error))}") from None
    parts[1::2] = [
        "\n" * part.count("\n") if part[0] == "#" else "_" + "\n" * part.count("\n") for part in parts[1::2]
    ]
    bare = "".join(parts)
    if found := _DECIMAL_COMMAS_IN_LIST.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path}, line {line}: this list seems to have decimal commas or thousands separators. "
            "Write decimals with a point, and a space after every comma that separates values."
        )
    return given


def _cause(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    return next((f" {cause}" for pattern, cause in _CAUSES.items() if re.search(pattern, line)), "")
