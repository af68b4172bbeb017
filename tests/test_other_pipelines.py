"""The commands of docs/other-pipelines.md run, and give the t of a plain fit of the right rows."""

import glob
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, inner_mask, load, only, ptfce, save, smooth_noise

PAGE = (ROOT / "docs/other-pipelines.md").read_text(encoding="utf-8").replace("\\\n", " ")
COMMANDS = [shlex.split(line) for line in re.findall(r"^ptfce (.*)$", PAGE, re.MULTILINE)]
N = 18
RANDOM = np.random.default_rng(0)
GROUP, AGE, TIV = (
    RANDOM.permutation(N) % 2,
    RANDOM.uniform(50, 80, N).round(),
    RANDOM.normal(1500, 90, N).round(1),
)
DATA = (0.5 + 0.05 * smooth_noise(0, N)).astype(np.float32)
FULL = np.column_stack([GROUP, np.ones(N), AGE, TIV])
TESTED = {  # by output folder: the contrast, and a design whose first column it tests
    "cat12": ("group", FULL),
    "one_sample": ("intercept", FULL[:, 1:2]),
    "two_groups": ("group", FULL[:, :3]),
    "fslvbm": ("patientsControls", FULL[:, :3]),
    "listed": ("group", FULL[:, :3]),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipelines")
    table = pd.DataFrame({"group": np.where(GROUP, "patient", "control"), "age": AGE, "TIV": TIV})
    ids = [f"{'PD' if patient else 'HC'}{number:03d}" for number, patient in enumerate(GROUP, start=1)]
    adni = [f"002_S_{4100 + 7 * number % N}" for number in range(N)]
    files = [f"mri/smwp1{name}_T1.nii" for name in ids]
    for index in range(N):
        save(folder / files[index], DATA[..., index])
        save(folder / f"first_level/{adni[index]}/con_0001.nii", DATA[..., index])
    table.assign(ID=ids)[::-1].to_excel(folder / "subjects.xlsx", index=False)
    table.assign(PTID=adni, RID=[name[-4:] for name in adni]).to_csv(folder / "adni.csv", index=False)
    table.assign(file=files)[::-1].to_csv(folder / "listed.csv", index=False)
    save(folder / "GM_mod_merg_s3.nii.gz", DATA)
    save(folder / "GM_mask.nii.gz", inner_mask())
    matrix = np.column_stack([GROUP, 1 - GROUP, AGE])
    np.savetxt(folder / "design.mat", matrix, header=f"/NumWaves 3\n/NumPoints {N}\n/Matrix", comments="")
    (folder / "design.con").write_text("/ContrastName1 patients>controls\n/NumWaves 3\n/Matrix\n1 -1 0\n")
    (folder / "design.fts").write_text("/NumWaves 1\n/NumContrasts 1\n/Matrix\n1\n")
    return folder


def test_every_example_is_checked():
    assert sorted(words[-1] for words in COMMANDS) == sorted(TESTED)


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[-1])
def test_an_example_gives_the_least_squares_t(words, study, monkeypatch):
    monkeypatch.chdir(study)
    expanded = [name for word in words for name in (sorted(glob.glob(word)) if "/" in word else [word])]  # noqa: PTH207
    ptfce(*expanded, "--permutations", 20, "--nprocs", 1).succeeded()
    label, design = TESTED[words[-1]]
    beta, squares = np.linalg.lstsq(design, DATA[inner_mask()].T.astype(float))[:2]
    expected = beta[0] / np.sqrt(squares / (N - design.shape[1]) * np.linalg.inv(design.T @ design)[0, 0])
    out = study / words[-1]
    found = load(only(out, f"contrast-{label}_stat-t_statmap.nii.gz"))[inner_mask()]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
    joins = pd.read_csv(out / "images.tsv", sep="\t")
    assert len(joins) == N
    if words[-1] == "cat12":
        assert all(label[4:] in image for label, image in zip(joins.participant_id, joins.image, strict=True))
        assert [N + 2 - int(label[-3:]) for label in joins.participant_id] == joins.table_row.tolist()
