import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from crabdata.bundled import bundled
from crabdata.commands import main
from crabdata.examples import write_example

# As the command line does, before NumPy is loaded: spare threads only spin on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference data, most of which has no licence and so cannot live in the project."""
    if not SHARED.is_dir():
        pytest.skip("needs the agencies' reference files in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def crabdata():
    """Runs a command. An exception that would show the user a traceback fails the test."""
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="session")
def example_run(crabdata, tmp_path_factory):
    """Each example is set up and run once, as a user would. Gives its `folder` and its `out`."""

    # The workers of one pytest run have their temporary folders side by side.
    own = tmp_path_factory.getbasetemp()
    workers = own.parent.glob("*") if "PYTEST_XDIST_WORKER" in os.environ else [own]
    places = [own, *workers]

    def run(example):
        done = [place for place in places if (place / f"{example}.done").exists()]
        place = done[0] if done else own
        found = SimpleNamespace(folder=place / "examples" / example, out=place / f"{example}-out")
        if not done:
            write_example(example, found.folder)
            result = crabdata("run", found.folder, "--out", found.out)
            assert result.exit_code == 0, result.output
            (own / f"{example}.done").touch()
        return found

    return run


@pytest.fixture
def link():
    """Makes a symbolic link, which Windows allows only to some users."""

    def make(path, target):
        try:
            path.symlink_to(target, target_is_directory=target.is_dir())
        except OSError:
            pytest.skip("needs the right to make symbolic links")

    return make


@pytest.fixture(scope="session")
def example():
    return bundled("raw") / "smbkc"


@pytest.fixture(scope="session")
def subject(example):
    from crabdata.stock.subject import load_subject

    return load_subject(example)


@pytest.fixture(scope="session")
def fit(subject):
    from crabdata.assessment.fit import fit_model

    return fit_model(subject.model, subject.observations)


@pytest.fixture
def edited(example, tmp_path):
    """Copies the example, and makes replacements in its files."""

    def copy(name, *replacements):
        folder = shutil.copytree(example, tmp_path / name)
        for file, old, new in replacements:
            text = (folder / file).read_text(encoding="utf-8")
            assert old in text
            (folder / file).write_text(text.replace(old, new, 1), encoding="utf-8")
        return folder

    return copy
