"""The libraries of the extra `sample`, which are slow to load and which few commands need."""

import warnings
from importlib import import_module
from typing import Any

from crabdata.errors import InputError


def library(name: str) -> Any:
    """One of the extra's, or of those that they bring."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version.
            return import_module(name)
    except ImportError as error:
        raise InputError(f'A posterior needs an extra: pip install "crabdata[sample]". ({error}.)') from None
