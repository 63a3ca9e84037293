"""The base of what a diagnosis or a projection is asked for, on the command line or from Python."""

from typing import Any

from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.settings import Settings


class Options(Settings):
    """A value that cannot be used raises InputError, under the name of the command's option."""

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
