"""Runs each model shape of the agencies' scripts through `crabdata cpue`, on a simulated table.

`python -m benchmarks.cpue_shapes [ROW ...]` needs ../shared, and exits with 1 unless every shape runs or is refused.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from click.testing import CliRunner

from crabdata.commands import main

SHAPES = Path(__file__).resolve().parents[2] / "shared/cpue/formulas.csv"
FIELDS = ["--coordinates", "lon,lat", "--knots", "20"]
# The options of the scripts, as crabdata's. Years with no data need none.
OPTIONS = {
    "theta held": ["--theta", "1.5"],
    "selection": ["--select"],
    "gamma=1.4": ["--gamma", "1.4"],
    "select=TRUE": ["--shrink"],
    "weights": ["--row-weights", "pots"],
    "spatiotemporal|fields": FIELDS,
    "spatial=off": ["--spatial", "off"],
    "=ar1": ["--spatiotemporal", "ar1"],
    "=rw": ["--spatiotemporal", "rw"],
    "anisotropy": ["--anisotropy"],
    "barrier": ["--land", "{folder}/land.csv"],
}


def simulated_table(n: int = 2000) -> pl.DataFrame:
    """Pots on strings of five, in six years with a gap, over ground whose density has a pattern for each year."""
    random = np.random.default_rng(1)
    sizes = {"year": 6, "month": 4, "vessel": 8, "captain": 6, "gear": 3, "hook": 3, "area": 5}
    codes = {name: random.integers(size, size=n // 5).repeat(5) for name, size in sizes.items()}
    lon, lat = (random.uniform(low, low + 2, n // 5).repeat(5) for low in (-174, 51))
    codes |= {
        "block": ((lon + 174) * 1.5).astype(int),
        "string": np.arange(n) // 5,
        "period": codes["year"] // 3,
    }
    depth, soak, slope = (
        random.gamma(16, 11, n).round(),
        random.gamma(5, 2, n).round(1),
        random.gamma(2, 3, n),
    )
    eta = 0.3 * np.log(soak) - ((depth - 180) / 120) ** 2 + 0.7 * np.sin(3 * lon) * np.cos(2 * lat)
    eta += 0.6 * np.sin(2 * lon + 3 * lat + codes["year"])
    eta += sum(
        random.normal(0, 0.2, n)[codes[name]] for name in ("year", "vessel", "gear", "block", "string")
    )
    mean = 2 * np.exp(eta)
    return pl.DataFrame(
        {
            **{name: [f"{name[0]}{code}" for code in values] for name, values in codes.items()},
            "year": 2016 + codes["year"] + (codes["year"] > 3),
            **{"lon": lon, "lat": lat, "depth": depth, "soak": soak, "slope": slope, "one": 1},
            "pots": random.integers(1, 9, n),
            "count": random.negative_binomial(2, 2 / (2 + mean)),
            "cpue": random.gamma(2, mean / 2),
            "density": random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean)),
        }
    )


def write_inputs(folder: Path) -> None:
    simulated_table().write_csv(folder / "pots.csv")
    island = {"lon": [-173.5, -172.5, -172.5, -173.5], "lat": [53.01, 53.01, 53.3, 53.3]}
    pl.DataFrame(island).write_csv(folder / "land.csv")


def arguments(shape: dict[str, str], folder: Path) -> list[str]:
    given = shape["options"] or ""
    formula = shape["formula"].replace("...", "gear + s(soak)").replace("+ 1)", "+ mean(cpue) / 10)")
    if "straight line" in given:
        formula = formula.replace("year", "as.numeric(year)")
    family = "-".join(re.findall(r"\w+", shape["family"].lower().split(" or ")[-1]))
    options = [word for key, words in OPTIONS.items() if re.search(key, given) for word in words]
    options = [word.format(folder=folder) for word in options]
    return ["cpue", str(folder / "pots.csv"), "--formula", formula, "--family", family, *options]


def run(rows: list[int]) -> bool:
    shapes, codes = pl.read_csv(SHAPES).to_dicts(), []
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name))
        for row in rows or range(1, len(shapes) + 1):
            words, began = arguments(shapes[row - 1], folder), time.process_time()
            done = CliRunner().invoke(main, [*words, "--out", str(folder / str(row))], catch_exceptions=False)
            codes.append(done.exit_code)
            outcome = {0: "ran", 2: "refused"}.get(done.exit_code, "FAILED")
            print(
                f"{row:2} {outcome:7} {time.process_time() - began:5.1f} s  {words[5]}: {words[3]}",
                flush=True,
            )
            print(
                *(f"     {line}\n" for line in done.output.splitlines() if done.exit_code or "oubt" in line),
                end="",
            )
    print(f"{codes.count(0)} of {len(codes)} ran, and {codes.count(2)} were refused.")
    return set(codes) <= {0, 2}


if __name__ == "__main__":
    sys.exit(not run([int(row) for row in sys.argv[1:]]))
