"""A whole chapter from saved fits, against the time allowed."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.harness import CRABDATA, Comparison, Cost, measure, median

MOST_CPU_SECONDS = 30


def chapter(example: str, models: Sequence[str], folder: Path) -> Comparison:
    """The first run fits the models, and is not counted."""
    measure([*CRABDATA, "init", example, "--example", example], folder)
    command, out = [*CRABDATA, "chapter", f"raw/{example}", *models], folder / "derived" / example
    measure(command, folder)
    first = json.loads((out / "chapter.json").read_bytes())["models"]
    saved = {path: path.stat().st_mtime_ns for path in out.glob("steps/chapter/*/*")}
    ours = median([measure(command, folder) for _ in range(3)])
    is_same = json.loads((out / "chapter.json").read_bytes())["models"] == first
    if not (is_same and saved and all(path.stat().st_mtime_ns == time for path, time in saved.items())):
        raise RuntimeError("A rerun fitted a model again, or gave other results.")
    allowed = Cost(MOST_CPU_SECONDS, MOST_CPU_SECONDS, 4000)
    agreement = "The saved fits gave the results of the fresh ones."
    return Comparison(ours, "the time allowed", allowed, 1, agreement, most_mb=allowed.peak_mb)


CASES = {
    "chapter-smbkc": partial(chapter, "smbkc", ["reference", "vast", "fit_surveys"]),
    "chapter-eag": partial(chapter, "eag", ["base"]),
    "chapter-bbrkc": partial(chapter, "bbrkc", ["base"]),
}
