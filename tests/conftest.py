import fcntl
import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
from threadpoolctl import threadpool_limits

from tests.support import ptfce


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """As in the commands. Idle BLAS threads spin, and take the processor from the other tests' worker."""
    with threadpool_limits(1):
        yield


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
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo"
    with folder.with_suffix(".lock").open("w") as lock:  # parallel workers share the one run
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "printed.txt").exists():
            printed = ptfce("demo", folder).succeeded().out
            (folder / "printed.txt").write_text(printed)
    return folder
