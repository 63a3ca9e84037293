"""Which parameters belong together, as their names say."""

import re
from collections.abc import Sequence

import numpy as np

_YEARLY = re.compile(r"\.\d{4}(\.season_\d+)?$")
_NUMBERED = re.compile(r"(?<!\.blocks)\.\d+(\.season_\d+)?$")
_PROCESS = re.compile(r"fleets\..*?\.\w*(selectivity|retention|log_f)|(fe)?males\.\w+|\w+")


def is_yearly(name: str) -> bool:
    return bool(_YEARLY.search(name))


def family(name: str) -> str:
    """A series by year or by size is one family, named with a star for its number. Any other is its own."""
    return _NUMBERED.sub(".*", name)


def process(name: str) -> str:
    """Such as one fleet's retention, the growth of males, or one series of yearly deviations."""
    found = _PROCESS.match(name)
    return family(name) if is_yearly(name) or not found else found[0]


def as_yearly_f(names: Sequence[str]) -> np.ndarray:
    """The matrix that turns each deviation of F into its year's log F, and each mean into the mean of those.

    The data see only a mean plus its deviation. Apart, each may have a standard error of 3 when their sum has 0.1.
    """
    matrix, place = np.eye(len(names)), {name: at for at, name in enumerate(names)}
    for mean in (name for name in names if name.endswith("log_f")):
        years = [at for name, at in place.items() if family(name) == f"{mean}.*"]
        matrix[years, place[mean]] = 1
        matrix[place[mean], years] = 1 / max(len(years), 1)
    return matrix
