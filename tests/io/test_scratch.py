import os
import socket
import subprocess
import sys
import time

import pytest

from ptfce_bids.io import locks, scratch
from ptfce_bids.io.scratch import scratch_folder

KILLED = """
import os, pathlib, sys
from ptfce_bids.io.scratch import scratch_folder
with scratch_folder(None, pathlib.Path(sys.argv[1])) as folder:
    (folder / "data.npy").write_bytes(bytes(3_000_000))
    os._exit(137)
"""


@pytest.fixture
def abandoned(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == 137
    (folder,) = tmp_path.iterdir()
    return folder


def told_by_a_run_in(parent):
    told = []
    with scratch_folder(None, parent, told.append):
        return told


def test_a_killed_runs_folder_is_swept_and_a_live_ones_is_not(abandoned, tmp_path):
    with scratch_folder(None, tmp_path) as live:
        (live / "data.npy").touch()
        assert not told_by_a_run_in(tmp_path)
        assert ((live / "data.npy").exists(), abandoned.exists()) == (True, False)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not locks._BOOT_ID.exists(), reason="needs Linux, as containers do")
def test_a_new_container_sweeps_what_the_last_one_left(abandoned, tmp_path, monkeypatch):
    with scratch_folder(None, tmp_path / "busy") as live:
        monkeypatch.setattr(socket, "gethostname", lambda: "88c0e5d4a6b2")
        assert told_by_a_run_in(tmp_path) == told_by_a_run_in(live.parent) == []
        assert (live.exists(), abandoned.exists()) == (True, False)


def test_another_machines_folder_stays_and_is_named_once_it_is_old(abandoned, tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "machine_names", lambda: ["node2", "0123abcd"])
    assert not told_by_a_run_in(tmp_path)  # it may be another task of a job array
    os.utime(abandoned, (time.time() - 90_000,) * 2)
    (text,) = told_by_a_run_in(tmp_path)
    assert f"{abandoned} holds 3 MB" in text
    assert (abandoned / "data.npy").exists()
