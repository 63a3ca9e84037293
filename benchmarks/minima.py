"""The search for the known minima of two real models, beside as many runs of plain jitter."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.harness import ROOT, Comparison, Skipped, measure_crabdata, median

RUNS, JITTER_SD = 24, 0.3
Known = Sequence[tuple[float, float]]
"""Objectives and OFLs, as GMACS gives them at each minimum's estimates."""


def _has(rows: pl.DataFrame, objective: float, ofl: float) -> int:
    return len(
        rows.filter((pl.col("objective") - objective).abs() < 0.01, (pl.col("ofl") / ofl - 1).abs() < 1e-3)
    )


def search(name: str, known: Known, difference: str, n_seeds: int, folder: Path) -> Comparison:
    """Every seed must find every known minimum, and name the `difference`, at no more than twice jitter's cost."""
    if not (model := ROOT.parent / "shared/gmacs" / name).is_dir():
        raise Skipped("needs ../shared/gmacs")
    ours, theirs, lines = [], [], []
    for seed in range(1, n_seeds + 1):
        words = ["diagnose", model, "--seed", seed, "--cores", 1, "--no-report"]
        ours.append(measure_crabdata([*words, "--minima", RUNS], folder, 1, f"minima{seed}-"))
        found = json.loads((folder / f"minima{seed}-0/diagnostics.json").read_bytes())["minima"]
        minima = pl.read_csv(folder / f"minima{seed}-0/diagnostics/minima.csv")
        if not all(_has(minima, *each) for each in known):
            raise RuntimeError(f"Seed {seed} missed a known minimum:\n{minima}")
        if difference not in found[0]["parameters"][0]["name"]:
            raise RuntimeError(
                f"Seed {seed} puts the difference down to {found[0]['parameters'][0]['name']}."
            )
        jitter = [*words, "--jitter", RUNS, "--jitter-sd", JITTER_SD]
        theirs.append(measure_crabdata(jitter, folder, 1, f"jitter{seed}-"))
        runs = (
            pl.read_csv(folder / table).filter("converged")
            for table in (
                f"minima{seed}-0/diagnostics/minima_runs.csv",
                f"jitter{seed}-0/diagnostics/jitter.csv",
            )
        )
        tallies = (
            f"{len(each)} converged, {[_has(each, *one) for one in known]} at the known, lowest "
            f"{each['objective'].min() or float('nan'):.3f}"
            for each in runs
        )
        lines.append(f"Seed {seed}: {len(found)} minima. Search: {'. Jitter: '.join(tallies)}.")
    return Comparison(median(ours), f"{RUNS} jitters", median(theirs), 0.5, "\n  ".join(["", *lines]))


CASES = {
    "minima-nsrkc": partial(
        search, "nsrkc-2.20.31", [(4185.928, 266.9), (4188.562, 596.6)], "Winter_Com.retention", 5
    ),
    "minima-snow": partial(search, "snow-2.20.31", [(-22424.038, 18.557), (-22420.317, 20.203)], "", 1),
}
