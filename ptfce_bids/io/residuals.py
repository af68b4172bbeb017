"""A model's residuals and degrees of freedom, as FSL, SPM and our own node leave them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, UsageError, error_context
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.image.orientation import match_axes
from ptfce_bids.inference.domains.smoothness import Smoothness, smoothness_from_rows
from ptfce_bids.io.checksums import whole_images
from ptfce_bids.io.disk_matrix import DiskMatrix
from ptfce_bids.io.files import file_key, require_file
from ptfce_bids.io.masks import fit_mask
from ptfce_bids.io.nifti import count_volumes, grid_of, on_grid, read_grid, read_series, read_volume
from ptfce_bids.io.spaces import warn_of_no_orientation

_MAX_DOF_BYTES = 100


def read_dof(given: Sequence[float | str | Path]) -> tuple[float, ...]:
    """Degrees of freedom, each from a number or a file: FSL's ``dof``, or its image ``tdof_t1``."""
    return tuple(_dof_in(Path(item)) if isinstance(item, str | Path) else float(item) for item in given)


def residual_smoothness(
    paths: Sequence[Path], mask: Volume, dof: float | None, *, threads: int = 1
) -> Smoothness:
    """Estimate the smoothness of a model's noise from its residuals.

    Parameters
    ----------
    paths : sequence of Path
        One 4D image, several 3D ones, or a ``.npy`` matrix of shape (subjects, voxels of the mask).
    mask : Volume
        Boolean, on the residuals' grid. Voxels at which an image is not finite are left out.
    dof : float or None
        The model's residual degrees of freedom. None is a UsageError.
    """
    paths = whole_images(paths)
    for path in paths:
        require_file(path)
    first = paths[0]
    if dof is None:
        raise UsageError(f"The degrees of freedom of the residuals in {first} are needed (--dof).")
    if first.suffix == ".npy":
        with DiskMatrix(first) as matrix, error_context(first):
            return smoothness_from_rows(matrix, mask.data, dof, threads=threads)
    if len(set(map(file_key, paths))) < len(paths):
        raise DataError(f"The same residual image is given more than once, beside {first}.")
    if len(paths) == 1 and count_volumes(first) < 2:
        raise DataError(f"{first} is one volume, where residuals have one for each subject. Give them all.")
    rows = read_rows(paths, mask)
    if len(paths) > 1:
        dof = min(dof, len(rows))  # SPM keeps a sample of 64 at most, which has no more freedom than that
    finite = np.asarray(np.isfinite(rows).all(axis=0))
    if not finite.any():
        raise DataError(f"{first}: no voxel of the mask has a value in every residual image.")
    with error_context(first):
        return smoothness_from_rows(rows[:, finite], unmask(finite, mask).data, dof, threads=threads)


def mask_for_rows(mask_path: Path, rows_path: Path) -> Volume:
    """The mask of a series or a matrix. It keeps its own order of axes, unless it has to be resampled."""
    grid = own = read_grid(mask_path)
    space = own.space
    if rows_path.suffix != ".npy":
        theirs = read_grid(rows_path)
        blank = Volume(np.zeros(own.shape, bool), own.affine)
        known = own.space.oriented and theirs.space.oriented
        if not (known and theirs.matches(grid_of(match_axes(blank, theirs.affine)))):
            grid = theirs
        space = theirs.space
    if not space.oriented:
        warn_of_no_orientation(rows_path)
    return replace(fit_mask(mask_path, grid, rows_path), space=space)


def read_rows(paths: Sequence[Path], mask: Volume) -> NDArray[np.float32]:
    """Read all the images' volumes into a matrix of shape (volumes, voxels of the mask)."""
    grid = grid_of(mask)
    rows = []
    for path in paths:
        rows += [on_grid(volume, path, grid, None).data[mask.data] for volume in read_series(path)]
    return np.stack(rows)


def _dof_in(path: Path) -> float:
    require_file(path)
    if path.name.endswith((".nii", ".nii.gz")):
        data = read_volume(path).data
        values = np.unique(data[data > 0])
        if values.size != 1:
            raise DataError(f"{path} does not hold one number of degrees of freedom for all voxels.")
        return float(values[0])
    with path.open("rb") as file:
        text = file.read(_MAX_DOF_BYTES)
    try:
        return float(text)
    except ValueError as error:
        raise DataError(f"{path} is not a file of degrees of freedom, which holds one number.") from error
