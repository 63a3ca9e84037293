"""What the authors' own run of GMACS left in a folder."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from crabdata.errors import InputError
from crabdata.gmacs.runs.reading import Run, is_signed, read_run, version_in
from crabdata.links import leads_into

GMACSALL = "Gmacsall.out"
PAR = "gmacs.par"
# Every run rewrites these, and heads them with its version.
_NAME_THE_VERSION = (
    GMACSALL,
    "Gmacsall.std",
    "gmacs.rep1",
    "checkfile.rep",
    "gmacs_files_in.dat",
    "gmacs_in.prj",
    "gmacs_in.ctl",
    "gmacs_in.dat",
)


@dataclass(frozen=True)
class AuthorsRuns:
    """The two files are usually of one run, but either may be left over from another."""

    gmacsall: Run | None
    par: Run | None
    notes: list[str]
    """On files that could not be read."""

    @property
    def distinct(self) -> list[Run]:
        """One run, if the two files give the same objective."""
        if self.gmacsall and self.par and _is_one_run(self.gmacsall, self.par):
            return [replace(self.gmacsall, par=self.par)]
        return [run for run in (self.gmacsall, self.par) if run]


def _is_one_run(one: Run, other: Run) -> bool:
    if one.objective is None or other.objective is None:
        return False
    return abs(one.objective - other.objective) <= one.rounding + other.rounding + 1e-6


def run_at(path: Path) -> Run:
    """A file of values that a user names, with whatever the other file of the same run adds to it."""
    run, beside = read_run(path), authors_runs(path.parent)
    gmacsall, par = (beside.gmacsall, run) if run.is_par else (run, beside.par)
    if gmacsall and par and _is_one_run(gmacsall, par):
        return replace(gmacsall, path=path, par=par, is_ours=run.is_ours)
    return run


def output_named(folder: Path, name: str) -> Path | None:
    """In any letter case. Of several, the one that GMACS would write."""
    try:
        found = sorted(
            (path for path in folder.iterdir() if path.name.lower() == name.lower()),
            key=lambda path: (path.name != name, path.name),
        )
        return next((path for path in found if path.is_file() and leads_into(folder, path)), None)
    except OSError:
        return None


def authors_version(folder: Path, inputs: Collection[Path] = ()) -> tuple[str, Path] | None:
    """With the output that names it. An echo such as gmacs_in.ctl is no output if it is one of the `inputs`."""
    for name in _NAME_THE_VERSION:
        if (path := output_named(folder, name)) is None or path in inputs:
            continue
        try:
            with path.open("rb") as file:
                head = file.read(4000).replace(b"\0", b"").decode("ascii", "ignore")
        except OSError:
            continue
        if (version := version_in(head)) and not is_signed(head):
            return version, path
    return None


def authors_runs(folder: Path) -> AuthorsRuns:
    """Never raises: the model can be fitted without them."""
    notes = []

    def read(name: str) -> Run | None:
        if (path := output_named(folder, name)) is None:
            return None
        try:
            run = read_run(path)
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
        else:
            if run.is_ours or run.objective is not None:
                return None if run.is_ours else run
            cause = "it gives no objective."
        notes.append(f"{path.name} was not checked as the authors' run: {cause}")
        return None

    return AuthorsRuns(read(GMACSALL), read(PAR), notes)
