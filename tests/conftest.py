import gc
import os
from pathlib import Path

# As in the commands, and before numpy loads. Idle BLAS threads spin, again after each fork.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from filelock import FileLock

from ptfce_bids.simulation.demo import write_cohort
from tests.remembering import remember_slow_steps
from tests.support import ptfce, ptfce_bids

# One worker makes the demo while the other does what needs none. The quick files come last, so that both
# workers end together.
ORDER = (
    "cli/test_demo.py",
    "analysis",
    "diagnostics",
    "invariances/test_changes.py",
    "api",
    "inference",
    "reports",
    "anatomy",
    "cli",
    "run",
    "test_docs.py",
)
QUICK = ("io", "core", "deploy", "image", "design")


def pytest_configure():
    gc.set_threshold(200_000)  # as in the commands: the libraries' objects are many, and last


@pytest.hookimpl(tryfirst=True)  # before -m chooses by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    places, here = (*ORDER, None, *QUICK), Path(__file__).parent

    def rank(item):
        known = (place for place in (*ORDER, *QUICK) if item.path.is_relative_to(here / place))
        return places.index(next(known, None))

    items.sort(key=rank)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real scans and reference maps."""
    folder = os.environ.get("PTFCE_BIDS_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: PTFCE_BIDS_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """The one that parallel workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def remembering(common_folder):
    with pytest.MonkeyPatch.context() as patch:
        remember_slow_steps(patch, common_folder / "remembered")
        yield


@pytest.fixture(scope="session")
def warmed_up(tmp_path_factory):
    """Process one scan here, so that each run's forked workers inherit the kernels, template and atlas."""
    folder = tmp_path_factory.mktemp("warm")
    write_cohort(folder / "bids", n_subjects=1)
    (folder / "plugin.yml").write_text("plugin: Linear", encoding="utf-8")
    options = ("--output-resolution", 2, "--use-plugin", folder / "plugin.yml")
    ptfce_bids(folder / "bids", folder / "out", "participant", *options).succeeded()


@pytest.fixture(scope="session")
def demo(common_folder, warmed_up):
    """The folder of one whole run of the demo, with what it printed in printed.txt. Do not alter it.

    Its workers are spawned, as on macOS and Windows. Other tests compare its images with forked ones'.
    """
    folder = common_folder / "demo"
    with FileLock(folder.with_suffix(".lock")):  # parallel workers share the one run
        if not (folder / "printed.txt").exists():
            plugin = folder.with_suffix(".yml")
            plugin.write_text("{plugin: MultiProc, plugin_args: {mp_context: spawn}}", encoding="utf-8")
            printed = ptfce("demo", folder, "--use-plugin", plugin).succeeded().out
            (folder / "printed.txt").write_text(printed, encoding="utf-8")
    return folder
