import gzip

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from ptfce_bids.core.errors import DataError, MissingInputError, collecting_warnings
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.grids import translation
from ptfce_bids.io.nifti import read_head, read_series, read_volume, write_volume
from ptfce_bids.io.transforms import read_affine, write_affine
from tests.support import AFFINE, save, smooth_noise

MIRRORED = AFFINE @ np.diag([-1, 1, 1, 1])


def with_forms(path, sform_code, qform_code, qform=MIRRORED):
    image = nib.Nifti1Image(np.ones((4, 5, 6), np.float32), None)
    image.header.set_sform(AFFINE, sform_code)
    image.header.set_qform(qform, qform_code)
    nib.save(image, path)
    return path


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (translation([0, 4, 0]), "forms-disagree", "in position (head.nii)"),
        (np.diag([-1, -1, 1, 1]), "forms-disagree", "in position"),
        (np.diag([-1, 1, 1, 1]), "forms-contradict", "(head.nii: they are mirror images"),
        (np.diag([1, 1, 1.2, 1]), "forms-contradict", "2×2×2 by the sform, and of 2×2×2.4 by the qform"),
    ],
)
def test_the_sform_wins_and_only_another_size_or_handedness_is_serious(tmp_path, change, code, words):
    with collecting_warnings() as warnings:
        head = read_head(with_forms(tmp_path / "head.nii", 1, 1, AFFINE @ change))
    np.testing.assert_allclose(head.affine, AFFINE)
    (warning,) = warnings
    assert (warning.code, warning.serious) == (code, code == "forms-contradict")
    assert words in warning


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("codes", "expected"), [((1, 0), AFFINE), ((0, 1), MIRRORED)])
def test_a_form_whose_code_is_0_is_ignored(tmp_path, codes, expected):
    np.testing.assert_allclose(read_head(with_forms(tmp_path / "head.nii", *codes)).affine, expected)


def test_a_head_with_neither_form_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"head\.nii.*left and right are unknown"):
        read_head(with_forms(tmp_path / "head.nii", 0, 0))


def test_metres_become_millimetres(tmp_path):
    image = nib.Nifti1Image(np.ones((4, 5, 6), np.float32), np.diag([1e-3, 1e-3, 1e-3, 1]) @ AFFINE)
    image.header.set_xyzt_units("meter")
    nib.save(image, tmp_path / "head.nii")
    np.testing.assert_allclose(read_head(tmp_path / "head.nii").affine, AFFINE, rtol=1e-6)


@pytest.mark.parametrize("shape", [(30000, 30000, 30000), (600, 600, 600), (4, 4, 4, 3, 3), (4, 4)])
def test_an_absurd_shape_is_refused_from_the_header_alone(tmp_path, shape):
    header = nib.Nifti1Header()
    header.set_data_shape(shape)
    (tmp_path / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(2000)))
    with pytest.raises(DataError, match=r"huge\.nii\.gz (claims the|has) shape"):
        read_head(tmp_path / "huge.nii.gz")


def test_a_flipped_bit_in_a_compressed_file_is_noticed(tmp_path):
    content = bytearray(
        gzip.compress(save(tmp_path / "a.nii", smooth_noise(0)).read_bytes(), compresslevel=0)
    )
    content[5000] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(content)
    with pytest.raises(DataError, match="corrupt"):
        read_volume(tmp_path / "a.nii.gz")


def test_complex_values_are_refused(tmp_path):
    with pytest.raises(DataError, match="not real numbers"):
        read_volume(save(tmp_path / "a.nii", smooth_noise(0), dtype=np.complex64))


@pytest.mark.filterwarnings("error")
def test_a_sheared_grid_is_written_without_a_false_qform(tmp_path):
    sheared = AFFINE + 0.3 * np.eye(4, k=1) * [1, 1, 1, 0]
    write_volume(tmp_path / "a.nii.gz", Volume(smooth_noise(0), sheared))
    np.testing.assert_allclose(read_head(tmp_path / "a.nii.gz").affine, sheared, rtol=1e-6)


def test_affine_files_mean_what_itk_means(tmp_path):
    theirs = sitk.AffineTransform((1.1, 0.2, 0, -0.1, 0.9, 0.3, 0, 0.1, 1), (4, -5, 6), (10, 20, 30))
    sitk.WriteTransform(theirs, tmp_path / "theirs.txt")
    ours, flip, point = read_affine(tmp_path / "theirs.txt"), np.array([-1, -1, 1]), np.array([7.0, 8, 9])
    np.testing.assert_allclose(
        nib.affines.apply_affine(ours, point * flip) * flip, theirs.TransformPoint(point)
    )
    write_affine(tmp_path / "ours.txt", ours)
    np.testing.assert_allclose(
        sitk.ReadTransform(tmp_path / "ours.txt").TransformPoint(point), theirs.TransformPoint(point)
    )
    np.savetxt(tmp_path / "flirt.mat", np.eye(4))
    with pytest.raises(DataError, match=r"flirt\.mat"):
        read_affine(tmp_path / "flirt.mat")


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.img", "a.img.gz", "a.mgz", "a.mgh", "a.nii.bz2"])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_every_format_is_read_as_nibabel_reads_it(tmp_path, name, dtype):
    nib.save(nib.Nifti1Image(100 * smooth_noise(0, 3), AFFINE, dtype=dtype), tmp_path / name)
    theirs = nib.load(tmp_path / name).get_fdata().astype(np.float32)
    np.testing.assert_array_equal(np.stack([one.data for one in read_series(tmp_path / name)], 3), theirs)
    np.testing.assert_array_equal(read_volume(tmp_path / name, 1).data, theirs[..., 1])


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("sub-1_space-MNI152NLin6Asym_con.nii", "MNI152NLin6Asym"),
        ("sub-MNI_space-T1w.nii", "T1w"),
        ("MNI152_T1_2mm_brain_mask.nii", "MNI152"),
        ("gm_to_mni.nii", "MNI152"),
        ("sub-MNI_T1w.nii", None),
        ("MNI_012.nii", None),
        ("insomnia.nii", None),
    ],
)
def test_a_name_may_state_the_space(tmp_path, name, stated):
    assert read_volume(save(tmp_path / name, np.ones((2, 2, 2)))).space.name == stated


@pytest.mark.parametrize("name", ["head.nii.gz", "head.nii"])
@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("/annex/objects/MD5E-s700000--00.nii.gz", "datalad get"),
        ("../../.git/annex/objects/Xk/9Q/MD5E-s700000--00.nii.gz", "datalad get"),
        ("version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_a_pointer_to_an_image_is_told_from_a_damaged_one(tmp_path, name, content, remedy):
    (tmp_path / name).write_text(content)
    with pytest.raises(MissingInputError, match=remedy):
        read_head(tmp_path / name)
