"""The example stocks and the seeded simulators of their extracts."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.new_folder import new_folder, temporary_beside


@dataclass(frozen=True)
class Example:
    extracts: tuple[str, ...] = ()
    """The files that its simulator writes."""
    simulator: str = ""
    """A function from the bundled example's folder to the text or bytes of each of those files, by name."""
    chapter: tuple[str, ...] = ()
    """The files of its chapter/ that were written for it. .gitignore names the same."""


_OBSERVED = ("potsum.csv", "crab_dump.csv", "retained_size_freq.csv")
_BYCATCH = ("bycatch_1991_2008.csv", "bycatch.csv")
_ALEUTIAN = (
    *_OBSERVED,
    "fish_tickets.csv",
    "season_dates.csv",
    "cooperative_survey.csv",
    *_BYCATCH,
    "land.csv",
    "grid.csv",
    "truth.csv",
)
EXAMPLES = {
    "smbkc": Example(
        ("hauls.csv",),
        "crabdata.examples.smbkc:simulate",
        ("chapter.toml", "05-summary.md", "20-introduction.md", "30-approach.md", "60-references.md"),
    ),
    "eag": Example(_ALEUTIAN, "crabdata.examples.eag:simulate"),
    "wag": Example((*_ALEUTIAN, "tags.csv"), "crabdata.examples.wag:simulate"),
    "bbrkc": Example(
        (
            *(*_OBSERVED, "fish_ticket_summary.xlsx", "directed_effort.csv"),
            *(
                *_BYCATCH,
                "norpac_length_report.csv",
                "EBSCrab_Haul.csv",
                "strata.csv",
                "bsfrf.csv",
                "truth.csv",
            ),
        ),
        "crabdata.examples.bbrkc:simulate",
    ),
    "pibkc": Example(),
}

# In a checkout, an example's folder may also hold someone's real extracts or text, which must not be copied.
_SHIPPED = ("stock.toml", "README.md", "history.csv", "history_mmb.csv", "published")


def write_example(example: str, folder: Path) -> list[str]:
    """Makes a new stock folder, whole or not at all. Returns the names of the simulated extracts written."""
    original = bundled("raw") / example
    if folder.exists() and folder.samefile(original):
        return add_missing_extracts(example, folder)
    names = [*_SHIPPED, *(f"chapter/{name}" for name in EXAMPLES[example].chapter)]
    with new_folder(folder) as staging:
        for path in (path for name in names for path in [original / name, *(original / name).glob("**/*")]):
            if path.is_file():
                copy = staging / path.relative_to(original)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
        return add_missing_extracts(example, staging)


def add_missing_extracts(example: str, folder: Path) -> list[str]:
    """Simulates the extracts that the folder lacks, and returns their names. No file is overwritten."""
    missing = [name for name in EXAMPLES[example].extracts if not _is_taken(folder / name)]
    contents = resolve_name(EXAMPLES[example].simulator)(bundled("raw") / example) if missing else {}
    for name in missing:
        partial = temporary_beside(folder / name)
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            content = contents[name]
            partial.write_bytes(content if isinstance(content, bytes) else content.encode())
            if not _is_taken(folder / name):
                partial.replace(folder / name)
        except OSError as error:
            raise InputError(f"{folder / name}: cannot be written ({error.strerror}).") from None
        finally:
            partial.unlink(missing_ok=True)
    return missing


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
