"""One run at a time holds a folder, with or without the system's locks, and a killed one does not keep it."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from ptfce_bids.io import locks
from ptfce_bids.io.locks import locking

KILLED = """
import os, pathlib, sys
from ptfce_bids.io.locks import locking
with locking(pathlib.Path(sys.argv[1])):
    os._exit(0)
"""


class WouldWaitError(Exception):
    pass


@pytest.fixture
def impatient(monkeypatch):
    def sleep(seconds):
        raise WouldWaitError

    def start():
        monkeypatch.setattr(locks.time, "sleep", sleep)

    return start


@pytest.mark.parametrize("has_locks", [True, False])
def test_no_update_is_lost_and_no_file_is_left(tmp_path, monkeypatch, has_locks):
    def refuse(descriptor, wait):
        raise OSError("Function not implemented")

    if not has_locks:
        monkeypatch.setattr(locks, "lock_file", refuse)
    counter = tmp_path / "count"
    counter.write_text("0")

    def add_one(_):
        with locking(tmp_path):
            count = int(counter.read_text())
            time.sleep(0.002)
            counter.write_text(str(count + 1))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add_one, range(60)))
    assert counter.read_text() == "60"
    assert list(tmp_path.iterdir()) == [counter]


def test_a_run_that_was_killed_on_this_machine_is_not_waited_for(tmp_path, impatient):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=True)
    assert any(tmp_path.iterdir())
    impatient()
    with locking(tmp_path) as is_held:
        assert is_held
    assert not any(tmp_path.iterdir())


def test_another_machines_marker_holds_until_it_is_old(tmp_path, impatient):
    marker = tmp_path / ".ptfce-lock_another-node_0123"
    marker.touch()
    impatient()
    with pytest.raises(WouldWaitError), locking(tmp_path):
        pass
    os.utime(marker, (time.time() - 600,) * 2)
    with locking(tmp_path) as is_held:
        assert is_held
    assert not any(tmp_path.iterdir())


def test_a_folder_that_is_not_there_is_not_made(tmp_path):
    with locking(tmp_path / "absent") as is_held:
        assert not is_held
    assert not any(tmp_path.iterdir())
