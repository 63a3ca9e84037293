"""A run's doubts, less those that the author has accepted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from crabdata.errors import InputError
from crabdata.notes import Doubt, Note
from crabdata.summary import Summary


class SavedDoubt(Summary):
    id: str
    where: str
    message: str
    reason: str | None = None
    """The author's, for one that is accepted."""


@dataclass(frozen=True)
class Doubts:
    raised: tuple[Doubt, ...] = ()
    reasons: Mapping[str, str] = field(default_factory=dict)
    """By id, from [accepted_doubts]."""

    def adding(self, more: Iterable[Doubt]) -> "Doubts":
        by_place = {(doubt.id, doubt.where): doubt for doubt in (*self.raised, *more)}
        return Doubts(tuple(by_place.values()), self.reasons)

    @property
    def open(self) -> list[Doubt]:
        return [doubt for doubt in self.raised if doubt.id not in self.reasons]

    @property
    def accepted(self) -> list[Doubt]:
        return [doubt for doubt in self.raised if doubt.id in self.reasons]

    def notes_on_lapsed(self) -> list[Note]:
        """Once every doubt has been raised. An id is a hash of a value, so the note is not for release."""
        lapsed = sorted(self.reasons.keys() - {doubt.id for doubt in self.raised})
        lapsed = [id_ for id_ in lapsed if "-minimum-" not in id_]  # Only a search for minima raises these.
        return [Note(f"[accepted_doubts] has {id_}, which nothing raises now.", "advice") for id_ in lapsed]

    def refuse(self) -> None:
        """What --strict does."""
        if self.open:
            raise InputError(
                *(f"{doubt} [{doubt.id}]" for doubt in self.open),
                "--strict refuses these doubts. Mend each, or give its id and your reason under "
                "[accepted_doubts] in stock.toml.",
            )

    def saved(self, doubts: Iterable[Doubt]) -> list[SavedDoubt]:
        records = (SavedDoubt(id=each.id, where=each.where, message=each.message) for each in doubts)
        return [
            each.model_copy(update={"reason": self.reasons[each.id]}) if each.id in self.reasons else each
            for each in records
        ]
