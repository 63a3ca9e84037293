"""From crab fishery and survey records to GMACS files and a fitted overfishing level.

The names in `__all__` are the Python API, described in docs/python.md. Everything else is private.
"""

# ruff: noqa: F403, F405
from importlib import import_module
from typing import TYPE_CHECKING

from crabdata.version import VERSION

__version__ = VERSION
__all__ = [
    "Adoption",
    "Assessment",
    "Chapter",
    "Diagnostics",
    "Findings",
    "InputError",
    "Inputs",
    "Overrides",
    "Projection",
    "Sampling",
    "SmoothedSeries",
    "Standardisation",
    "Standardised",
    "StateLimit",
    "adopt",
    "assess",
    "bridge",
    "build_inputs",
    "chapter",
    "compare",
    "diagnose",
    "project",
    "read_table",
    "run",
    "sample",
    "save",
    "smooth",
    "standardise",
    "state_tac",
    "write_example",
]

if TYPE_CHECKING:
    from crabdata.api import *
else:
    # The numerical libraries take seconds to load, and `crabdata --help` passes through here.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'crabdata' has no attribute {name!r}")
        return getattr(import_module("crabdata.api"), name)

    def __dir__():
        return [*globals(), *__all__]
