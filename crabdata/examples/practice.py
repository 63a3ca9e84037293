"""The files of the manual's walk-throughs: a table of pots, and St Matthew's assessment of 2018 still to be made."""

from pathlib import Path

import numpy as np
import polars as pl

from crabdata.bundled import bundled
from crabdata.examples import smbkc
from crabdata.gmacs.folder import write_gmacs
from crabdata.model.description import Model
from crabdata.model.observations import observations_for
from crabdata.new_folder import new_folder
from crabdata.stock.subject import load_subject
from crabdata.tables import csv_text

CONTENTS = {
    "pots.csv": "SIMULATED pots, for `crabdata cpue`",
    "true_index.csv": "The index that they were drawn from",
    "last_year/": "GMACS files of St Matthew blue king crab, with its printed data as far as the 2017 survey",
    "extracts/": "A year more: SIMULATED hauls, and the catches, pot survey and sizes printed in 2018",
}

SEED = 2024
TRUE_INDEX = dict(zip(range(2017, 2025), (1.3, 1.25, 1.15, 1.1, 0.95, 0.9, 0.8, 0.75), strict=True))
POTS_A_YEAR = 150
CAPTAINS = {"A": 0.6, "B": 0.75, "C": 0.9, "D": 1.1, "E": 1.35, "F": 1.6}
"""Each one's catch rate against the average."""
GEARS = {5: 0.85, 6: 1.0, 7: 1.2}
CLUMPING = 3
"""The negative binomial's theta."""


def write_practice(folder: Path) -> None:
    """A new folder, whole or not at all."""
    with new_folder(folder) as staging:
        for name, text in (cpue_files() | _update_files()).items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(text.encode())


def cpue_files() -> dict[str, str]:
    """The stock declines while the better captains take over and soaks lengthen, so the raw catch rate hides it."""
    random = np.random.default_rng(SEED)
    pots = pl.concat(_pots(year, random) for year in TRUE_INDEX)
    truth = pl.DataFrame({"year": list(TRUE_INDEX), "value": list(TRUE_INDEX.values())})
    truth = truth.with_columns((pl.col("value") / pl.col("value").log().mean().exp()).round(3))
    tables = {"pots.csv": pots, "true_index.csv": truth}
    return {name: csv_text(table.with_columns(simulated=pl.lit("yes"))) for name, table in tables.items()}


def _pots(year: int, random: np.random.Generator) -> pl.DataFrame:
    progress = np.interp(year, (min(TRUE_INDEX), max(TRUE_INDEX)), (-1, 1))
    skills = np.array(list(CAPTAINS.values()))
    shares = skills ** (1.5 * progress)
    captain = random.choice(len(skills), POTS_A_YEAR, p=shares / shares.sum())
    gear = random.choice(list(GEARS), POTS_A_YEAR)
    soak_hours = random.gamma(6, (48 + 12 * progress) / 6, POTS_A_YEAR).round() + 4
    filled = 1 - np.exp(-soak_hours / 45)
    expected = 18 * TRUE_INDEX[year] * skills[captain] * np.array([GEARS[each] for each in gear]) * filled
    return pl.DataFrame(
        {
            "year": [year] * POTS_A_YEAR,
            "captain": np.array(list(CAPTAINS))[captain],
            "gear": gear,
            "soak": soak_hours.astype(int),
            "depth": random.integers(40, 120, POTS_A_YEAR),  # It has no effect, for selection to find.
            "legal": random.negative_binomial(CLUMPING, CLUMPING / (CLUMPING + expected)),
        }
    )


def _update_files() -> dict[str, str]:
    example = bundled("raw") / "smbkc"
    subject = load_subject(example).size_structured()
    model = _a_year_earlier(subject.model)
    files = {f"extracts/{name}": text for name, text in smbkc.simulate(example).items()}
    past = {}
    for name in ("catch", "indices", "size_compositions"):
        # The summer's surveys belong to the crab year after the last.
        is_new = pl.col("year") > model.last_year + (name != "catch")
        past[name] = subject.tables[name].filter(~is_new)
        printed = pl.read_csv(example / "published" / f"{name}.csv").filter(is_new)
        files[f"extracts/new_{name}.csv"] = csv_text(
            printed.filter(index="pot_survey") if name == "indices" else printed
        )
    gmacs = write_gmacs(model, observations_for(model, past), subject.name)
    return files | {f"last_year/{name}": text for name, text in gmacs.texts.items()}


def _a_year_earlier(model: Model) -> Model:
    """A peel leaves blocks as they are, but last year's author would have ended them at that year's survey."""
    settings = model.peeled(1).model_dump()
    for parameter in settings["fleets"]["pot_fishery"]["selectivity"]["by_size"]:
        for block in parameter["blocks"] if isinstance(parameter, dict) else ():
            block["years"] = (block["years"][0], model.last_year)
    return Model.model_validate(settings)
