import os
from pathlib import Path

import pytest

from tests.support import ptfce


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and reference maps."""
    folder = os.environ.get("PTFCE_BIDS_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: PTFCE_BIDS_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder of one whole run of the demo, with what it printed in printed.txt. Do not alter it."""
    folder = tmp_path_factory.mktemp("demo")
    (folder / "printed.txt").write_text(ptfce("demo", folder).succeeded().out)
    return folder
