import pytest

import csradar as cr


@pytest.fixture(scope="session")
def one_antenna(data_dir):
    return cr.load(data_dir / "openradar" / "simple_frame_1.npy", wrap_int16=True)


@pytest.fixture(scope="session")
def eight_antennas(data_dir):
    return cr.load(data_dir / "openradar" / "doppler_example_1.npy", wrap_int16=True)
