import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and reference maps."""
    folder = os.environ.get("PTFCE_BIDS_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: PTFCE_BIDS_TEST_DATA is not set")
    return Path(folder).resolve()
