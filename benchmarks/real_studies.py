"""Studies made of real IXI brains, in which the truth is known.

    ptfce-bids $PTFCE_BIDS_TEST_DATA/ixi DERIVATIVES_DIR participant --preset vbm

Each feature is prepared as the group level does it, and every second voxel on each axis is kept, for speed.
"""

import json
import sys
import warnings
from dataclasses import dataclass
from functools import cache, cached_property

import nibabel as nib
import numpy as np
import pandas as pd
from measure import data_folder

from ptfce_bids import DataWarning, fit
from ptfce_bids.analysis.plan import resolve
from ptfce_bids.anatomy.features import scale_intensity
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.volume import Volume
from ptfce_bids.design.building import design_for_images
from ptfce_bids.image.filters import smooth
from ptfce_bids.inference.correction import wilson_interval
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.io.nifti import InMemory, read_volume
from ptfce_bids.io.templates import load_template

ENDINGS = {"t1w": "desc-preproc_T1w", "gm": "label-GM_desc-modulated_probseg"}
LEVEL = 10.0  # added to residuals, which as images would otherwise pass through 0


@dataclass(frozen=True)
class Brains:
    people: pd.DataFrame  # age, sex and icv
    values: np.ndarray  # people by mask voxels
    residuals: np.ndarray  # of age, sex and head size
    mask: nib.Nifti1Image

    @property
    def inside(self):
        return np.asarray(self.mask.dataobj) > 0

    @cached_property
    def domain(self):
        return VoxelGrid(Volume(self.inside, self.mask.affine))

    @cached_property
    def places(self):
        """Of the mask's voxels, in mm."""
        return nib.affines.apply_affine(self.mask.affine, np.argwhere(self.inside))

    def plan(self, table, options):
        """The product's test of the only contrast in these options."""
        stand_in = InMemory(self.mask, "a stand-in")
        _, design = design_for_images([stand_in], table, options, lambda _: len(table))
        (test,) = resolve(design, options).tests.values()
        return test

    def fit(self, rows, table, formula, **options):
        """The product's own analysis of these rows of values."""
        inside = self.inside
        series = np.zeros((len(rows), inside.size), np.float32)
        series[:, np.flatnonzero(inside)] = rows + LEVEL
        images = nib.Nifti1Image(np.moveaxis(series.reshape(-1, *inside.shape), 0, 3), self.mask.affine)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # they are in the result's summary too
            return fit(images, table, formula, mask=self.mask, threads=1, **options)


def read_people(derivatives):
    """The age, sex and head size of each person whose age is known, by their label."""
    people = pd.read_csv(data_folder() / "ixi/participants.tsv", sep="\t", index_col=0)
    people = people[["age", "sex"]].dropna()
    records = (next(derivatives.glob(f"{label}/anat/*_quality.json")).read_text() for label in people.index)
    return people.assign(icv=[json.loads(one)["summary"]["quality"]["brain_volume_ml"] for one in records])


@cache
def load_brains(derivatives, feature, fwhm=None):
    people = read_people(derivatives)
    template = load_template().mask_at(2)
    images = []
    for label in people.index:
        paths = list(derivatives.glob(f"{label}/anat/*_res-2_{ENDINGS[feature]}.nii.gz"))
        if not paths:
            sys.exit(f"{derivatives} does not hold {label}'s {feature} image at 2 mm.")
        volume = read_volume(paths[0])
        if feature == "t1w":
            volume = scale_intensity(volume, template.data & (volume.data != 0))
        images.append(smooth(volume, fwhm or FEATURES[feature].default_fwhm_mm).data[::2, ::2, ::2])
    inside = template.data[::2, ::2, ::2] & (np.mean(images, axis=0) >= 0.1)
    values = np.array([image[inside] for image in images])
    box = tuple(slice(indices.min(), indices.max() + 1) for indices in np.nonzero(inside))
    affine = template.affine @ nib.affines.from_matvec(2 * np.eye(3), [2 * part.start for part in box])
    design = np.column_stack([np.ones(len(people)), people.age, people.sex == "M", people.icv])
    residuals = (values - design @ np.linalg.lstsq(design, values)[0]).astype(np.float32)
    return Brains(
        people.reset_index(drop=True),
        values,
        residuals,
        nib.Nifti1Image(inside[box].astype(np.uint8), affine),
    )


def draw_groups(brains, rng, sizes, spreads=None):
    """People at random, in groups a, b, ... whose residuals are multiplied by their ``spreads``."""
    chosen, codes = (
        rng.choice(len(brains.people), sum(sizes), replace=False),
        np.repeat(range(len(sizes)), sizes),
    )
    table = brains.people.iloc[chosen].assign(group=np.array(list("abcdef"))[codes])
    columns = np.column_stack([np.eye(len(sizes))[codes], table.age, table.sex == "M"])
    if np.linalg.matrix_rank(columns) < len(sizes) + 2:
        return draw_groups(brains, rng, sizes, spreads)  # sex cannot be told from the groups
    return brains.residuals[chosen] * np.float32(spreads or [1] * len(sizes))[codes, None], table


def repeat(study, count, seed):
    """The results of ``study(rng)``, each with a generator of its own."""
    return [study(np.random.default_rng(one)) for one in np.random.SeedSequence(seed).spawn(count)]


def rate(outcomes):
    low, high = wilson_interval(int(np.sum(outcomes)), len(outcomes))
    return f"{np.mean(outcomes):.1%} ({100 * low:.1f} to {100 * high:.1f})"
