"""The whole route on the Aleutian example, beside an earlier release of crabdata."""

import compileall
import json
import math
import os
import sys
from pathlib import Path

from benchmarks.harness import CRABDATA, Comparison, Skipped, crabdata_runs, measure, median


def run_eag(folder: Path) -> Comparison:
    """The runs alternate, so that a change in the machine's load falls on both."""
    release = Path(os.environ.get("CRABDATA_RELEASE", ""), "cli.py").resolve()
    if not (os.environ.get("CRABDATA_RELEASE") and release.is_file()):
        raise Skipped("needs CRABDATA_RELEASE set to a checkout of the first release")
    compileall.compile_dir(release.parent / "crabdata", quiet=2)
    earlier = (sys.executable, release)
    for name, command in (("earlier", earlier), ("ours", CRABDATA)):
        measure([*command, "init", name, "--example", "eag"], folder)
    ours, theirs = [], []
    for run in range(3):
        ours += crabdata_runs(["run", "raw/ours"], folder, 1, f"ours{run}-")
        theirs.append(measure([*earlier, "run", "raw/earlier", "--out", f"earlier{run}"], folder))
    ofl, their_ofl = (
        json.loads((folder / out / "assessment.json").read_bytes())["reference_points"]["ofl"]
        for out in ("ours0-0", "earlier0")
    )
    if not math.isclose(ofl, their_ofl, rel_tol=1e-6):
        raise RuntimeError(f"our OFL is {ofl}, and the release's {their_ofl}")
    return Comparison(median(ours), "0.1.0", median(theirs), 1.5, f"Both give an OFL of {ofl:.2f} t.")


CASES = {"run-eag": run_eag}
