"""The base of every section of stock.toml."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Year = Annotated[int, Field(ge=1800, le=2300)]
"""Of records. A model may count its years from 0."""


class Settings(BaseModel):
    """Frozen, with unknown keys refused. A field's docstring is its entry in the stock.toml reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
