"""The stocks and models that are edited, and the seeded draw of slips among them."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from random import Random

from benchmarks.slips.kinds import KINDS, Edit, NoPlace
from benchmarks.slips.places import Places, gmacs_places, haul_places, stock_places, text_of
from crabdata.bundled import bundled
from crabdata.examples import add_missing_extracts

# The weights favour what is quick to fit.
EXAMPLES = {"smbkc": 26, "pibkc": 14, "eag:printed": 14, "smbkc:hauls": 14}
GMACS_MODELS = {"smbkc-2.20.32": 16, "eag-2.20.31": 9, "nsrkc-2.20.31": 10, "bbrkc-2.20.32": 0.5}
TRIES = 200


@dataclass(frozen=True)
class Original:
    name: str
    weight: float
    folder: Path
    scenario: str | None
    places: Places


def example(name: str, out: Path) -> Original:
    stock, _, scenario = name.partition(":")
    folder = out / f"clean-{name.replace(':', '-')}" / "files"
    shutil.copytree(bundled("raw") / stock / "published", folder / "published")
    shutil.copyfile(bundled("raw") / stock / "stock.toml", folder / "stock.toml")
    if scenario == "hauls":
        add_missing_extracts(stock, folder)
    places = haul_places(folder) if scenario == "hauls" else stock_places(folder)
    return Original(name, EXAMPLES[name], folder, scenario or None, places)


def gmacs_models(shared: Path, out: Path) -> Iterator[Original]:
    pars = {name: text_of(par) for name in GMACS_MODELS if (par := shared / name / "fit.par").exists()}
    for name, own in pars.items():
        folder = out / f"clean-{name}" / "files"
        folder.mkdir(parents=True)
        for path in (shared / name).iterdir():
            if path.suffix in (".dat", ".ctl", ".prj"):
                shutil.copyfile(path, folder / path.name)
        places = gmacs_places(folder, [own, *(par for par in pars.values() if par != own)])
        yield Original(name, GMACS_MODELS[name], folder, None, places)


def draw(seed: int, kinds: Sequence[str], originals: list[Original]) -> Iterator[tuple[str, Original, Edit]]:
    """The kinds in turn. Each has its own stream, so that its slips do not depend on which others are drawn."""
    seen = []
    for turn in count():
        before = len(seen)
        for kind in kinds:
            rng = Random(f"{seed} {kind} {turn}")
            for original in rng.choices(originals, [each.weight for each in originals], k=TRIES):
                try:
                    edit = KINDS[kind](rng, original.places)
                except NoPlace:
                    continue
                if (mark := (kind, original.name, edit.changes)) not in seen:
                    seen.append(mark)
                    yield kind, original, edit
                    break
        if len(seen) == before:
            return
