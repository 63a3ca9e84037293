"""A chapter joins a folder. It rests on several models, so it neither replaces their results nor goes with them."""

import json
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from crabdata.errors import InputError
from crabdata.management.limits import Limits
from crabdata.outputs import folder, marking
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.earlier import Earlier, listed_content, plain_content, previous_manifest
from crabdata.outputs.manifest import CHAPTER, json_bytes, sha256
from crabdata.outputs.publishing import MANIFEST, hash_of_file, replace_files

DOCUMENTS = ("chapter.docx", "chapter.pdf")
PLACEHOLDERS = "placeholders.txt"


def require_room(outputs: Outputs, out: Path) -> None:
    """Refuses before long work what `add_to_folder` would refuse after it."""
    outputs.require_room(out)
    names = [f"{CHAPTER}.json", PLACEHOLDERS, *(name for name in DOCUMENTS if not (out / name).is_file())]
    folder.refuse_to_overwrite(out, previous_manifest(out), dict.fromkeys(names, b""), outputs.inputs)
    for path in (out / name for name in DOCUMENTS if sys.platform == "win32" and (out / name).is_file()):
        try:
            path.open("r+b").close()
        except OSError:
            raise InputError(f"{path} is open in another program, or read-only. Close it first.") from None


def add_to_folder(outputs: Outputs, out: Path) -> dict[str, str]:
    """All or nothing, as `Outputs.publish`. Returns the new name of each file that someone had edited."""
    with folder.writing_to(out):
        outputs.require_room(out)
        previous, files = previous_manifest(out), dict(outputs.files)
        edited = dict(_edited(out, previous, list(files)))
        manifest = _manifest(outputs, out, previous, files)
        folder.refuse_to_overwrite(
            out, previous, {n: files[n] for n in files if n not in edited}, outputs.inputs
        )
        # The manifest does not list these, so no later run will touch them.
        files |= {new: (out / old).read_bytes() for old, new in edited.items()}
        replace_files(out, files | {MANIFEST: json_bytes(manifest)})
    return edited


def is_out_of_date(out: Path, outputs: Outputs) -> bool:
    """Whether the folder's chapter shows this model with other catch limits than these, or a value now withheld."""
    if folder.chapter_may_show(out, outputs.thin_cells() or set()):
        return True
    limits = next((each for each in outputs.summaries if isinstance(each, Limits)), None)
    if limits is None or limits.evaluated_at or not (content := listed_content(out, f"{CHAPTER}.json")):
        return False
    now = limits.model_dump(include={"reference_points", "abc"}, exclude_unset=True)
    shown = [
        each["assessment"]
        for each in json.loads(content)["models"]
        if (each["stock"], each["scenario"]) == (outputs.stock, outputs.scenario)
    ]
    return bool(shown) and not any(now.items() <= each.items() for each in shown)


def _edited(out: Path, previous: Earlier | None, names: list[str]) -> Iterator[tuple[str, str]]:
    for name in names:
        path, written = out / name, previous and previous.outputs.get(name)
        if name in DOCUMENTS and path.is_file() and hash_of_file(path) != written:
            others = (path.with_stem(f"{path.stem}-edited-{number}") for number in count(1))
            yield name, next(other.name for other in others if not (other.exists() or other.is_symlink()))


def _knew_of_thin_cells(previous: Earlier, chapter: Outputs) -> bool:
    """Whether another command's results were masked and listed from the files that the chapter has read."""
    digests = {digest for name, digest in previous.inputs.items() if Path(name).name not in previous.history}
    has_own_list = any(previous.kept.get(name) != CHAPTER for name in previous.confidential)
    return has_own_list and digests <= {*chapter.inputs.values()}


def _manifest(outputs: Outputs, out: Path, previous: Earlier | None, files: dict[str, bytes]) -> object:
    """Another command's goes on describing that command's results. Adds the notice to `files`, if one is needed."""
    own = outputs.manifest_in(out).as_json()
    is_anothers = previous is not None and previous.command != CHAPTER
    manifest = json.loads(plain_content(out, MANIFEST) or b"") if is_anothers else own
    before = previous or Earlier(command=CHAPTER, versions={}, outputs={})
    confidential = {*before.confidential} - files.keys()
    confidential |= {*own["confidential"]} - ({MANIFEST} if is_anothers else set())
    if is_anothers and outputs.thin_cells() != set() and not _knew_of_thin_cells(before, outputs):
        confidential |= {*before.outputs, MANIFEST} - {*files, marking.NOTICE}
    kept = before.kept | dict.fromkeys(files, CHAPTER)
    if confidential or marking.NOTICE in before.outputs:
        is_simulated = outputs.simulated or bool(manifest.get("simulated"))
        files[marking.NOTICE] = marking.notice(sorted(confidential), is_simulated).encode()
    hashes = before.outputs | {name: sha256(content) for name, content in files.items()}
    return manifest | {
        "confidential": sorted(confidential),
        "outputs": dict(sorted(hashes.items())),
        "kept": dict(sorted(kept.items())),
    }
