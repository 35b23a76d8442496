import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def folder_or_skip(variable, holds):
    folder = os.environ.get(variable)
    if not folder or not all((Path(folder) / name).exists() for name in holds):
        pytest.skip(f"set {variable} to a folder that holds {', '.join(holds)}")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_data():
    """The folder of PhysioNet databases."""
    return folder_or_skip("AFDL_DATA", ["cinc2017", "mitdb", "afdb", "nsrdb"])


@pytest.fixture(scope="session")
def device_files():
    """The folder of one recording as devices save it."""
    return folder_or_skip("AFDL_FORMATS", ["apple_en.csv", "holter.edf"])


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's own cache, and off the network."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFDL_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("AFDL_MIRROR", "file:///nowhere")
        yield
