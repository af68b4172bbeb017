"""Small images, datasets and ways to run the commands."""

import contextlib
import io
import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

from ptfce_bids.cli import app, tools

ROOT = Path(__file__).parents[1]
SPACE = "MNI152NLin2009aSym"
APP = [sys.executable, "-m", "ptfce_bids.cli.app"]
AFFINE = np.array([[2.0, 0, 0, -20], [0, 2, 0, -30], [0, 0, 2, -10], [0, 0, 0, 1]])
SHAPE = (20, 22, 18)
BLOB = (slice(4, 10), slice(4, 10), slice(4, 10))


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def refused(self, code, *words):
        """One message, with that exit code and those words."""
        assert self.code == code, self.err
        assert self.err.count("error:") == 1
        assert "Traceback" not in self.err
        for word in words:
            assert str(word) in self.err

    def succeeded(self):
        assert self.code == 0, self.err
        return self


def _call(main, arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())


def ptfce_bids(*arguments):
    return _call(app.main, arguments)


def ptfce(*arguments):
    return _call(tools.main, arguments)


def save(path, data, affine=AFFINE, dtype=np.float32):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(np.asarray(data).astype(dtype), affine), path)
    return path


def load(path):
    return nib.load(path).get_fdata()


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def smooth_noise(seed, *count):
    noise = np.random.default_rng(seed).standard_normal((*SHAPE, *count))
    noise = ndimage.gaussian_filter(noise, 1.5, mode="wrap", axes=(0, 1, 2))
    return noise / noise.std()


def falling_with(ages):
    """An image for each age, darker with it in BLOB."""
    values = 100 + smooth_noise(0, len(ages))
    values[BLOB] -= 0.2 * np.asarray(ages)
    return values.astype(np.float32)


def inner_mask():
    return np.pad(np.ones(np.subtract(SHAPE, 4), bool), 2)


def snapshot(folder, pattern="**/*"):
    """Changes whenever a file is added, removed or written again."""
    files = (path for path in folder.glob(pattern) if path.is_file() and "logs" not in path.parts)
    return {path.relative_to(folder): (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def labels(count):
    return [f"sub-{number:02d}" for number in range(1, count + 1)]


def copy_study(demo, folder, count, *, derivatives=True):
    """The first subjects of the demo.

    No hard links: a new one sets the file's change time, which another worker's run takes for an edit.
    """
    raw, out = folder / "bids", folder / "derivatives"
    wanted = tuple(labels(count))

    def others(_, names):
        subjects = (name for name in names if name.startswith("sub-") and not name.startswith(wanted))
        return ["group", "logs", *subjects]

    shutil.copytree(demo / "bids", raw, ignore=others)
    table = raw / "participants.tsv"
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[: count + 1]))
    if derivatives:
        shutil.copytree(demo / "derivatives", out, ignore=others)
    return raw, out


def empty_dataset(root, *scans):
    """Scans with no content, for what is decided before any is read."""
    root.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "test", "BIDSVersion": "1.10.0"}')
    for scan in scans:
        (root / scan).parent.mkdir(parents=True, exist_ok=True)
        (root / scan).touch()
    return root
