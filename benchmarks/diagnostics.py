"""Ten peels and a hundred jitters of the Aleutian model, beside two GMACS fits of it."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

from benchmarks.harness import ROOT, Comparison, Skipped, measure, measure_crabdata

MODEL = ROOT.parent / "shared/gmacs/eag-2.20.31"


def diagnostics(folder: Path) -> Comparison:
    """GMACS fits the model once, from the files that crabdata writes in its format, and that cost is doubled."""
    if not MODEL.is_dir():
        raise Skipped("needs the Aleutian model in ../shared")
    if not (gmacs := shutil.which(os.environ.get("GMACS", ""))):
        raise Skipped("the variable GMACS does not name a GMACS 2.20.32 program")
    ours = measure_crabdata(["diagnose", MODEL, "--retro", 10, "--jitter", 100], folder, runs=1)
    found = json.loads((folder / "out0/diagnostics.json").read_bytes())

    peer = shutil.copytree(folder / "out0/gmacs", folder / "peer", ignore=shutil.ignore_patterns("*.par"))
    once = measure([Path(gmacs).resolve()], peer)
    twice = replace(once, cpu_seconds=2 * once.cpu_seconds, wall_seconds=2 * once.wall_seconds)
    objective = float((peer / "gmacs.par").read_text(encoding="utf-8").split("value =")[1].split()[0])
    jitter = found["jitter"]
    if abs(objective - jitter["base_objective"]) > 0.01:
        raise RuntimeError(f"GMACS's objective is {objective}, so the two did not do the same work.")
    agreement = (
        f"The objectives agree. {found['retrospective']['converged']} peels and {jitter['converged']} jitters "
        f"converged, {jitter['at_base_minimum']} at the base minimum and {jitter['below_base_minimum']} below."
    )
    return Comparison(ours, "two GMACS fits", twice, 1, agreement)


CASES = {"diagnostics": diagnostics}
