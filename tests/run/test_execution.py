"""Life on a cluster: many jobs at once, kills, full disks and few CPUs."""

import json
import multiprocessing.connection
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest

from ptfce_bids.cli import app
from tests.support import APP, copy_study, empty_dataset, labels, load, only, ptfce_bids

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

GROUP = ("group", "--output-resolution", "2", "--formula", "age", "--permutations", "100")
SUBJECT_STEPS = ("reorient", "extract_brain", "affine", "nonlinear", "score", "resample", "write")
GROUP_STEPS = ("gather", "stack", "glm", "smoothness", "enhance", "permute", "write_results")


def start(*arguments, largest_file=None):
    """The command in a process and session of its own. It is forked, which saves seconds of loading."""
    reading, writing = os.pipe()

    def command():
        os.setsid()
        for descriptor in (1, 2):
            os.dup2(writing, descriptor)
        sys.stdout = sys.stderr = os.fdopen(writing, "w", buffering=1)
        if largest_file:
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
        sys.exit(app.main([str(argument) for argument in arguments]))

    job = multiprocessing.get_context("fork").Process(target=command)
    job.start()
    os.close(writing)
    job.output = os.fdopen(reading, "rb", buffering=0)
    return job


def finish(job, timeout=300):
    """What the job printed, and its exit code, once it and all its workers have closed their output."""
    text = b""
    with job.output:
        while True:
            assert multiprocessing.connection.wait([job.output], timeout), text
            if not (more := job.output.read(2**16)):
                break
            text += more
    job.join()
    return text.decode(), job.exitcode


def wait_until(condition, job, pause=0.002):
    while not condition():
        assert job.is_alive(), finish(job)
        time.sleep(pause)


def wait_for_step(out, step, job):
    wait_until(lambda: any(f'Executing "{step}"' in log.read_text() for log in out.glob("logs/*")), job, 0.01)


def workers_of(job):
    return [int(pid) for pid in Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()]


def assert_whole(out):
    """Whatever has a final name can be read to its end."""
    copied = (out.parent / "bids/participants.tsv").stat().st_mtime
    for path in out.rglob("*"):
        if any(part.startswith(".") for part in path.relative_to(out).parts):
            continue
        if path.suffix == ".gz" and path.stat().st_mtime >= copied:  # the others are the demo's own
            load(path)
        elif path.suffix == ".json":
            json.loads(path.read_text())
        elif path.suffix == ".html":
            assert path.read_text().rstrip().endswith("</html>")


def assert_same_images(first, second, pattern):
    paths = list(first.glob(pattern))
    assert paths
    for path in paths:
        np.testing.assert_array_equal(load(path), load(second / path.relative_to(first)))


@pytest.fixture(scope="module")
def undisturbed(demo, tmp_path_factory):
    raw, out = copy_study(demo, tmp_path_factory.mktemp("undisturbed"), 5)
    ptfce_bids(raw, out, *GROUP).succeeded()
    return out


@pytest.fixture
def study(demo, tmp_path):
    """Five subjects, of whom the first is not yet processed."""
    raw, out = copy_study(demo, tmp_path, 5)
    shutil.rmtree(out / "sub-01")
    return raw, out


@pytest.mark.slow
def test_a_kill_during_each_step_leaves_whole_files_and_a_rerun_finishes(study, undisturbed):
    out = study[1]
    for step in (*SUBJECT_STEPS, *GROUP_STEPS, "publishing"):
        shutil.rmtree(out / "logs", ignore_errors=True)
        job = start(*study, *GROUP)
        if step == "publishing":
            wait_until(lambda: list(out.glob("group/*/.ptfce-work*/results/*.nii.gz")), job)
        else:
            wait_for_step(out, step, job)
        if step == "write":
            wait_until(lambda: list(out.glob("sub-01/anat/.*xfm*.part")), job)
        os.killpg(job.pid, signal.SIGKILL)
        assert finish(job)[1] == -signal.SIGKILL
        assert_whole(out)
        assert not list(out.glob("group/*/summary.json"))
    assert "0 to preprocess" in ptfce_bids(*study, *GROUP).succeeded().out
    assert_same_images(undisturbed, out, "sub-01/**/*.nii.gz")
    assert_same_images(undisturbed, out, "group/**/*.nii.gz")
    assert not list(out.rglob(".ptfce-work*"))


