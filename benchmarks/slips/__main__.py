"""`python -m benchmarks.slips --seed N`. Exits with 1 if the target is missed or anything crashes."""

import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import click

from benchmarks.harness import ONE_THREAD, ROOT
from benchmarks.slips.drawing import EXAMPLES, draw, example, gmacs_models
from benchmarks.slips.judging import effect, last_verdict, recorded_outcome, slip_in, verdict, write_json
from benchmarks.slips.kinds import KINDS, Place

TARGET = 0.95
COLUMNS = ("slips", "refused", "crashed", "unconverged", "matter", "caught")


def write_slips(out: Path, seed: int, n_slips: int, kinds: Sequence[str], shared: Path) -> list[Path]:
    """A folder is known by a number alone, so that no word in its path can seem to point to a place."""
    originals, folders = [*(example(name, out) for name in EXAMPLES), *gmacs_models(shared, out)], []
    click.echo(f"Seed {seed}, in {', '.join(each.name for each in originals)}")
    for number, (kind, original, edit) in enumerate(islice(draw(seed, kinds, originals), n_slips)):
        folder, clean, scenario = out / f"{number:03}", original.folder.parent, original.scenario
        shutil.copytree(original.folder, folder / "files")
        edit.apply(folder / "files")
        facts = {"kind": kind, "clean": clean.name, "edit": edit.what, "place": asdict(edit.place)}
        write_json(folder / "slip.json", facts | {"scenario": scenario})
        write_json(clean / "slip.json", {"scenario": scenario})
        folders.append(folder)
    return folders


def judged(folders: list[Path], refit: bool, cores: int) -> Iterator[tuple[str, list[str], str]]:
    """Each slip's kind, the columns that count it, and a line about it."""
    os.environ.update(ONE_THREAD)
    cleans = sorted({folder.parent / slip_in(folder)["clean"] for folder in folders})
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        outcomes = pool.map(partial(recorded_outcome, refit), cleans + folders)
        clean_of = {folder.name: next(outcomes) for folder in cleans}
        for name, clean in clean_of.items():
            click.echo(f"{name}: {clean.status}, {len(clean.doubts)} doubts. {clean.error}", err=True)
        for folder, outcome in zip(folders, outcomes, strict=True):
            slip = slip_in(folder)
            clean = clean_of[slip["clean"]]
            found = verdict(Place(**slip["place"]), clean, outcome) if clean.figures else "crashed"
            if outcome.figures and clean.figures:
                n_new = len(outcome.doubts.keys() - clean.doubts.keys())
                result = (
                    "{} {:+.1%}".format(*effect(clean, outcome)) + f", {outcome.status}, {n_new} new doubts"
                )
            else:
                result = (
                    (clean.error or outcome.error).strip().split("\n")[-1 if found == "crashed" else 0][:200]
                )
            where = slip["clean"].removeprefix("clean-")
            line = f"{found} {folder.name} {slip['kind']}, {where}, {slip['edit']}: {result}"
            click.echo(line, err=True)
            yield slip["kind"], list({found, outcome.status, "slips"}), line


def _share(part: int, whole: int) -> float:
    return part / whole if whole else float("nan")


def report(slips: list[tuple[str, list[str], str]]) -> bool:
    """A refused slip's effect is unknown, so the share is given both without and with them."""
    click.echo(f"{'':<24}{''.join(f'{name:>12}' for name in (*COLUMNS, 'share', '+ refused'))}")
    for kind in (*dict.fromkeys(kind for kind, _, _ in slips), "total"):
        n = Counter(column for own, columns, _ in slips if kind in (own, "total") for column in columns)
        n["matter"] = n["caught"] + n["missed"]
        with_refused = _share(n["caught"] + n["refused"], n["matter"] + n["refused"] + n["crashed"])
        shares = f"{_share(n['caught'], n['matter']):>12.1%}{with_refused:>12.1%}".replace("nan%", "   -")
        click.echo(f"{kind:<24}{''.join(f'{n[column]:>12}' for column in COLUMNS)}{shares}")
    for line in sorted(
        line for _, columns, line in slips if {"missed", "crashed", "unfitted"} & set(columns)
    ):
        click.echo(line)
    return with_refused >= TARGET and not n["crashed"]


@click.command()
@click.option("--seed", default=1, show_default=True)
@click.option("--slips", "n_slips", default=320, show_default=True)
@click.option("--cores", default=1, show_default=True)
@click.option("--kinds", help=f"Some of these, joined by commas: {', '.join(KINDS)}.")
@click.option("--shared", type=Path, default=ROOT.parent / "shared" / "gmacs", help="The GMACS models.")
@click.option("--keep", type=Path, help="A new folder, for each slip's files, place, outcome and fit.")
@click.option(
    "--rejudge", type=Path, help="Judge the finished slips of a kept folder again, without fitting."
)
@click.option("--missed", is_flag=True, help="With --rejudge, only the slips missed when last judged.")
def main(
    seed: int,
    n_slips: int,
    cores: int,
    kinds: str | None,
    shared: Path,
    keep: Path | None,
    rejudge: Path | None,
    missed: bool,
) -> None:
    """Make slips in the examples and the GMACS models, and count those that are refused or doubted."""
    chosen = kinds.split(",") if kinds else list(KINDS)
    if unknown := set(chosen) - set(KINDS):
        raise click.UsageError(f"There is no kind {', '.join(sorted(unknown))}.")
    if keep and (rejudge or keep.exists()):
        raise click.UsageError("--keep needs a new folder, and does not go with --rejudge.")
    if missed and not rejudge:
        raise click.UsageError("--missed needs --rejudge.")
    with tempfile.TemporaryDirectory() as temporary:
        if rejudge:
            finished = sorted(path.parent for path in rejudge.resolve().glob("[0-9]*/outcome.json"))
            folders = [folder for folder in finished if slip_in(folder)["kind"] in chosen]
            folders = [folder for folder in folders if not missed or last_verdict(folder) == "missed"]
        else:
            folders = write_slips((keep or Path(temporary)).resolve(), seed, n_slips, chosen, shared)
        sys.exit(not report(list(judged(folders, not rejudge, cores))))


if __name__ == "__main__":
    main()
