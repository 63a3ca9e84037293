"""Which files of an output folder a run replaces, keeps, deletes or must leave alone."""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from pathlib import Path

from crabdata.errors import InputError
from crabdata.outputs import jobs, marking
from crabdata.outputs.earlier import Earlier, listed_content, plain_content, previous_manifest
from crabdata.outputs.manifest import CHAPTER, FINDINGS, Manifest, json_bytes, sha256
from crabdata.outputs.publishing import (
    MANIFEST,
    STAGING,
    exclusive,
    hash_of_file,
    is_inside,
    is_read_only,
    is_spelt_otherwise,
    replace_files,
)
from crabdata.tables.vessels import Cell

_FROM_HISTORY = (
    *("assessment.json", "report.html", "figures/historical-retrospective"),
    *(f"tables/{name}" for name in ("management", "basis-", "current-status", "buffers", "fishery")),
)
"""How the names begin of the outputs that show the stock's history, or a verdict from it."""
# No description, comment or other scenario bears on these.
_OF_THE_MODEL_ALONE = ("diagnostics", "projection", "posterior", "steps/posterior", "gmacs/mcoutREF")


def publish(
    out: Path,
    files: dict[str, bytes],
    manifest: Manifest,
    inputs: Collection[Path],
    thin: Set[Cell] = frozenset(),
) -> None:
    """Adds the notice of confidentiality to `files`, if there is need of one, and writes them all."""
    with writing_to(out):
        _publish(out, files, manifest, inputs, thin)


def chapter_may_show(out: Path, thin: Set[Cell]) -> bool:
    """Whether any of these has come to be withheld since the folder's chapter was written."""
    content = listed_content(out, f"{CHAPTER}.json") if thin else None
    return bool(content and thin - {*map(tuple, json.loads(content).get("withheld", ()))})


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Takes its turn at the folder, and makes a refusal of any failure to write."""
    try:
        with exclusive(out):
            yield
    except OSError as error:
        is_settled = not os.path.lexists(out / STAGING)
        state = "Earlier outputs are unchanged" if is_settled else "The next run will tidy this folder"
        path = Path(error.filename2 or error.filename or out)
        if isinstance(error, PermissionError) and is_read_only(path):
            raise InputError(
                f"An earlier output is read-only: {path}. {state}. Make it writable, or choose another --out."
            ) from None
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). {state}. Close any outputs that are open or "
            "read-only, make room, or choose another --out with a short path."
        ) from None


def _publish(
    out: Path, files: dict[str, bytes], manifest: Manifest, inputs: Collection[Path], thin: Set[Cell]
) -> None:
    jobs.require_own(out, manifest)
    previous = previous_manifest(out)
    leftovers = _leftovers(out, previous, files, inputs) if previous else {}
    kept = _kept(leftovers, previous, manifest) if previous else {}
    lasting = _lasting(out, previous, manifest, files) if previous else {}
    leftovers |= {name: previous.outputs[name] for name in lasting if previous}
    kept |= lasting
    earlier = [name for name in kept if previous and name in previous.confidential]
    # A value may have come to be withheld since these were saved.
    earlier += [name for name in lasting if manifest.confidential and name.startswith("steps/")]
    earlier += [*lasting] * chapter_may_show(out, thin)
    if confidential := sorted({*manifest.confidential, *earlier}):
        files[marking.NOTICE] = marking.notice(confidential, manifest.simulated).encode()
        leftovers.pop(marking.NOTICE, None)
        kept.pop(marking.NOTICE, None)
    hashes = {name: sha256(content) for name, content in files.items()}
    hashes |= {name: leftovers.pop(name) for name in kept}
    whole: dict[str, object] = {"outputs": dict(sorted(hashes.items())), "confidential": confidential}
    whole["kept"] = dict(sorted((kept | manifest.kept).items()))
    refuse_to_overwrite(out, previous, files, inputs)
    content = json_bytes(manifest.model_copy(update=whole).as_json())
    replace_files(out, files | {MANIFEST: content}, list(leftovers), list(kept.keys() - lasting))


def _kept(names: Iterable[str], previous: Earlier, manifest: Manifest) -> dict[str, str]:
    """`diagnose` after `run` adds to a folder. Once the inputs change, the old results must go."""
    if _basis(previous) != _basis(manifest):
        is_same_model = manifest.model_sha256 and manifest.model_sha256 == previous.model_sha256
        names = [name for name in names if is_same_model and name.startswith(_OF_THE_MODEL_ALONE)]
    if _history(previous) != _history(manifest):
        names = [name for name in names if not name.startswith(_FROM_HISTORY)]
    writers = {name: previous.kept.get(name, previous.command) for name in sorted(names)}
    return {name: writer for name, writer in writers.items() if writer != manifest.command}


def _lasting(out: Path, previous: Earlier, manifest: Manifest, files: Collection[str]) -> dict[str, str]:
    """A chapter and the findings saved for one say what they rest on, so they outlast a change of inputs."""
    if jobs.is_another_stock(out, previous, manifest):
        return {}
    writers = {name: previous.kept.get(name, previous.command) for name in previous.outputs}
    return {
        name: writer
        for name, writer in writers.items()
        if (writer == CHAPTER or name.startswith(FINDINGS))
        and name not in (*files, marking.NOTICE)
        and is_inside(out, name)
        and (out / name).is_file()
    }


def _basis(manifest: Earlier | Manifest) -> tuple[list[str], str]:
    """Without the history, or the file of `assess --at`, which leave the model's other results true."""
    digests = [digest for name, digest in manifest.inputs.items() if not name.lower().endswith(".par")]
    return sorted(set(digests) - set(_history(manifest))), manifest.settings_sha256


def _history(manifest: Earlier | Manifest) -> list[str]:
    return [digest for name, digest in manifest.inputs.items() if Path(name).name in manifest.history]


def _is_among(path: Path, inputs: Collection[Path]) -> bool:
    return path.exists() and any(read.exists() and path.samefile(read) for read in inputs)


def refuse_to_overwrite(
    out: Path, previous: Earlier | None, files: Mapping[str, bytes], inputs: Collection[Path]
) -> None:
    ours = {*previous.outputs, MANIFEST} if previous else set()
    problems = []
    for name in [*files, MANIFEST]:
        path, is_ours = out / name, name in ours or is_spelt_otherwise(out, name, ours)
        if not is_inside(out, name):
            problems.append(f"{path}: this leads outside the output folder.")
        elif _is_among(path, inputs):
            problems.append(f"{path}: this is an input, and would be overwritten. Choose another --out.")
        elif os.path.lexists(path) and not (
            path.is_file() and (is_ours or (name in files and plain_content(out, name) == files[name]))
        ):
            problems.append(f"{path}: crabdata did not write this. Move it, or choose another --out.")
    if problems:
        raise InputError(*problems)


def _leftovers(
    out: Path, previous: Earlier, files: Collection[str], inputs: Collection[Path]
) -> dict[str, str]:
    """Earlier outputs that this run does not replace. One that has been edited is now the user's."""
    return {
        name: digest
        for name, digest in previous.outputs.items()
        if name not in files
        and is_inside(out, name)
        and not is_spelt_otherwise(out, name, files)
        and (out / name).is_file()
        and not _is_among(out / name, inputs)
        and hash_of_file(out / name) == digest
    }