@pytest.mark.parametrize("waiting", [1, 2])
def test_each_subject_gets_a_worker_and_a_killed_one_ends_the_run_with_a_message(study, waiting):
    shutil.rmtree(study[1] / f"sub-0{waiting}", ignore_errors=True)
    job = start(*study, *GROUP, "--nprocs", 2)
    wait_for_step(study[1], "extract_brain", job)
    workers = workers_of(job)
    os.kill(workers[0], signal.SIGKILL)
    text, code = finish(job)
    assert len(workers) == waiting
    assert (code, "Traceback" in text, "lack of memory" in text) == (1, False, True)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_command(study, number):
    job = start(*study, *GROUP)
    wait_for_step(study[1], "extract_brain", job)
    os.kill(job.pid, number)
    finish(job, timeout=60)
    assert bool(list(study[1].glob(".ptfce-work*"))) == (number == signal.SIGKILL)


def test_a_disk_that_takes_no_more_is_an_io_error_and_a_rerun_finishes(study, undisturbed):
    text, code = finish(start(*study, *GROUP, largest_file=10**6))
    assert (code, "Traceback" in text) == (74, False)
    assert_whole(study[1])
    ptfce_bids(*study, *GROUP).succeeded()
    assert_same_images(undisturbed, study[1], "group/**/*.nii.gz")


def test_disk_space_is_checked_before_any_work(study, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(10**6))
    ptfce_bids(*study, *GROUP).refused(74, "GB free", "--work-dir")
    assert not (study[1] / "sub-01").exists()


@pytest.mark.slow
def test_eight_jobs_share_folders_and_two_datasets_do_not_mix(demo, tmp_path):
    raw, out = copy_study(demo, tmp_path / "one", 5, derivatives=False)
    other, other_out = copy_study(demo, tmp_path / "two", 1, derivatives=False)
    shutil.copy(demo / "bids/sub-09/anat/sub-09_T1w.nii.gz", other / "sub-01/anat/sub-01_T1w.nii.gz")
    work = tmp_path / "work"
    options = ("participant", "--output-resolution", "2", "--nprocs", "1", "-w", work, "--participant-label")
    jobs = [start(raw, out, *options, label) for label in (*labels(5), "01", "02")]
    jobs.append(start(other, other_out, *options, "01"))
    for text, code in map(finish, jobs):
        assert code == 0, text
    assert_same_images(out, demo / "derivatives", "sub-*/anat/*preproc_T1w.nii.gz")
    pair = only(other_out, "sub-01/anat/*T1w.nii.gz"), only(demo, "derivatives/sub-09/anat/*T1w.nii.gz")
    np.testing.assert_array_equal(*map(load, pair))
    assert sum(path.stat().st_size for path in work.rglob("*")) < 5e6


@pytest.mark.slow
def test_one_process_keeps_one_thread_busy(study, undisturbed, monkeypatch):
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run([*APP, *study, *GROUP, "--nprocs", "1"], capture_output=True, text=True)
    after, elapsed = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic() - started
    assert done.returncode == 0, done.stderr
    assert (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / elapsed < 1.1
    assert_same_images(undisturbed, study[1], "group/**/*.nii.gz")


def test_a_pinned_process_uses_only_its_own_cpus(demo, tmp_path, monkeypatch):
    study = copy_study(demo, tmp_path, 5)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 7})
    ptfce_bids(study[0], study[1], *GROUP).succeeded()
    assert "Free processors: 2/2" in only(study[1], "logs/*").read_text()


def test_the_linear_plugin_gives_the_same_maps_and_names_a_bad_scan(study, undisturbed, tmp_path):
    empty_dataset(study[0], "sub-99/anat/sub-99_T1w.nii.gz")
    (tmp_path / "plugin.yml").write_text("plugin: Linear")
    outcome = ptfce_bids(*study, *GROUP, "--use-plugin", tmp_path / "plugin.yml")
    assert outcome.code == 65
    assert "sub-99_T1w.nii.gz is not a readable NIfTI or MGH image" in outcome.out
    assert_same_images(undisturbed, study[1], "group/**/*.nii.gz")


def test_one_subject_among_5000_touches_no_other(study, monkeypatch):
    raw, out = study
    for number in range(5000):
        (raw / f"sub-other{number}/anat").mkdir(parents=True)
    touched = []
    for name in ("scandir", "listdir", "stat"):
        real = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *a, _real=real, **k: touched.append(str(a)) or _real(*a, **k))
    ptfce_bids(raw, out, "participant", "--output-resolution", "2", "--participant-label", "02").succeeded()
    assert any("sub-02" in call for call in touched)
    assert not any("sub-other" in call for call in touched)
