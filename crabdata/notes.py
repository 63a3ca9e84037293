"""What any step may tell the author beside its result. What stops a step is an InputError."""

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
