import pytest

from tests.town.programs import stand_ins


@pytest.fixture(autouse=True)
def virtual():
    with stand_ins():
        yield
