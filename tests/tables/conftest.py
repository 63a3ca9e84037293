import pytest

from crabdata.tables import ReadOptions, read_table


@pytest.fixture
def read_as(tmp_path):
    """Saves text or bytes as the file "pots", and reads it as this table."""

    def read_as(table, content, ledger=None, **options):
        (tmp_path / "pots").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "pots", table, ReadOptions(**options), ledger=ledger, label="pots")

    return read_as
