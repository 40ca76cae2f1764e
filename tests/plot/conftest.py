import pytest

import mlmray


def _quick(**model):
    return mlmray.evaluate({"model": model, "stop": {"epsilon": 0.02}})


@pytest.fixture(scope="session")
def single():
    """The SNRs are out of order on purpose."""
    return _quick(channel=["PR1", "PR2"], snr_db=[6, 2, 4], m=[1, 2])


@pytest.fixture(scope="session")
def pair():
    return _quick(channel="PR2", snr_db=5, m=2, times=[[0, 1], [0, 7]])


@pytest.fixture(scope="session")
def triple():
    return _quick(channel="PR1", snr_db=3, m=2, times=[0, 1, 2])


@pytest.fixture(scope="session")
def quick():
    return _quick
