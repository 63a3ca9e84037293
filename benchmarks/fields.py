"""Models with fields, against the CPU seconds that sdmTMB took for the same fit and index."""

import json
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import ROOT, Comparison, Cost, Skipped, measure_crabdata
from crabdata import write_example

WIDER = ROOT.parent / "shared/cpue/wider"
MODELS = ("iid", "ar1", "iid_depth", "iid_150_knots", "iid_depth_150_knots")
LIMIT = Cost(300, float("nan"), 4000)
ALEUTIAN = "legal ~ 0 + year + factor(gear) + s(soak) + s(depth) + (1 | vessel)"


def pacific_cod(model: str, folder: Path) -> Comparison:
    """With diagnostics. The 100-knot models take sdmTMB's own mesh, on which the two must agree."""
    if not WIDER.exists():
        raise Skipped("needs the Pacific cod in ../shared")
    theirs = pl.read_csv(WIDER / "fields_summary.csv").row(by_predicate=pl.col("model") == model, named=True)
    command = theirs["command"].replace("--knots 100", "--mesh mesh_vertices.csv mesh_triangles.csv")
    ours = measure_crabdata(
        [WIDER / w if w.endswith(".csv") else w for w in shlex.split(command)[1:]], folder
    )
    totals = pl.read_csv(WIDER / "fields_index.csv").filter(model=model)["total"]
    apart = np.abs((pl.read_csv(folder / "out0/indices.csv")["total"] / totals).to_numpy() - 1).max()
    if "--mesh" in command and apart > 0.02:
        raise RuntimeError(f"The totals differ by {apart:.1%}, so the two did not do the same work.")
    recorded = Cost(theirs["cpu_seconds"], float("nan"), float("nan"))
    return Comparison(ours, "sdmTMB, as recorded", recorded, 5, f"The totals agree within {apart:.1e}.")


def simulated_aleutians(folder: Path, n_pots: int = 60_000, n_years: int = 27) -> None:
    """Pots either side of a chain of invented islands across 180 degrees, with a grid of about 5 km2 cells."""
    random = np.random.default_rng(1)

    def at(along: np.ndarray, offshore_km: np.ndarray) -> dict[str, np.ndarray]:
        latitude = 51.6 + 5 * (along - 0.5) ** 2 + offshore_km / 111
        return {"longitude": (353 + 13 * along) % 360 - 180, "latitude": latitude}

    along = np.repeat(random.random(n_pots // 10), 10) + random.normal(0, 0.001, n_pots)
    offshore_km = np.repeat(random.choice([-1, 1], n_pots // 10) * random.uniform(12, 45, n_pots // 10), 10)
    year, vessel = (np.repeat(random.integers(k, size=n_pots // 100), 100) for k in (n_years, 25))
    soak, gear = random.gamma(4, 3, n_pots).round(1), random.integers(8, size=n_pots)
    depth = (6 * np.abs(offshore_km) + random.normal(0, 20, n_pots)).round()
    phases = np.column_stack([900 * along, offshore_km]) @ random.normal(0, 1 / 30, (2, 40))
    lasting, yearly = (
        np.cos(phases + random.uniform(0, 7, (k, 40))[i]).sum(axis=1) for k, i in ((1, 0), (n_years, year))
    )
    eta = 1.5 + 0.13 * lasting + 0.09 * yearly + 0.4 * np.log1p(soak) - ((depth - 190) / 200) ** 2
    eta += sum(random.normal(0, sd, 50)[each] for each, sd in ((year, 0.3), (vessel, 0.2), (gear, 0.15)))
    legal = random.negative_binomial(1.4, 1.4 / (1.4 + np.exp(eta)))
    columns = {
        "legal": legal,
        "year": 1995 + year,
        "vessel": vessel,
        "gear": gear,
        "soak": soak,
        "depth": depth,
    }
    pl.DataFrame(columns | at(along, offshore_km)).write_csv(folder / "pots.csv")
    along, offshore_km = np.reshape(
        np.meshgrid(np.linspace(0, 1, 400), np.r_[-45:-11:2.2, 12:46:2.2]), (2, -1)
    )
    pl.DataFrame(at(along, offshore_km) | {"depth": 6 * np.abs(offshore_km), "area": 5}).write_csv(
        folder / "grid.csv"
    )
    turn = np.linspace(0, 2 * np.pi, 30)
    shores = [at(centre + 0.045 * np.cos(turn), 11 * np.sin(turn)) for centre in np.linspace(0.05, 0.95, 8)]
    islands = [[np.column_stack(list(shore.values())).tolist()] for shore in shores]
    (folder / "land.geojson").write_text(
        json.dumps({"type": "MultiPolygon", "coordinates": islands}), "utf-8"
    )


def aleutian(folder: Path) -> Comparison:
    """The agency's model at its real size must take under 5 CPU minutes and 4 GB."""
    simulated_aleutians(folder)
    model = [
        "--formula",
        ALEUTIAN,
        "--family",
        "tweedie",
        "--coordinates",
        "longitude,latitude",
        "--knots",
        150,
    ]
    ours = measure_crabdata(
        ["cpue", "pots.csv", *model, "--land", "land.geojson", "--grid", "grid.csv"], folder, 1
    )
    vertices = pl.read_csv(folder / "out0/summary.csv")["vertices"][0]
    return Comparison(ours, "the limit", LIMIT, 1, f"{vertices} vertices.", most_mb=LIMIT.peak_mb)


def example(name: str, folder: Path) -> Comparison:
    """From an example's simulated extracts to its OFL, with the agency's index, and with no doubt."""
    write_example(name, folder / name)
    ours = measure_crabdata(["run", name, "--scenario", "spatiotemporal", "--strict"], folder, 1)
    ofl = json.loads((folder / "out0/assessment.json").read_bytes())["reference_points"]["ofl"]
    return Comparison(ours, "the limit", LIMIT, 1, f"The OFL is {ofl:,.0f} t.", LIMIT.peak_mb)


CASES = {f"fields-{name}": partial(example, name) for name in ("eag", "wag")}
CASES |= {f"fields-{model}": partial(pacific_cod, model) for model in MODELS} | {"fields-aleutian": aleutian}
