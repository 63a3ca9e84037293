"""CPUE standardisation beside R. Each side reads the same CSV file and writes an index with its SEs."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Comparison, Skipped, crabdata_runs, measure, measure_crabdata, median

HERE = Path(__file__).resolve().parent
TRAPS = HERE.parents[1] / "shared/cpue/expected/model_frame.csv"
THETA = 1.38
FACTORS = "factor(month) + factor(vessel) + factor(captain) + factor(block) + factor(gear)"
SCOPE = f"ns(soak, 4) + {FACTORS} + ns(depth, 5)"
ADDITIVE = "legal ~ year + factor(gear) + factor(captain) + factor(month) + s(soak) + s(lon, lat)"
MIXED = "y ~ year + gear + ns(depth, 2) + soak + (1 | block/string)"


def simulated_pots(n: int) -> pl.DataFrame:
    """Observer pots like those of 1995 to 2004: 20 vessels, 50 captains who mostly keep to one, 10 blocks."""
    random = np.random.default_rng(1)
    sizes = {"year": 10, "month": 12, "captain": 50, "block": 10, "gear": 5}
    trips = {name: random.integers(size, size=n // 100) for name, size in sizes.items()}
    trips["vessel"] = np.where(
        random.random(n // 100) < 0.8, trips["captain"] % 20, random.integers(20, size=n // 100)
    )
    pots = {name: np.repeat(levels, 100) for name, levels in trips.items()}
    pots["block"] = (pots["block"] + random.integers(2, size=n)) % 10
    pots["gear"] = np.where(random.random(n) < 0.8, pots["gear"], random.integers(5, size=n))
    spreads = {"year": 0.3, "month": 0.08, "captain": 0.3, "vessel": 0.1, "block": 0.2, "gear": 0.15}
    soak, depth = random.gamma(4, 3, n).round(1), random.normal(180, 45, n).round()
    eta = 1 + 0.4 * np.log1p(soak) - ((depth - 190) / 200) ** 2
    eta += sum(random.normal(0, sd, 50)[pots[name]] for name, sd in spreads.items())
    legal = random.negative_binomial(THETA, THETA / (THETA + np.exp(eta)))
    return pl.DataFrame({"legal": legal, **pots, "year": pots["year"] + 1995, "soak": soak, "depth": depth})


def _rscript(*arguments: object) -> list[object]:
    if not (program := shutil.which("Rscript")):
        raise Skipped("Rscript is not on the path")
    return [program, HERE / "cpue.R", *arguments]


def _agreement(folder: Path, tolerance: float) -> str:
    ours, theirs = (
        pl.read_csv(folder / name)["value", "se"].to_numpy() for name in ("out0/indices.csv", "r.csv")
    )
    if (difference := np.abs(ours / theirs - 1).max()) > tolerance:
        raise RuntimeError(f"The indices differ by {difference:.1e}, so the two did not do the same work.")
    return f"The indices and their SEs agree within {difference:.0e}."


def _selection_arguments(folder: Path, n: int) -> list[object]:
    simulated_pots(n).write_csv(folder / "pots.csv")
    return ["cpue", "pots.csv", "--formula", f"legal ~ year + {SCOPE}", "--theta", THETA, "--select"]


def _beside_r(
    folder: Path, arguments: list[object], peer: list[object], target: float, tolerance: float, runs: int = 5
) -> Comparison:
    """R's side makes no diagnostics, so the ratio is taken without ours. The one with them is also given."""
    with_diagnostics = measure_crabdata(arguments, folder, name="whole")
    # A machine's speed drifts, and our runs are so short that three in a row would sample only one moment of it.
    before = crabdata_runs([*arguments, "--no-diagnostics"], folder, runs, "out")
    theirs = measure(peer, folder)
    ours = median(before + crabdata_runs([*arguments, "--no-diagnostics"], folder, runs, "after"))
    seconds = with_diagnostics.cpu_seconds
    remark = f"With diagnostics: {seconds:.2f} s, ratio {theirs.cpu_seconds / seconds:.3g}."
    return Comparison(ours, str(peer[2]), theirs, target, f"{_agreement(folder, tolerance)} {remark}")


def selection(folder: Path) -> Comparison:
    """stepAIC has no R2 step, so ours keeps every term here."""
    peer = _rscript("stepAIC", "pots.csv", f"legal ~ year + {SCOPE}", THETA)
    as_in_r = ["--least-caic-drop", 0, "--least-r2-gain", 0]
    return _beside_r(folder, [*_selection_arguments(folder, 75_000), *as_in_r], peer, 40, 1e-4)


def mixed(folder: Path) -> Comparison:
    if not TRAPS.exists():
        raise Skipped("needs the lobster traps in ../shared")
    return _beside_r(folder, ["cpue", TRAPS, "--formula", MIXED], _rscript("glmmTMB", TRAPS, MIXED), 10, 1e-3)


def additive(folder: Path) -> Comparison:
    """Every pot has a position of its own. The two take the thin-plate spline's 2,000 knots from different pots."""
    random, pots = np.random.default_rng(2), simulated_pots(60_000)
    lon = random.uniform(-174, -169, pots.height)
    lat = 52.2 + 0.15 * (lon + 172) + random.normal(0, 0.25, pots.height)
    caught = random.binomial(pots["legal"], 0.6 + 0.35 * np.sin(2 * lon) * np.cos(3 * lat))
    pots.with_columns(legal=caught, lon=lon.round(4), lat=lat.round(4)).write_csv(folder / "pots.csv")
    arguments = ["cpue", "pots.csv", "--formula", ADDITIVE]
    return _beside_r(folder, arguments, _rscript("bam", "pots.csv", ADDITIVE), 3, 1e-2, runs=2)


def scaling(folder: Path) -> Comparison:
    """Selection on 1.2 million pots may take 12 times as long as on 120,000, in under 4 GB."""
    costs = []
    for n in (1_200_000, 120_000):
        (folder / str(n)).mkdir()
        costs.append(measure_crabdata(_selection_arguments(folder / str(n), n), folder / str(n), runs=1))
    times = f"Ten times the pots take {costs[0].cpu_seconds / costs[1].cpu_seconds:.1f} times as long."
    return Comparison(costs[0], "a tenth of the pots", costs[1], 1 / 12, times, most_mb=4000)


CASES = {"selection": selection, "mixed": mixed, "additive": additive, "cpue-scaling": scaling}
