"""Loads four libraries without the parts that they import at once but that crabdata seldom or never calls.

Those parts take longer to load than a model search or a small fit. SciPy's optimisers, polars and statsmodels are
given stand-ins, which load the real thing if they are ever used, and pandera is left to think that its optional
companions are not installed. The methods of every dataclass are compiled only when called. All that lasts for the
life of the process, so only a program that owns it may ask.
"""

import dataclasses
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

UNUSED = ("scipy.stats", "scipy.optimize", "formulaic", "formulaic.parser", "formulaic.utils.constraints")
"""By a GLM's fit in statsmodels."""
# These have no public modules. A name that a later SciPy lacks does no harm.
_OTHER_SOLVERS = (
    "basinhopping",
    "differentialevolution",
    "dual_annealing",
    "linprog",
    "milp",
    "qap",
    "shgo",
    "trustregion_constr",
    "trustregion_krylov",
)
UNUSED_BY_OPTIMISERS = (
    "scipy.spatial",
    "scipy.special",
    "scipy.linalg.interpolative",
    "numpy.f2py",
    "numpy.testing",
    "pydoc",
    *(f"scipy.optimize._{name}" for name in _OTHER_SOLVERS),
)
UNUSED_BY_POLARS = tuple(
    f"polars.io.{kind}"
    for kind in ("database", "delta", "iceberg", "lance", "pyarrow_dataset", "spreadsheet")
)
OPTIONAL_TO_PANDERA = ("pandas", "hypothesis")
_allowed = False


class _StandIn(ModuleType):
    """For a module, or for one object in it."""

    def __init__(self, module: str, member: str | None = None) -> None:
        super().__init__(module)
        self._member = member

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:  # The library is loading, and only takes a reference.
            return _StandIn(self.__name__, name)
        return getattr(self._real(), name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._real()(*args, **options)

    def _real(self) -> Any:
        module = import_module(self.__name__)
        return getattr(module, self._member) if self._member else module


def allow() -> None:
    """For the command line. From Python, every library is loaded in the usual way."""
    global _allowed
    if not _allowed and hasattr(dataclasses, "_create_fn"):
        vars(dataclasses)["_create_fn"] = partial(_compiled_when_called, dataclasses._create_fn)
    _allowed = True


def _compiled_when_called(make: Callable[..., Any], name: str, *source: Any, **options: Any) -> Any:
    """Before 3.13, Python compiles each method of each dataclass apart. Those are a thousand, and few are called."""
    compiled = cache(lambda: make(name, *source, **options))

    def method(*arguments: Any) -> Any:
        return compiled()(*arguments)

    method.__name__ = name
    return compiled() if name == "__init__" else method


def is_allowed() -> bool:
    """Whether this process is the command line's, and its libraries may be altered."""
    return _allowed


def _load(module: str, without: Sequence[str]) -> None:
    absent = {name: _StandIn(name) for name in without if _allowed and name not in sys.modules}
    # NumPy hands out its parts as attributes, and would load the real one.
    of_numpy = {
        name.removeprefix("numpy."): each for name, each in absent.items() if name.startswith("numpy.")
    }
    numpy = vars(import_module("numpy"))
    sys.modules.update(absent)
    numpy.update(of_numpy)
    try:
        # If another version of the library needs more than a reference, the ordinary import that follows serves.
        with suppress(ImportError, AttributeError, TypeError, RecursionError):
            import_module(module)
    finally:
        for name in absent:
            del sys.modules[name]
        for name in of_numpy:
            del numpy[name]


def load_glm() -> None:
    _load("statsmodels.genmod.generalized_linear_model", UNUSED)


def load_optimisers() -> None:
    _load("scipy.optimize", UNUSED_BY_OPTIMISERS)


def load_polars() -> None:
    _load("polars", UNUSED_BY_POLARS)


class _NotInstalled:
    def find_spec(self, name: str, *_: object) -> None:
        if name in OPTIONAL_TO_PANDERA:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)


@cache
def load_pandera() -> None:
    if not _allowed:
        return
    sys.meta_path.insert(0, finder := _NotInstalled())
    try:
        import pandera.polars as pa
        import polars as pl

        # It looks for them once more at its first check.
        pa.DataFrameSchema(checks=[pa.Check(lambda _: True)]).validate(pl.DataFrame())
    finally:
        sys.meta_path.remove(finder)
