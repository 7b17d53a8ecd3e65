import pytest

from rsud.control.warmup import warm_up
from tests.stateful.programs import stand_ins


@pytest.fixture(autouse=True)
def virtual():
    warm_up()
    with stand_ins():
        yield
