"""The inputs and fits of a chapter's models: taken from wherever they are saved, or else saved beside the chapter."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from crabdata.outputs.jobs import source_from
from crabdata.outputs.manifest import CHAPTER_STEPS
from crabdata.outputs.steps import Steps, saved_in
from crabdata.stock.naming import Named


class ChapterSteps(Steps):
    """Its `files` are only those that no folder held."""

    def __init__(self, out: Path, elsewhere: Sequence[Path], force: bool = False) -> None:
        super().__init__(out, force)
        self._folders = list(dict.fromkeys([out, *elsewhere]))
        self._model = ""

    def turn_to(self, model: Named, stock: Path) -> None:
        """Each model has a place of its own, where its new steps replace its old."""
        name = f"{source_from(stock, model.path)}@{model.scenario or ''}"
        self._model = hashlib.sha256(name.encode()).hexdigest()[:8]

    def has_done(self, name: str) -> bool:
        """For the present model, in this run."""
        return self._file(name) in self.files

    def _file(self, name: str) -> str:
        return f"{CHAPTER_STEPS}{self._model}/{name}.zip"

    def _earlier_results(self, name: str) -> Iterator[bytes]:
        # Scenarios share most of their sources, which even --force builds only once.
        yield from [content for file, content in self.files.items() if file.endswith(f"/{name}.zip")]
        for folder in () if self.force else self._folders:
            yield from saved_in(folder, name)

    def _skip(self, name: str, content: bytes) -> None:
        """It stays where it is."""
