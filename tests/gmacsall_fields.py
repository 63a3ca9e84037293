"""Our Gmacsall.out, and where it differs from GMACS's own."""

import math
import re
from collections import defaultdict

from crabdata.gmacs.folder import write_gmacs
from crabdata.gmacs.runs.gmacsall import output_texts
from crabdata.management.advice import Advice
from crabdata.outputs.gmacs.results import results_of

# By part, the columns that differ on purpose, as docs/authors-run.md lists them. None stands for all.
ON_PURPOSE = {
    "--Estimated parameters": {0, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11},
    "Sample_size_multipliers": {2, 3, 4},
    **dict.fromkeys(("heading", "sdnr_MAR_cpue", "sdnr_MAR_lf", "priorDensity", "growth_data")),
    **dict.fromkeys(("N(females_mature)", "N(females_immature)")),
}


def texts_of(fit):
    records = write_gmacs(fit.model, fit.objective.observations, "test").records
    return output_texts(results_of(Advice(fit)), records, "2.20.32")


def gmacsall_of(fit):
    return texts_of(fit)["Gmacsall.out"]


def parts_of(text):
    """The words of each line, under the name of its table."""
    text = re.sub(r" \(ln-scale offset to males!\)|(?m:^(#|Maximum gradient).*)", "", text)
    parts, name = defaultdict(list), "heading"
    for line in text.replace(">EOD< ", ">EOD<\n").split("\n"):
        if found := re.match(r"(.*): *(dataframe|matrix|vector|list)", line):
            name = found[1]
        elif line.strip():
            parts[name].append(line.split())
    return parts


def _is_same(ours, theirs, relative):
    # GMACS prints 0 for what it was not asked to compute, and we print NA.
    if re.fullmatch(r"0\.0+", theirs) and ours in ("NA", "Inf"):
        return True
    try:
        printed = 10.0 ** -len(theirs.partition(".")[2]) * ("." in theirs)
        return math.isclose(float(ours), float(theirs), rel_tol=relative, abs_tol=max(printed, 1e-6))
    except ValueError:
        return ours == theirs


def differences(ours, theirs, relative=2e-4, skipped=()):
    ours, theirs, found = parts_of(ours), parts_of(theirs), []
    assert list(ours) == list(theirs)
    heading = theirs["Summary"][0]
    not_asked = {place for place, name in enumerate(heading) if re.search(r"log\((DynB0|f)\)", name)}
    for name in theirs.keys() - skipped:
        if (ignored := (ON_PURPOSE | {"Summary": not_asked}).get(name, ())) is None:
            continue
        rows = theirs[name]
        if name.startswith("slx"):  # GMACS adds the year after the last.
            rows = [row for row in rows if row[0] != str(int(theirs["Summary"][-2][0]) + 1)]
        for own, other in zip(ours[name], rows, strict=True):
            pairs = enumerate(zip(own, other, strict=name != "--Estimated parameters"))
            found += [
                (name, own[:3], n, a, b)
                for n, (a, b) in pairs
                if n not in ignored and not _is_same(a, b, relative)
            ]
    return found[:10]
