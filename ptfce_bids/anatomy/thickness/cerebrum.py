"""The cerebrum's white matter and tissue, as sharp as the scan, with nothing but cortex between the two.

The maps of ``anatomy.segmentation`` are blurred to 2 mm, which closes the sulci and wipes out thin blades of
white matter. Here they only say where there are lesions and dura.
"""

import numpy as np
from scipy import ndimage

from ptfce_bids.anatomy.scan_quality import score_scan
from ptfce_bids.anatomy.segmentation import ScaledScan, Tissues
from ptfce_bids.anatomy.template import Template
from ptfce_bids.core.errors import DataError
from ptfce_bids.core.summary import ScanQuality
from ptfce_bids.core.types import Floats32, Mask
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.filters import as_floats, smooth, smooth_within
from ptfce_bids.image.grids import regrid, regrid_centred
from ptfce_bids.image.resampling import resample, resample_affine

# All were set on the six people whom benchmarks/thickness.py names for it. Widths of blurs are FWHM.
_VOXEL_RANGE_MM = (0.8, 1.0)  # of the grid: a finer one costs time and memory, and changes little
_WHITE_MM = 5.0  # of the local changes in white matter's level
_GREY_MM = 20.0  # and in grey matter's
_LEVEL_GRID_MM = 3.0
_MIN_SUPPORT = 0.002  # of pure tissue nearby: with less, a level tends to the brain's own
_CSF_PERCENTILE = 0.5  # of the brain; narrow ventricles hold hardly any pure CSF
_FAINT_WHITE = 0.3  # the share down to which a thin blade is followed
_BRIGHT = 0.8  # the share from which an island of white matter is a vessel, and not noise
# The width of edges in the softest ordinary scans, and the most that is corrected.
_EDGE_RANGE_MM = (2.1, 2.8)
_LARGEST_ISLAND = 5000  # voxels; a larger one is a lobe that a lesion has cut off
_UNSHARP_MM = 2.0
_NO_BRAIN = 0.15  # of tissue in the blurred maps: with less, whatever is bright is dura


def segment_cerebrum(
    tissues: Tissues, inverse: Field, template: Template, *, threads: int = 1
) -> tuple[Volume, Volume]:
    """The shares of white matter, and of all tissue, in cubic voxels. They are not clipped to 0 and 1.

    The ventricles, the deep nuclei and hypointense lesions count as white matter. The cerebellum, dura and
    vessels count as CSF.
    """
    scan = tissues.scan
    assert scan is not None
    image = _in_cubes(scan.image, threads)
    scanned = image.data != 0

    def on_grid(volume: Volume) -> Floats32:
        if image is not scan.image:
            volume = resample_affine(volume, np.eye(4), image, order=1, threads=threads)
        return volume.data

    def from_template(share: Volume) -> Mask:
        return resample(share, inverse, image, order=1, where=scanned, threads=threads).data > 0.5

    deep = template.deep_structures
    parts = (deep.ventricles, deep.wall, deep.nuclei, deep.caudate)
    is_deep = from_template(Volume(np.max([part.data for part in parts], axis=0), deep.wall.affine))
    is_cerebellum = from_template(template.cortex.cerebellum)
    sharpened = _sharpened(image, score_scan(scan.image, Volume(tissues.inside, scan.image.affine)))
    white, tissue = _shares(sharpened, scan, ~is_deep & ~is_cerebellum)

    coarse_white = on_grid(tissues.white)
    is_filled = is_deep | ((coarse_white > 0.9) & (white < 0.5))
    white[is_filled] = 1
    is_other = ~is_filled & (is_cerebellum | (coarse_white + on_grid(tissues.grey) < _NO_BRAIN))
    white[is_other] = 0
    is_island = _islands(white > _FAINT_WHITE, is_deep)
    tissue[is_other | (is_island & (white > _BRIGHT))] = 0
    white[is_island] = 0
    return Volume(white, image.affine), Volume(tissue, image.affine)


