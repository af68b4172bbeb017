"""Each weight of the warp's energy is needed: what it is for goes wrong without it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.anatomy.registration.nonlinear import register_nonlinear
from ptfce_bids.anatomy.registration.settings import DEFAULT_SETTINGS
from ptfce_bids.anatomy.template import each_map
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.fields import jacobian
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.io.templates import load_template
from tests.anatomy.warps import world_points

PUTAMEN = (-26, 2, 0)
HIPPOCAMPUS = (-26, -18, -18)


@cache
def scene():
    """The template with a small putamen and hippocampus on the left; on the right, a wide ventricle and folds
    that are not the template's. Also the places to look at."""
    template = load_template()
    grid = template.at(2)
    deep = each_map(template.deep_structures, lambda part: resample_affine(part, np.eye(4), grid, order=1))
    points = world_points(grid.data.shape, grid.affine)
    shifts, places = np.zeros(points.shape), {}
    for name, centre in (("putamen", PUTAMEN), ("hippocampus", HIPPOCAMPUS)):
        distance = np.linalg.norm(points - centre, axis=-1)
        shifts += 0.1 * (points - centre) * np.exp(-((distance / 11) ** 4))[..., None]
        places[name] = distance < 6
    values = resample(grid, Field(shifts.astype("f4"), grid.affine), grid, order=3).data.clip(min=0)
    places["folds"] = (points[..., 0] > 44) & (grid.data > 0)
    values = np.where(
        places["folds"] & (np.roll(grid.data, 6, axis=1) > 0), np.roll(values, 6, axis=1), values
    )
    places["ventricle"] = (deep.ventricles.data > 0.5) & (points[..., 0] > 2)
    wide = ndimage.binary_dilation(places["ventricle"], iterations=4) & (points[..., 0] > 2)
    wide &= deep.wall.data > 0.5
    values = np.where(wide, np.percentile(values[places["ventricle"]], 10), values)
    values += np.random.default_rng(0).normal(0, 0.03 * values.max(), values.shape)
    return Volume((np.abs(values) * (grid.data > 0)).astype("f4"), grid.affine), places


@cache
def outcomes(**changes):
    """Measures of a good warp, each higher if it is better."""
    brain, places = scene()
    settings = replace(DEFAULT_SETTINGS, **changes)
    warp = register_nonlinear(brain, load_template(), np.eye(4), settings=settings)
    volumes = jacobian(warp.forward, brain).data
    return {
        "putamen's loss": 1 - volumes[places["putamen"]].mean(),
        "hippocampus's loss": 1 - volumes[places["hippocampus"]].mean(),
        "ventricle's growth": volumes[places["ventricle"]].mean() - 1,
        "evenness of the cortex": 1 / volumes[places["folds"]].std(),
        "evenness of the putamen": 1 / volumes[places["putamen"]].std(),
    }


@pytest.mark.parametrize(
    ("changes", "harmed"),
    [
        ({"stiffness": DEFAULT_SETTINGS.medial_temporal_stiffness}, "evenness of the cortex"),
        ({"volume_stiffness": 0}, "evenness of the cortex"),
        ({"medial_temporal_stiffness": DEFAULT_SETTINGS.stiffness}, "hippocampus's loss"),
        ({"ventricle_stiffness": DEFAULT_SETTINGS.stiffness}, "ventricle's growth"),
        ({"csf_weight": 0}, "ventricle's growth"),
        ({"nuclei_stiffness": DEFAULT_SETTINGS.stiffness}, "putamen's loss"),
        ({"bending": 0}, "evenness of the putamen"),
        ({"evenness": 0}, "evenness of the putamen"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_without_a_setting_its_purpose_suffers(changes, harmed):
    assert 0 < outcomes(**changes)[harmed] < 0.95 * outcomes()[harmed]


def test_a_nucleus_is_spared_the_resistance_to_changes_of_volume():
    assert outcomes()["putamen's loss"] == pytest.approx(
        outcomes(volume_stiffness=0)["putamen's loss"], rel=0.1
    )
