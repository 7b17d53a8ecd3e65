import msgspec
import pytest

from rsud.config.schema import Rsu, Tables
from rsud.network.sites import read_sites


@pytest.fixture
def sites(tmp_path):
    """Read a site list with these keys under [tables.sites]."""

    def read(content, name="sites", **settings):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sites(tmp_path / name, Rsu(), msgspec.convert({"sites": settings}, Tables))

    return read
