"""What a posterior is asked for, and which parameters that holds."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.errors import InputError
from crabdata.model.unknowns import Unknown
from crabdata.options import Options

MAX_SAMPLED_VALUES = 25_000_000
"""Chains, times draws, times estimated parameters."""


class Sampling(Options):
    """How to sample. Each field is an option of `crabdata sample`."""

    draws: int = Field(default=1000, ge=10, le=1_000_000)
    """For each chain. If not given, up to three times as many are made, where that would be enough to mix."""
    chains: int = Field(default=4, ge=1, le=100)
    seed: NonNegativeInt = 1
    hold: tuple[str, ...] = ()
    """Parameters to keep at their estimates. Each is a whole name, or whole words of several."""
    acceptance: StrictFloat = Field(default=0.9, ge=0.5, lt=1)
    """The sampler's aim. A higher one takes shorter steps, and fewer diverge. If not given, it rises if need be."""


def moving(asked: Sampling, unknowns: Sequence[Unknown]) -> np.ndarray:
    """Marks the estimated parameters that are not held. Whatever can be refused is refused here, before the fit."""
    held = {name for request in asked.hold for name in _named(request, unknowns)}
    moves = np.array([each.name not in held for each in unknowns if each.phase], dtype=bool)
    if not moves.any():
        raise InputError(
            f"Every parameter is {'fixed or held' if held else 'fixed'}, so there is nothing to sample."
        )
    if asked.chains * asked.draws * len(moves) > MAX_SAMPLED_VALUES:
        raise InputError(
            f"--chains x --draws x {len(moves)} parameters is over the limit of {MAX_SAMPLED_VALUES:,}. "
            "These draws need no thinning, so a few thousand are enough."
        )
    return moves


def _named(request: str, unknowns: Sequence[Unknown]) -> list[str]:
    matches = [each for each in unknowns if each.name == request] or [
        each for each in unknowns if f".{request}." in f".{each.name}."
    ]
    if estimated := [each.name for each in matches if each.phase]:
        return estimated
    if matches:
        raise InputError(f"--hold {request}: this is fixed in the model already. Leave it out.")
    names = [each.name for each in unknowns if each.phase]
    near = [name for name in names if request.lower() in name.lower()][:3] or get_close_matches(
        request, {*names, *(word for name in names for word in name.split("."))}
    )
    hint = f" Did you mean {' or '.join(near)}?" if near and request else ""
    raise InputError(
        f'--hold: there is no parameter "{request}".{hint} `crabdata assess` lists them all in fit/parameters.csv.'
    )
