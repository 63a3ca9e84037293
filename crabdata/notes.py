"""What any step may tell the author beside its result. What stops a step is an InputError."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal, Self

Kind = Literal["reading", "records", "statistics", "model", "units", "gmacs", "fit", "advice", "simulated"]


class Note(str):
    """Something that was assumed or done. Code goes by its kind, and never by its words.

    It is text as well, since that is what `notes` holds for users' programs.
    """

    kind: Kind
    is_public: bool
    """A note on a fishery's records may name a vessel, so the report shows only those that say so."""

    def __new__(cls, text: str, kind: Kind = "records", is_public: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.is_public = kind, is_public
        return note

    def under(self, label: str) -> "Note":
        return Note(f"{label}: {self}", self.kind, self.is_public)


def public(kind: Kind, *texts: str) -> list[Note]:
    return [Note(text, kind, is_public=True) for text in texts]


@dataclass(frozen=True)
class Doubt:
    """It could be right, but an experienced author would look twice."""

    kind: str
    """A few words joined by hyphens, as the manual lists them."""
    where: str
    """The file and line, or the setting. It never holds an observed value."""
    message: str
    about: str
    """The series, year and value, or the setting and value. Not the line, which moves as a file grows."""
    is_public: bool = False
    series: tuple[str, ...] = ()
    """Those whose values the message draws on. If any has a withheld year, so is the message withheld."""

    def __str__(self) -> str:
        return f"{self.message} ({self.where})"

    def under(self, label: str) -> "Doubt":
        return replace(self, where=f"{label}: {self.where}")

    @property
    def id(self) -> str:
        """By which an author accepts it. It changes with the value, so that the acceptance lapses."""
        return f"{self.kind}-{hashlib.sha256(self.about.encode()).hexdigest()[:6]}"
