"""2,000 paths of 50 years under the state's rule and the ABC, against the time allowed."""

import json
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, Comparison, Cost, Skipped, measure_crabdata


def projection(name: str, state_strategy: str, most_cpu_seconds: float, folder: Path) -> Comparison:
    """The whole command: the fit, each draw's reference points, the paths, Tmin and the report."""
    if not (model := ROOT.parent / "shared/gmacs" / name).is_dir():
        raise Skipped("needs ../shared/gmacs")
    options = [
        "--state-strategy",
        state_strategy,
        "--units",
        "t",
        "crab",
        "--strategy",
        "state-abc",
        "--draws",
        2000,
        "--years",
        50,
    ]
    ours = measure_crabdata(["project", model, *options], folder, runs=1)
    found = json.loads((folder / "out0/projection.json").read_bytes())
    if found["draws_dropped"] or not found["strategies"][0]["mean_retained"]:
        raise RuntimeError("Some paths were dropped, or none was fished, so the work was not all done.")
    allowed = Cost(most_cpu_seconds, most_cpu_seconds, 4000)
    return Comparison(
        ours, "the time allowed", allowed, 1, "Every path was projected.", most_mb=allowed.peak_mb
    )


CASES = {
    "projection-smbkc": partial(projection, "smbkc-2.20.32", "st_matthew", 30),
    "projection-bbrkc": partial(projection, "bbrkc-2.20.32", "bristol_bay", 300),
}
