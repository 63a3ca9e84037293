"""Says plainly which outputs hold confidential values."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

NOTICE = "CONFIDENTIAL.txt"
_MARK = b"# CONFIDENTIAL: this model may hold figures from fewer than three vessels. Do not release it.\n"
# Not the parameter file: other programs read the objective from its first line.
_TAKES_A_COMMENT = (".dat", ".ctl", ".prj", ".toml")
_READ_BY_LINE_NUMBER = (".out", ".std")


def declares_vessels(path: Path) -> bool:
    """Whether an input is a marked GMACS file or stock.toml, or a finished table that counts its vessels."""
    with path.open("rb") as file:
        first_line = file.readline(10_000)
    return b"# CONFIDENTIAL" in first_line or bool(
        re.search(rb"(?i)(?<![a-z])n[ ._-]?vessels|n_vessels", first_line)
    )


def marked(name: str, content: bytes) -> bytes:
    suffix = PurePosixPath(name).suffix
    if suffix in _READ_BY_LINE_NUMBER and _MARK not in content[:1000]:
        return content.replace(b"\n", b" " + _MARK, 1)
    return _MARK + content.removeprefix(_MARK) if suffix in _TAKES_A_COMMENT else content


def notice(confidential: Iterable[str], simulated: bool) -> str:
    lines = [
        "CONFIDENTIAL",
        "",
        "The files below may hold figures from fewer than three vessels, the identities of vessels or",
        "captains, or pot positions. Do not release them. Only report.html, figures/ and tables/ are masked,",
        "and a chapter's Word and PDF files. Any of those that is listed may be older than the counts of vessels.",
        *["Some of this run's data are simulated. They are marked as real data would be."] * simulated,
        "",
        *confidential,
    ]
    return "\n".join(lines) + "\n"
