import pytest

from rsud.bridge.agent import _logins
from rsud.bridge.poe import _shared_switch


@pytest.fixture(autouse=True)
def own_engines():
    """An engine belongs to one event loop, and each test has its own."""
    _logins.cache_clear()
    _shared_switch.cache_clear()
