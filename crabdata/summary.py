"""The base of every typed result that is saved as JSON."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from crabdata.notes import Note

SavedNote = Annotated[
    Note,
    PlainValidator(lambda text: text if isinstance(text, Note) else Note(text)),
    PlainSerializer(str),
]
"""JSON holds a note's words alone."""


class Summary(BaseModel):
    """A field that was not given is left out of the JSON. One that was given as None is null there."""

    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="constants")

    @classmethod
    def columns(cls) -> dict[str, Any]:
        """The types of a table that has one of these for a row."""
        return {name: field.annotation for name, field in cls.model_fields.items()}

    def as_json(self) -> Any:
        return self.model_dump(mode="json", exclude_unset=True)
