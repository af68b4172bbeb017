import nibabel as nib
import numpy as np
import pytest

from ptfce_bids import fit
from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.io.tables.table import read_table
from tests.io.tables.samples import cohort, design_of, joined_design, save, warned
from tests.support import AFFINE, inner_mask, smooth_noise

GROUP = np.arange(24) % 2
CELLS = np.column_stack([GROUP, 1 - GROUP])


def vest(path, rows, names=()):
    rows = np.atleast_2d(rows)
    header = [f"/ContrastName{n}\t{name} " for n, name in enumerate(names, start=1)]
    header += [f"/NumWaves\t{rows.shape[1]}", f"/NumPoints\t{len(rows)}", "", "/Matrix"]
    np.savetxt(path, rows, "%e", header="\n".join(header), comments="")
    return path


def fsl_design(folder, matrix=CELLS, con=(1, -1), names=(), table=None, count=24, **options):
    files = {name: vest(folder / name, options.pop(name)) for name in ("fts", "grp") if name in options}
    files |= {"design": vest(folder / "design.mat", matrix), "con": vest(folder / "design.con", con, names)}
    return joined_design(table, ModelSpec.of(AnalysisOptions(**files, **options)), count)


def test_mirrors_are_one_finding_unless_the_test_is_one_sided(tmp_path):
    given = {"con": [[1, -1], [-2, 2], [1, 0]], "names": ["a>b", "b>a"], "fts": [1, 1, 1]}
    design = fsl_design(tmp_path, **given)
    assert [(c.name, c.is_f, len(c.weights)) for c in design.contrasts] == [
        ("a>b", False, 1),
        ("C3", False, 1),
        ("F1", True, 2),
    ]
    assert warned(design, "'b>a' is the negative side of 'a>b'")
    one_sided = fsl_design(tmp_path, **given, tail="positive")
    assert (len(one_sided.contrasts), one_sided.warnings) == (4, ())
    assert fsl_design(tmp_path, **given, contrasts=["b>a"]).contrasts[0].positive_means == "2 × EV2 > 2 × EV1"


def test_names_that_differ_in_a_sign_keep_their_labels_whichever_are_chosen(tmp_path):
    given = {"con": [[1, -1], [-1, 1], [1, 0]], "names": ["age+", "age-", "a>b"], "tail": "positive"}
    assert [c.label for c in fsl_design(tmp_path, **given).contrasts] == ["agePlus", "ageMinus", "aB"]
    assert fsl_design(tmp_path, **given, contrasts=["age-"]).contrasts[0].label == "ageMinus"


def test_a_design_without_a_constant_is_fitted_as_it_stands_and_warned_of(tmp_path):
    design = fsl_design(tmp_path, (GROUP - 0.5)[:, None], [1])
    assert design.matrix.tolist() == (GROUP - 0.5)[:, None].tolist()
    assert warned(design, "no column of ones")


def test_a_redundant_column_is_dropped_if_no_contrast_needs_it(tmp_path):
    matrix, values = np.column_stack([np.ones(24), CELLS]), np.arange(24.0) ** 2
    design = fsl_design(tmp_path, matrix, [0, 1, -1])
    effect = design.contrasts[0].weights @ np.linalg.lstsq(design.matrix, values)[0]
    assert effect == pytest.approx(values[GROUP == 1].mean() - values[GROUP == 0].mean())
    with pytest.raises(DataError, match="cannot be estimated"):
        fsl_design(tmp_path, matrix, [0, 1, 0])


def test_groups_are_blocks_and_a_table_gives_units(tmp_path):
    assert fsl_design(tmp_path, grp=np.ones((24, 1))).blocks is None
    pairs = np.arange(24) // 2
    assert fsl_design(tmp_path, grp=pairs[:, None] + 1).blocks.tolist() == pairs.tolist()
    table = save(tmp_path, cohort(family=["n/a", *pairs[1:]]))
    design = fsl_design(tmp_path, table=table, unit="family")
    assert (design.units.tolist(), design.matrix.tolist()) == (pairs[1:].tolist(), CELLS[1:].tolist())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"count": 23}, "24 rows, but there are 23 images"),
        ({"con": [1, -1, 0]}, "one number for each of the 2 columns"),
        ({"con": [0, 0]}, "all 0"),
        ({"fts": [1, 1]}, "each of the 1 contrasts"),
        ({"grp": np.ones((23, 1))}, "each of the 24 rows"),
        ({"formula": "age"}, "takes no --formula"),
        ({"contrasts": ["C2"]}, "no contrast 'C2'"),
    ],
)
def test_files_that_do_not_fit_are_refused(tmp_path, change, message):
    with pytest.raises((DataError, UsageError), match=message):
        fsl_design(tmp_path, **change)


def test_a_file_in_the_wrong_place_is_recognised(tmp_path):
    path = vest(tmp_path / "design.mat", CELLS)
    with pytest.raises(DataError, match=r"--design design\.mat --con"):
        read_table(path)
    with pytest.raises(DataError, match=r"--design design\.mat --con"):
        design_of(tmp_path, model_file=path)
    for name, separator, message in (
        ("m.txt", " ", "no header.*--design"),
        ("TIV.txt", "\t", "column named TIV"),
    ):
        np.savetxt(tmp_path / name, CELLS * 1500.5, "%7.2f", separator)
        with pytest.raises(DataError, match=message):
            read_table(tmp_path / name)


@pytest.mark.filterwarnings("ignore::ptfce_bids.DataWarning")
def test_a_real_design_equals_an_independent_computation(real_data):
    files = {kind: real_data / "fsl-design" / f"design.{kind}" for kind in ("mat", "con", "fts", "grp")}
    x, con, fts = (np.loadtxt(files[kind], comments="/") for kind in ("mat", "con", "fts"))
    data, mask = (5 + smooth_noise(0, 211)).astype(np.float32), inner_mask()
    result = fit(
        nib.Nifti1Image(data, AFFINE),
        mask=nib.Nifti1Image(mask.astype(np.uint8), AFFINE),
        design=files.pop("mat"),
        **files,
        tail="positive",
        permutations=20,
        threads=1,
    )
    beta, squares = np.linalg.lstsq(x, data[mask].T.astype(float))[:2]
    t = con @ beta / np.sqrt(np.diag(con @ np.linalg.inv(x.T @ x) @ con.T)[:, None] * squares / 205)
    assert list(result.contrasts)[3:] == ["mystical_exp_neg", "male>female", "female>male", "F1", "F2", "F3"]
    for found, expected in zip(result.contrasts.values(), [*t, *fts @ t**2], strict=True):
        np.testing.assert_allclose(found.stat.get_fdata()[mask], expected, rtol=1e-3, atol=1e-3)
