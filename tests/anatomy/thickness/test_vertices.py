"""Thickness of a real brain, and its regional means."""

import numpy as np
import pandas as pd
import pytest

from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.thickness.regions import region_means
from ptfce_bids.anatomy.thickness.vertices import measure_thickness
from ptfce_bids.anatomy.thickness.voxel_size import coarseness_warning, require_usable_voxels
from ptfce_bids.core.errors import DataError
from ptfce_bids.image.orientation import reorient
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from tests.anatomy.heads import process


def test_a_real_brain_agrees_with_freesurfer(real_data):
    template = load_template()
    done = process(reorient(read_volume(real_data / "oasis-more/1012_T1w.nii.gz")))
    tissues = native_tissues(done.brain.corrected, done.brain.mask, done.warp, template)
    values = measure_thickness(tissues, done.warp, template).values
    assert np.array_equal(values > 0, template.cortex.regions > 0)
    theirs = pd.read_csv(real_data / "oasis-more/freesurfer_thickness.tsv", sep="\t", index_col=0).loc[1012]
    ours = pd.Series(region_means(values, template.cortex))[theirs.index]
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.4)
    assert ours.corr(theirs) > 0.75  # one person's profile is noisier than a group's
    for side in "LR":  # the two banks of the central sulcus
        assert ours[f"precentral_{side}"] - ours[f"postcentral_{side}"] > 0.15


def test_a_region_has_its_own_mean_unless_much_of_it_is_missing():
    cortex = load_template().cortex
    left, right = (hemisphere.vertices for hemisphere in cortex.surface.hemispheres)
    values = cortex.regions.astype(np.float32)
    values[right] *= 2
    insula, cuneus = (cortex.names.index(name) + 1 for name in ("insula", "cuneus"))
    values[np.flatnonzero(cortex.regions[left] == insula)[:3]] = np.nan
    values[np.flatnonzero(cortex.regions[left] == cuneus)[::2]] = np.nan
    means = region_means(values, cortex)
    assert len(means) == 70
    assert [means[name] for name in ("insula_L", "insula_R", "cuneus_L")] == [insula, 2 * insula, None]
    areas = cortex.surface.vertex_areas[right]
    assert means["mean_R"] == pytest.approx(values[right] @ areas / areas[values[right] > 0].sum(), abs=1e-3)


def test_coarse_scans_are_named_and_useless_ones_refused():
    assert coarseness_warning({"sub-1": 1.0, "sub-2": 1.5000001}) is None
    warning = coarseness_warning({"sub-1": 1.2, "sub-2": 1.6})
    assert warning.serious
    assert "sub-2" in warning
    assert "sub-1" not in warning
    require_usable_voxels(2.0)
    with pytest.raises(DataError, match="3 mm"):
        require_usable_voxels(3.0)
