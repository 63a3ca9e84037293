"""The code tables that a source used, as a table for its evidence and the report."""

import json
import re
from collections.abc import Mapping
from typing import Any

import polars as pl
from pydantic_core import to_jsonable_python

from crabdata.records.codes import Codes
from crabdata.records.fishery_rules import ObserverRules
from crabdata.records.stocks import KnownStock


def codes_in_force(
    stock: KnownStock, practice: str, codes: Codes, observer: ObserverRules, more: Mapping[str, Any]
) -> pl.DataFrame:
    """Each setting as stock.toml would spell it, and whether that is the stock's own value. `more` are not."""
    usual = ObserverRules.model_validate(stock.defaults(practice).get("observer", {}))
    rows = [("stock", f"{stock.name}: {stock.title}".lstrip(": "), ""), ("practice", practice, "")]
    for section, given, own in (("codes", codes, stock.codes), ("observer", observer, usual)):
        for key, value in given:
            is_own = value == getattr(own, key)
            is_another_s = key == "legal_size_mm" and not (
                stock.is_reference or key in given.model_fields_set
            )
            if not is_own or not (is_another_s or value in (None, (), {})):
                rows.append((f"{section}.{key}", _spelt(value), "code table" if is_own else "stock.toml"))
    rows += [(key, _spelt(value), "stock.toml") for key, value in more.items()]
    return pl.DataFrame(rows, ["setting", "value", "set_by"], orient="row")


def _spelt(value: Any) -> str:
    plain = to_jsonable_python(value, exclude_none=True)
    return re.sub(r'"(\w+)": ', r"\1 = ", json.dumps(plain, ensure_ascii=False))
