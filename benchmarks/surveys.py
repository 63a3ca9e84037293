"""How long the shelf survey's 390,843 Tanner crab take to become inputs, and how that grows."""

import gzip
import shutil
from pathlib import Path

import polars as pl

from benchmarks.harness import ROOT, Comparison, Cost, Skipped, measure_crabdata

TANNER = ROOT.parent / "shared" / "survey" / "tanner-specimens"
MOST_CPU_SECONDS = 8


def _stock(folder: Path, copies: int) -> Path:
    """Each copy of a haul has a station and a HAULJOIN of its own."""
    if not TANNER.is_dir():
        raise Skipped("needs the agencies' reference files in ../shared")
    folder.mkdir()
    shutil.copy(ROOT / "benchmarks" / "tanner.toml", folder / "stock.toml")
    for name in ("haul.csv.gz", "specimen.csv.gz"):
        rows = pl.read_csv(TANNER / name, infer_schema=False)
        with gzip.open(folder / name, "wb", compresslevel=1) as file:
            for copy in range(copies):
                renamed = rows.with_columns(pl.col("HAULJOIN", "STATION_ID") + (f"/{copy}" if copy else ""))
                file.write(renamed.write_csv(include_header=not copy).encode())
    return folder


def _cost(folder: Path, copies: int, runs: int) -> Cost:
    stock = _stock(folder / str(copies), copies)
    return measure_crabdata(["build-indices", stock], folder, runs, name=f"out{copies}-")


def tanner(folder: Path) -> Comparison:
    """Four indices, three size compositions, maturity from chelae, and the report."""
    allowed = Cost(MOST_CPU_SECONDS, MOST_CPU_SECONDS, 0)
    return Comparison(_cost(folder, 1, runs=3), "the time allowed", allowed, 1, "")


def scaling(folder: Path) -> Comparison:
    """Ten times the hauls and crab may take 12 times as long, in under 4 GB, and must give the same biomass."""
    large, usual = (_cost(folder, copies, runs=1) for copies in (10, 1))
    first, second = (pl.read_csv(folder / f"out{copies}-0" / "indices.csv")["value"] for copies in (10, 1))
    if (first / second - 1).abs().max() > 1e-9:
        raise RuntimeError("Ten copies of the survey give another biomass.")
    times = f"Ten times the crab take {large.cpu_seconds / usual.cpu_seconds:.1f} times as long."
    return Comparison(large, "a tenth of the crab", usual, 1 / 12, times, most_mb=4000)


CASES = {"tanner": tanner, "tanner-scaling": scaling}
