import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def vectors():
    """The folder of signals and results that other software made."""
    folder = os.environ.get("DABFEC_VECTORS")
    if not folder:
        pytest.skip("set DABFEC_VECTORS to the folder of shared test vectors")
    assert Path(folder).is_dir(), f"DABFEC_VECTORS names no folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with SIGINT ignored, which our subprocesses would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
