import shutil

import pytest

from crabdata.assessment.fit import fit_model
from crabdata.bundled import bundled
from crabdata.pipeline.subject import load_subject


@pytest.fixture(scope="session")
def example():
    return bundled("raw") / "smbkc"


@pytest.fixture(scope="session")
def subject(example):
    return load_subject(example)


@pytest.fixture(scope="session")
def fit(subject):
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
