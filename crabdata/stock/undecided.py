"""The mark that a drafted stock.toml puts on what its author must decide, and the doubt while one is left."""

import re

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.stock.loading import Origin

MARK = "# DECIDE:"


def marked_lines(text: str) -> dict[int, str]:
    """What is left to decide, by line."""
    found = (re.match(rf"\s*{MARK}(.*)", line) for line in text.split("\n"))
    return {number: match[1].strip() for number, match in enumerate(found, 1) if match}


def doubts_of_draft(origin: Origin) -> list[Doubt]:
    if not (lines := marked_lines(origin.text)):
        return []
    message = f'Some settings are still a draft\'s guesses. Settle each, and delete its "{MARK}" line.'
    where = f"{origin.path.name}, line {listed(lines, 12)}"
    return [Doubt("undecided", where, message, " ".join(lines.values()), is_public=True)]
