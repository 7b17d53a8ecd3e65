import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.browser import Browser
from tests.rig import Rig
from tests.town.programs import stand_ins
from tests.town.town import Town

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# An override that is meant for a real daemon must not reach the tests' own.
for name in [name for name in os.environ if name.startswith(("RSUD_", "NOTIFY_", "CREDENTIALS_"))]:
    del os.environ[name]

# A shell starts a background job with SIGINT ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg"))


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    rig.close()


@pytest.fixture
def town():
    with stand_ins(), Town() as town:
        yield town


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    chromium.open("about:blank")  # or the page would go on polling
