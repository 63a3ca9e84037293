"""Fitting real models, beside GMACS. Both start from the control file and compute standard errors."""

import json
import os
import re
import shutil
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, Comparison, Skipped, measure, measure_crabdata
from crabdata.gmacs.folder import read_gmacs, write_gmacs


def fit(name: str, least_ratio: float, folder: Path) -> Comparison:
    gmacs, model = shutil.which(os.environ.get("GMACS", "")), ROOT.parent / "shared" / "gmacs" / name
    if not gmacs or not model.is_dir():
        raise Skipped("needs ../shared/gmacs, and GMACS set to a GMACS 2.20.32 executable")
    # GMACS 2.20.32 cannot read the older formats, and may crash on a file with no treatments, so it gets ours.
    read = read_gmacs(model)
    for file, text in write_gmacs(read.model, read.observations, name).texts.items():
        (folder / file).write_text(text, encoding="utf-8")
    ours = measure_crabdata(["assess", model, "--no-report"], folder)
    theirs = measure([gmacs, "-nox"], folder)
    objective = json.loads((folder / "out0/assessment.json").read_text(encoding="utf-8"))["objective"]
    their_objective = float(
        re.findall(r"value = (\S+)", (folder / "gmacs.par").read_text(encoding="utf-8"))[0]
    )
    if objective > their_objective + 0.01:
        raise RuntimeError(f"our objective is {objective}, and GMACS's {their_objective}")
    agreement = f"Objectives {objective:.4f} and {their_objective:.4f}."
    return Comparison(ours, "GMACS", theirs, least_ratio, agreement, most_mb=2000)


CASES = {
    "fit-smbkc": partial(fit, "smbkc-2.20.32", 10),
    "fit-eag": partial(fit, "eag-2.20.31", 50),
    "fit-bbrkc": partial(fit, "bbrkc-2.20.32", 80),
}
