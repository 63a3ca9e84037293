"""`python -m benchmarks.rebuilding`: St Matthew's rebuilding analysis of 2019, beside its published chances."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np
import polars as pl

from benchmarks.harness import ROOT
from crabdata import Projection
from crabdata.outputs.steps import Steps
from crabdata.pipeline.project import project

MODEL = ROOT.parent / "shared/management/smbkc-2019"
SCENARIOS = ("1d", "1aa", "2d", "4d", "5d", "5aa")
MOST_IN_CHANCE, MOST_IN_YEARS = 0.05, 1


def asked_by(settings: dict[str, Any], draws: int, seed: int) -> Projection:
    f = settings["f"][1]
    keys = ("recruitment", "recruitment_years", "lag", "sigma_r", "bmsy_years", "bycatch_years")
    return Projection(
        strategies=(0.0, f"state-abc:{f}" if settings["capped_by_state_rule_and_abc"] else f),
        **{key: settings[key] for key in keys if key in settings},
        posterior=True,
        years=50,
        draws=draws,
        seed=seed,
    )


@click.command()
@click.argument("names", nargs=-1)
@click.option("--out", type=click.Path(path_type=Path), help="Where `sample` left its draws, or is to.")
@click.option("--draws", default=4000, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(names: tuple[str, ...], out: Path | None, draws: int, seed: int) -> None:
    """Run these scenarios, or the six main ones. Exit with 1 if a chance or a time is too far off."""
    scenarios = json.loads((MODEL / "expected.json").read_bytes())["rebuilding"]["scenarios"]
    missed = False
    with tempfile.TemporaryDirectory() as temporary:
        out = out or Path(temporary)
        for name in names or SCENARIOS:
            found = project(MODEL, asked=asked_by(scenarios[name]["settings"], draws, seed), steps=Steps(out))
            found.outputs.publish(out)
            for ours, key in zip(found.result.strategies, ("no_directed_fishing", "fished"), strict=True):
                published, rows = scenarios[name][key], found.tables["rebuilding"]
                chances = rows.filter(pl.col("strategy") == ours.strategy)["p_above_bmsy"].to_numpy()
                gap = max(chances - published["p_at_or_above_bmsy"], key=abs)
                times = (ours.years_to_rebuild or np.inf, published["interpolated_years"] or np.inf)
                is_met = abs(gap) <= MOST_IN_CHANCE and np.isclose(*times, rtol=0, atol=MOST_IN_YEARS)
                click.echo(
                    f"{name:<5}{ours.strategy:<16}{times[0]:6.2f} years against {times[1]:5.2f}; largest gap in the "
                    f"chance {gap:+.3f}{'' if is_met else ': MISSED'}"
                )
                missed |= not is_met
    sys.exit(missed)


if __name__ == "__main__":
    main()
