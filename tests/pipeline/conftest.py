import pytest


@pytest.fixture
def link():
    """Makes a symbolic link, which Windows allows only to some users."""

    def make(path, target):
        try:
            path.symlink_to(target, target_is_directory=target.is_dir())
        except OSError:
            pytest.skip("needs the right to make symbolic links")

    return make
