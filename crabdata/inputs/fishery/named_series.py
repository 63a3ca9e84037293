"""The sections `catch.NAME` and `sizes.NAME` of a pot fishery, and the defaults that a stock gives its series."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from crabdata.inputs.fishery.catch import RetainedCatch, Series, TotalCatch
from crabdata.inputs.fishery.practice import laid_over
from crabdata.inputs.fishery.sizes import RetainedSizes, TotalSizes
from crabdata.records.stocks import KnownStock, Sections


def _of_type(*types: str) -> BeforeValidator:
    def check(section: Any) -> Any:
        if not isinstance(section, dict | Series):
            raise ValueError('each series has a name and a table, as in total_males = { type = "total" }')
        if isinstance(section, dict) and section.get("type") not in types:
            raise ValueError("give the type of the series: " + " or ".join(f'"{name}"' for name in types))
        return section

    return BeforeValidator(check)


_ByType = Field(discriminator="type")
NamedCatch = Annotated[RetainedCatch | TotalCatch, _ByType, _of_type("retained", "total", "discarded")]
NamedSizes = Annotated[RetainedSizes | TotalSizes, _ByType, _of_type("retained", "total")]


def with_series_defaults(given: dict[str, Any], defaults: Sections, stock: KnownStock) -> dict[str, Any]:
    """`given` is a source as stock.toml has it, not yet validated."""
    ruled = given.get("sample_sizes") if isinstance(given.get("sample_sizes"), dict) else {}
    for table in ("catch", "sizes"):
        if isinstance(named := given.get(table), dict):
            given[table] = {name: _named(name, each, table, defaults) for name, each in named.items()}
    for name in ("retained_sizes", "total_sizes"):
        if name in given:
            given[name] = _with_classes(given[name], name.removesuffix("_sizes"), stock, ruled)
    if isinstance(named := given.get("sizes"), dict):
        given["sizes"] = {name: _with_classes(each, name, stock, ruled) for name, each in named.items()}
    return given


def _named(name: str, section: Any, table: str, defaults: Sections) -> Any:
    """A named series has the defaults of the single section of its type, and always says its sex."""
    if not isinstance(section := laid_over(_type_of(section), section), dict):
        return section
    single = f"{'retained' if section.get('type') == 'retained' else 'total'}_{table}"
    is_joined = "sex" in _parts(section)
    says_sex = not is_joined and "males_only" not in section
    return defaults.get(single, {}) | {"series": name} | ({"sex": "male"} if says_sex else {}) | section


def _type_of(section: Any) -> dict[str, str]:
    return {"type": section.type} if hasattr(section, "type") else {}


def _parts(section: dict[str, Any]) -> list[Any]:
    parts = section.get("split_by", [])
    return list(parts) if isinstance(parts, list | tuple) else [parts]


def _with_classes(section: Any, series: str, stock: KnownStock, ruled: Any) -> Any:
    """A composition with its stock's size classes, and with the crab measured if a rule sets its sample size."""
    if not isinstance(section := laid_over({}, section), dict):
        return section
    usual: dict[str, Any] = {}
    if str(section.get("series", series)) in ruled:
        usual["sample_size"] = "crab_measured"
    if "classes_mm" not in section and (classes := stock.classes_mm(str(section.get("sex")))):
        usual["classes_mm"] = classes
        if "sex" in _parts(section) and stock.female_classes_mm:
            usual["last_female_class_mm"] = stock.female_classes_mm[-1]
    return usual | section