def _in_cubes(image: Volume, threads: int) -> Volume:
    voxel_mm = float(np.clip(image.voxel_mm3 ** (1 / 3), *_VOXEL_RANGE_MM))
    if np.allclose(image.spacing, voxel_mm, rtol=0.005):
        return image
    return resample_affine(image, np.eye(4), regrid_centred(image, voxel_mm), order=3, threads=threads)


def _sharpened(image: Volume, scores: ScanQuality | None) -> Volume:
    """A blurred scan with its edges made as narrow as an ordinary scan's, by unsharp masking.

    Blur sinks thin blades of white matter into the grey, so it reads as thickness. To first order, a Gaussian
    blur changes an image in proportion to its variance, so one of any width can take another back.
    """
    edge_mm = min(scores.blur, _EDGE_RANGE_MM[1]) if scores else 0
    if edge_mm <= _EDGE_RANGE_MM[0]:
        return image
    amount = np.float32((edge_mm**2 - _EDGE_RANGE_MM[0] ** 2) / _UNSHARP_MM**2)
    detail = (image.data - smooth_within(image, image.data > 0, _UNSHARP_MM).data) * (image.data > 0)
    return Volume(image.data + amount * detail, image.affine)


def _shares(image: Volume, scan: ScaledScan, is_cortical: Mask) -> tuple[Floats32, Floats32]:
    """The shares of white matter and of tissue: linear in intensity, between the pure tissues' levels."""
    values = image.data
    sampled = scan.image.data[::2, ::2, ::2]
    csf = np.float32(min(np.percentile(sampled[sampled > 0], _CSF_PERCENTILE), scan.csf))
    # White matter's level is that of the layer just under the cortex, so that it is lower in a thin blade.
    core = _eroded(values > (1 + scan.grey) / 2)
    pure_white = core & ~_eroded(_eroded(core)) & is_cortical
    white_level = _local_mean(image, pure_white, _WHITE_MM)
    relative = Volume(values / white_level, image.affine)
    # Cortex is paler where it has more myelin. Only that pattern is taken from here: in a scan of little
    # contrast, the choice of voxels would drag the level itself down.
    is_grey = (relative.data > (scan.grey + csf) / 2) & (relative.data < (1 + scan.grey) / 2)
    pure_grey = _eroded(is_grey) & is_cortical
    pattern = _local_mean(relative, pure_grey, _GREY_MM) / _typical(relative.data, pure_grey)
    grey = np.float32(scan.grey) * pattern
    return as_floats((relative.data - grey) / (1 - grey)), as_floats((relative.data - csf) / (grey - csf))


def _local_mean(image: Volume, chosen: Mask, fwhm_mm: float) -> Floats32:
    """The mean of the ``chosen`` voxels around each voxel."""
    typical = _typical(image.data, chosen)
    excess, support = (
        smooth(regrid(Volume(part, image.affine), _LEVEL_GRID_MM), fwhm_mm)
        for part in ((image.data - typical) * chosen, chosen)
    )
    local = Volume(excess.data / (support.data + _MIN_SUPPORT), excess.affine)
    return as_floats(typical + resample_affine(local, np.eye(4), image, order=1).data)


def _typical(values: Floats32, chosen: Mask) -> np.float32:
    if not chosen.any():
        raise DataError("Its cortex cannot be told from its white matter. Check the scan's contrast.")
    return np.float32(values[chosen].mean(dtype=np.float64))


def _eroded(part: Mask) -> Mask:
    """The voxels whose six neighbours all belong. SciPy's erosion takes ten times as long."""
    core = part.copy()
    for axis in range(3):
        core &= np.roll(part, 1, axis) & np.roll(part, -1, axis)
    return core


def _islands(is_white: Mask, is_deep: Mask) -> Mask:
    """What is as bright as white matter but is not joined to it: vessels, fat and dura."""
    pieces, count = ndimage.label(is_white)
    is_apart = np.bincount(pieces[is_white], minlength=count + 1) <= _LARGEST_ISLAND
    is_apart[0] = False
    is_apart[pieces[is_deep]] = False
    return np.asarray(is_apart[pieces])
