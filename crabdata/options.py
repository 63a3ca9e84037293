"""The bases of settings that a user makes in Python, where a bad value must raise InputError."""

from typing import Any

from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.settings import Settings
from crabdata.settings_errors import refusal

_SINGULAR = {"profiles": "profile", "strategies": "strategy"}


class Section(Settings):
    """A section of stock.toml that may also be made in Python."""

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise refusal(error, type(self), given, lambda keys: "") from None

    # Without this pydantic would call it for stock.toml too, and a fault would lose its key and line.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


class Options(Settings):
    """What a diagnosis or a projection is asked for. A fault goes under the name of the command's option."""

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            faults = ((str(each["loc"][0]), each["msg"]) for each in error.errors())
            raise InputError(
                *(
                    f"--{name.replace('_', '-')}: {given[name]!r} is refused. {fault}."
                    for name, fault in faults
                )
            ) from None

    def as_typed(self, *names: str) -> list[str]:
        """The options that were given, or those of them that are named, as on the command line."""
        given = (name for name in names or type(self).model_fields if name in self.model_fields_set)
        return [str(word) for name in given for word in _typed(name, getattr(self, name))]


def _typed(name: str, value: object) -> list[object]:
    option = "--" + _SINGULAR.get(name, name).replace("_", "-")
    if isinstance(value, bool) or value is None:
        return [option] if value else ["--no-bycatch"] if (name, value) == ("bycatch", False) else []
    if isinstance(value, tuple):
        return [option, *value] if name.endswith("_years") else [w for each in value for w in (option, each)]
    return [option, value.replace("_", "-") if isinstance(value, str) else value]
