"""Heads, and the steps that take one to its scores."""

import itertools
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from nibabel import orientations

from ptfce_bids.anatomy.brain_extraction import Extraction, extract_brain
from ptfce_bids.anatomy.coverage import as_lesion, extend, find_unscanned
from ptfce_bids.anatomy.quality import score_quality
from ptfce_bids.anatomy.registration.affine import register_affine
from ptfce_bids.anatomy.registration.nonlinear import Warp, register_nonlinear
from ptfce_bids.core.summary import Quality
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import reorient
from ptfce_bids.io.nifti import read_volume
from ptfce_bids.io.templates import load_template
from ptfce_bids.simulation.demo import write_cohort

AXIS_ORDERS = [
    np.column_stack([axes, signs])
    for axes in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]
YOUNG, OLD = "sub-IXI214", "sub-IXI384"  # 24 and 74 years


@dataclass(frozen=True)
class Processed:
    brain: Extraction
    affine: np.ndarray
    warp: Warp
    quality: Quality


def stored_as(volume, order):
    affine = volume.affine @ orientations.inv_ornt_aff(order, volume.data.shape)
    return Volume(orientations.apply_orientation(volume.data, order), affine)


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def extract(head, mode="auto"):
    return extract_brain(head, mode=mode, template=load_template())


def process(head, mode="auto"):
    brain, template = extract(head, mode), load_template()
    unscanned = find_unscanned(head, brain.mask, template)
    whole = extend(brain.corrected, unscanned)
    missing = as_lesion(head, unscanned, None)
    affine = register_affine(whole, template.at(2), lesion=missing)
    warp = register_nonlinear(whole, template, affine, lesion=missing)
    quality = score_quality(brain.corrected, brain.mask, warp.forward, affine, template, unscanned=unscanned)
    return Processed(brain, affine, warp, quality)


@cache
def synthetic_head():
    with tempfile.TemporaryDirectory() as folder:
        write_cohort(Path(folder), n_subjects=1)
        return reorient(read_volume(next(Path(folder).glob("sub-*/anat/*_T1w.nii.gz"))))


@cache
def processed_synthetic():
    return process(synthetic_head())


@cache
def ixi(real_data, subject):
    """The head and its reference labels."""
    head = read_volume(real_data / "ixi" / subject / "anat" / f"{subject}_T1w.nii.gz")
    labels = read_volume(real_data / "ixi/derivatives/labels" / subject / "anat" / f"{subject}_dseg.nii.gz")
    return reorient(head), reorient(labels).data


@cache
def processed_ixi(real_data, subject):
    return process(ixi(real_data, subject)[0])
