"""Posteriors that have mixed, against a budget of time, and beside GMACS's own two samplers."""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, Comparison, Cost, Skipped, measure, measure_crabdata
from crabdata.diagnostics.posterior.mixing import DOUBTED_ESS, DOUBTED_RHAT, extremes, mixing_of
from crabdata.gmacs.folder import read_gmacs, write_gmacs

MODELS = ROOT.parent / "shared" / "gmacs"
TANNER_BYCATCH = ("Bairdi_Fishery_Bycatch.selectivity", "Bairdi_Fishery_Bycatch.female_selectivity")
# These have two modes, between which the chains pass only now and then.
FIRST_NUMBERS = tuple(f"initial.log_numbers.{n}" for n in (7, 8, 9))


def sampled(name: str, hold: tuple[str, ...], folder: Path) -> tuple[Cost, dict]:
    """The whole command, with its fit and its report."""
    if not (MODELS / name).is_dir():
        raise Skipped("needs ../shared/gmacs")
    holding = [word for each in hold for word in ("--hold", each)]
    cost = measure_crabdata(["sample", MODELS / name, "--cores", 1, *holding], folder, runs=1)
    found = json.loads((folder / "out0/posterior.json").read_text(encoding="utf-8"))
    if found["max_rhat"] >= DOUBTED_RHAT or found["min_ess"] <= DOUBTED_ESS:
        raise RuntimeError(f"the chains have not mixed: {found['doubts']}")
    return cost, found


def within(name: str, minutes: float, hold: tuple[str, ...], folder: Path) -> Comparison:
    ours, found = sampled(name, hold, folder)
    mixing = (
        f"{found['chains']} x {found['draws']} draws, R-hat {found['max_rhat']:.3f}, effective size "
        f"{found['min_ess']:.0f}, {found['divergences']} divergences. Held: {', '.join(found['held']) or 'nothing'}."
    )
    return Comparison(ours, "the budget", Cost(60 * minutes, 60 * minutes, 4000), 1, mixing, most_mb=4000)


def beside_gmacs(
    sampler: list[object], n_warming: int, least_ratio: float, folder: Path, name: str = "smbkc-2.20.32"
) -> Comparison:
    """GMACS would take hours to mix, so its time is that of a short chain, scaled up to our least effective size.

    That favours GMACS: its fit and reference points are not counted, and a short chain's effective size is too high.
    """
    if not (gmacs := shutil.which(os.environ.get("GMACS", ""))):
        raise Skipped("needs GMACS set to a GMACS 2.20.32 executable")
    ours, found = sampled(name, (), folder)
    read = read_gmacs(MODELS / name)
    for file, text in write_gmacs(read.model, read.observations, name).texts.items():
        (folder / file).write_text(text, encoding="utf-8")
    measure([gmacs, "-nox", *["-hbf", 1] * ("-nuts" in sampler)], folder)
    shutil.copy(folder / "gmacs.par", folder / "mode.par")
    short = measure([gmacs, "-nox", "-noest", "-ainp", "mode.par", "-mcseed", 1, *sampler], folder)
    draws = saved_draws(folder / "gmacs.psv")
    # Its NUTS may not get through its warm-up, and then every draw is counted as effective.
    ess = extremes(mixing_of(draws[None, n_warming:]))[1] if len(draws) > n_warming + 10 else len(draws)
    theirs = Cost(
        *(each * found["min_ess"] / ess for each in (short.cpu_seconds, short.wall_seconds)), short.peak_mb
    )
    evidence = (
        f"Least effective sizes: ours {found['min_ess']:.0f}, with R-hat {found['max_rhat']:.3f}; "
        f"GMACS's {ess:.1f}, of {len(draws)} draws saved in "
        f"{short.cpu_seconds:.0f} s."
    )
    return Comparison(ours, "GMACS, scaled up", theirs, least_ratio, evidence)


def saved_draws(path: Path) -> np.ndarray:
    """ADMB writes the number of parameters, and then each draw."""
    return np.fromfile(path, np.float64, offset=4).reshape(-1, np.fromfile(path, np.int32, 1)[0])


CASES = {
    "sample-smbkc": partial(within, "smbkc-2.20.32", 1, ()),
    "sample-eag": partial(within, "eag-2.20.31", 3, ()),
    "sample-bbrkc": partial(within, "bbrkc-2.20.32", 15, TANNER_BYCATCH + FIRST_NUMBERS),
    "sample-mcmc": partial(beside_gmacs, ["-mcmc", 15_000, "-mcsave", 10], 0, 100),
    "sample-nuts": partial(beside_gmacs, ["-nuts", "-mcmc", 2000, "-warmup", 20, "-duration", 1], 20, 1),
}
