"""The registrations' images, ApplyWarp and SegmentTissues, against ITK and against FSL's names."""

import runpy
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nipype.interfaces import fsl

from ptfce_bids import DataError, UsageError
from ptfce_bids.interfaces import ApplyWarp, SegmentTissues
from ptfce_bids.io.templates import load_template
from tests.support import ROOT, load, save


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_itk(image, grid, transform, interpolator=sitk.sitkLinear):
    moved = sitk.Resample(
        sitk.ReadImage(image, sitk.sitkFloat32), sitk.ReadImage(grid), transform, interpolator
    )
    return sitk.GetArrayFromImage(moved).T


def field_of(path):
    return sitk.DisplacementFieldTransform(sitk.ReadImage(path, sitk.sitkVectorFloat64))


def millilitres(path, weights=1):
    return np.sum(load(path) * weights) * np.prod(nib.load(path).header.get_zooms()[:3]) / 1000


def test_the_registrations_give_the_brain_as_itk_moves_it_and_a_jacobian_that_keeps_its_total(head):
    assert nib.aff2axcodes(nib.load(head.reoriented).affine) == ("R", "A", "S")
    assert not head.brain.was_stripped
    brain = head.brain.out_file
    transforms = sitk.ReadTransform(head.affine.affine_file), field_of(head.warp.forward_file)
    for outputs, transform in zip((head.affine, head.warp), transforms, strict=True):
        expected = by_itk(brain, outputs.warped_file, transform)
        assert np.corrcoef(expected.ravel(), load_template().at(2).data.ravel())[0, 1] > 0.93
        np.testing.assert_allclose(load(outputs.warped_file), expected, atol=0.01 * expected.max())
        total = millilitres(outputs.warped_file, load(outputs.jacobian_file))
        assert total == pytest.approx(millilitres(brain), rel=0.005)


@pytest.mark.parametrize(
    ("interp", "theirs"),
    [("nn", sitk.sitkNearestNeighbor), ("trilinear", sitk.sitkLinear), ("spline", sitk.sitkBSpline)],
)
def test_apply_warp_agrees_with_itk(head, interp, theirs):
    grid, field = head.warp.warped_file, head.warp.forward_file
    inputs = {"in_file": head.scan, "ref_file": grid, "field_file": field, "output_type": "NIFTI"}
    path = ApplyWarp(**inputs, interp=interp, mask_file=grid).run().outputs.out_file
    assert path == fsl.ApplyWarp(**inputs)._list_outputs()["out_file"]
    expected = by_itk(head.scan, grid, field_of(field), theirs) * (load(grid) != 0)
    # The field is stored in steps of 1/256 mm, so along each axis 1 point in 640 lies between two voxels.
    ties = 3 / 640 * np.mean(expected != 0) if interp == "nn" else 0
    assert np.mean(np.abs(load(path) - expected) > 1e-3 * expected.max()) <= ties


def test_apply_warp_takes_a_series_through_an_affine_and_refuses_what_it_would_get_wrong(head, tmp_path):
    mask, grid = nib.load(head.brain.mask_file), head.affine.warped_file
    series = save(tmp_path / "labels.nii", mask.get_fdata()[..., None] * [1, 300], mask.affine)
    warp = ApplyWarp(in_file=series, ref_file=grid, premat=head.affine.affine_file, interp="nn")
    moved = nib.load(warp.run(datatype="short", out_file="moved.nii.gz").outputs.out_file)
    affine = sitk.ReadTransform(head.affine.affine_file)
    expected = by_itk(head.brain.mask_file, grid, affine, sitk.sitkNearestNeighbor)[..., None] * [1, 300]
    assert moved.get_data_dtype() == np.int16
    assert np.mean(moved.get_fdata() != expected) < 1e-5
    with pytest.raises(DataError, match="do not fit datatype='char'"):
        warp.run(datatype="char")
    np.savetxt("flirt.mat", np.eye(4))
    with pytest.raises(DataError, match="ITK's text format"):
        warp.run(premat="flirt.mat")
    fnirt = save(tmp_path / "fnirt.nii", np.zeros((4, 4, 4, 3)))
    with pytest.raises(DataError, match=r"fnirt\.nii is not a displacement field"):
        ApplyWarp(in_file=series, ref_file=grid, field_file=fnirt).run()
    with pytest.raises(UsageError, match=r"abswarp=True, interp='sinc'"):
        ApplyWarp(abswarp=True, interp="sinc")


def test_the_tissues_have_fast_s_names_and_order_on_the_input_s_own_grid(head, tmp_path):
    stored = nib.load(head.brain.out_file).as_reoriented([[2, -1], [0, 1], [1, -1]])
    stored.to_filename(tmp_path / "brain.nii")
    asked = {"segments": True, "output_biascorrected": True, "output_biasfield": True}
    inputs = asked | {"in_files": tmp_path / "brain.nii", "number_classes": 3, "output_type": "NIFTI"}
    ours = SegmentTissues(**inputs, **head.warps).run().outputs
    theirs = fsl.FAST.output_spec(**{**fsl.FAST(**inputs)._list_outputs(), "mixeltype": ours.mixeltype})
    assert theirs.get() | {"warnings": []} == ours.get()
    brain = stored.get_fdata()
    shares = [load(path) for path in ours.partial_volume_files]
    np.testing.assert_allclose(sum(shares)[brain > 0], 1, atol=1e-5)
    fluid, grey, white = (np.average(brain, weights=share) for share in shares)
    assert fluid < 0.7 * grey < 0.63 * white
    np.testing.assert_array_equal(load(ours.tissue_class_files[2]), load(ours.tissue_class_map) == 3)
    np.testing.assert_allclose(
        load(ours.restored_image) * load(ours.bias_field), brain, atol=0.02 * brain.max()
    )
    with pytest.raises(DataError, match="Run ExtractBrain first"):
        SegmentTissues(in_files=head.scan).run()
    with pytest.raises(UsageError, match=r"img_type=2 \(only 1\), probability_maps=True"):
        SegmentTissues(img_type=2, probability_maps=True)


def test_the_recipe_of_single_nodes_keeps_the_volume_of_grey_matter(head, tmp_path):
    unused = Path(head.scan)
    workflow = runpy.run_path(ROOT / "workflows/vbm_from_nodes.py")["vbm"](
        tmp_path, unused, unused, [head.scan]
    )
    workflow.remove_nodes([workflow.get_node("test")])  # one head is no group
    workflow.run()
    (native,) = tmp_path.glob("work/**/*_pve_1.nii*")
    assert millilitres(tmp_path / "grey_matter.nii.gz") == pytest.approx(millilitres(native), rel=0.01)
