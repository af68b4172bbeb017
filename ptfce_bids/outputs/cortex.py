"""A dataset's own thickness, as the group level takes it: maps on a surface, and regional means."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import nibabel as nib
import numpy as np

from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.io.surfaces.files import twin_of
from ptfce_bids.io.surfaces.labels import surface_atlas_files
from ptfce_bids.io.templates import load_template
from ptfce_bids.outputs.derivatives import ScanFiles, ScanRecord
from ptfce_bids.sampling.vertices import SurfaceInputs


def cortex_inputs(lefts: Sequence[Path], template: str | None, atlas: Path | str | None) -> SurfaceInputs:
    """The maps whose left hemispheres are ``lefts``, on fsaverage5 as it lies in the template.

    The mask leaves out the medial wall. An ``atlas`` that does not fit fsaverage5 is refused.
    """
    cortex = load_template(template).cortex
    inside = (cortex.regions > 0).astype(np.uint8).reshape(-1, 1, 1)
    return SurfaceInputs(
        cortex.surface,
        meshes=(),
        images=tuple((left, twin_of(left)) for left in lefts),
        mask=(InMemory(nib.MGHImage(inside, np.eye(4)), "the cortex"),),
        atlas=surface_atlas_files(atlas, cortex.surface),
        name="fsaverage5",
    )


def thickness_as_outcomes(records: Mapping[ScanFiles, ScanRecord], rows: Sequence[str]) -> Outcomes:
    """The rows of region_thickness.tsv for the scans with these labels."""
    by_label = {files.label: record.region_thickness for files, record in records.items()}
    names = tuple(by_label[rows[0]])
    cells = []
    for label in rows:
        cells.append([by_label[label][name] for name in names])
    values = np.array(cells, float)
    outcomes = Outcomes(names, values, ("mm",) * len(names), "regional thickness")
    return outcomes.only(np.fmax.reduce(values) > np.fmin.reduce(values))
