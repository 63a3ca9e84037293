"""Says plainly which outputs hold confidential values."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

    from crabdata.tables.vessels import Cell

NOTICE = "CONFIDENTIAL.txt"
STEPS = "steps/"
_MARK = b"# CONFIDENTIAL: this model may hold figures from fewer than three vessels. Do not release it.\n"
FOR_RELEASE = ("report.html", "figures/", "tables/")

# Any other kind of source, including one added later, is taken to hold vessels' records.
_PUBLIC_KINDS = ("table", "area_swept", "trawl_specimens", "pot_survey", "season_dates")
# Not the parameter file: other programs read the objective from its first line.
_TAKES_A_COMMENT = (".dat", ".ctl", ".prj", ".toml")


def declares_vessels(path: Path) -> bool:
    """Whether an input is a marked GMACS file or stock.toml, or a finished table that counts its vessels."""
    with path.open("rb") as file:
        first_line = file.readline(10_000)
    return b"# CONFIDENTIAL" in first_line or b"n_vessels" in first_line


def vessel_sources(sources: Mapping[str, Any]) -> list[str]:
    return [name for name, source in sources.items() if source.get("kind") not in _PUBLIC_KINDS]


def thin_cells(
    basis: "Mapping[str, pl.DataFrame]", has_vessel_inputs: bool, vessel_sources: Sequence[str]
) -> "set[Cell] | None":
    """The inputs from fewer than three vessels. None if there may be some, but the counts are not at hand."""
    if not basis:
        return None if has_vessel_inputs or vessel_sources else set()
    from crabdata.tables import vessels

    is_counted = any(vessels.VESSELS in frame.columns for frame in basis.values())
    if has_vessel_inputs and not is_counted:
        return None
    return vessels.thin_cells(basis)


def confidential_files(names: Iterable[str], is_thin: bool, vessel_sources: Sequence[str]) -> list[str]:
    """With any thin cell, that is every result: a fit reproduces its catch almost exactly."""
    names = [name for name in names if not name.startswith((*FOR_RELEASE, NOTICE, "ledger.csv"))]
    if is_thin:
        return sorted(names)
    # Evidence names vessels and captains and holds pot positions. Notes and settings may name them too.
    folders = tuple(f"evidence/{source}/" for source in vessel_sources)
    return sorted(n for n in names if folders and (n.startswith((*folders, STEPS)) or n.endswith(".json")))


def marked(name: str, content: bytes) -> bytes:
    is_model = PurePosixPath(name).suffix in _TAKES_A_COMMENT
    return _MARK + content.removeprefix(_MARK) if is_model else content


def notice(confidential: Iterable[str], simulated: bool) -> str:
    lines = [
        "CONFIDENTIAL",
        "",
        "The files below may hold figures from fewer than three vessels, the identities of vessels or",
        "captains, or pot positions. Do not release them. Only report.html, figures/ and tables/ are masked.",
        *["Some of this run's data are simulated. They are marked as real data would be."] * simulated,
        "",
        *confidential,
    ]
    return "\n".join(lines) + "\n"
