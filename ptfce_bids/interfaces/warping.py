"""Taking an image through a transform, with the inputs and outputs of FSL's applywarp."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nipype.interfaces.fsl.preprocess import ApplyWarpInputSpec, ApplyWarpOutputSpec
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, UsageError
from ptfce_bids.core.volume import Field, Volume
from ptfce_bids.image.filters import averaged_for
from ptfce_bids.image.resampling import resample, resample_affine
from ptfce_bids.interfaces.base import Inputs, Outputs
from ptfce_bids.interfaces.fsl_conventions import FslStandIn
from ptfce_bids.io.nifti import as_image, read_grid, read_mask, read_series, write_image
from ptfce_bids.io.transforms import read_affine, read_field

_ORDERS = {"nn": 0, "trilinear": 1, "spline": 3}
_TYPES = {"char": np.uint8, "short": np.int16, "int": np.int32, "float": np.float32, "double": np.float64}


class _ApplyWarpInputs(ApplyWarpInputSpec, Inputs):
    pass


class _ApplyWarpOutputs(ApplyWarpOutputSpec, Outputs):
    pass


class ApplyWarp(FslStandIn):
    """Resample an image through a transform, in place of ``fsl.ApplyWarp``.

    The transforms are ITK's, as our registrations and ANTs write them. FLIRT's and FNIRT's are refused, and
    so is an input that is not listed here.

    Parameters
    ----------
    in_file : path
        A 3D or 4D image.
    ref_file : path
        An image on the grid that the result is to have.
    field_file : path, optional
        A displacement field, such as `NonlinearRegistration`'s ``forward_file`` or ``inverse_file``. Those
        include the affine part.
    premat : path, optional
        An affine transform that is applied to the image first, such as `AffineRegistration`'s.
    interp : {"trilinear", "nn", "spline"}, default "trilinear"
        The interpolation. Use "nn" for labels.
    supersample : bool, optional
        Average the image over each voxel of a coarser result. Not for "nn".
    mask_file : path, optional
        A mask on the result's grid, outside which the result is 0.
    datatype : {"float", "double", "char", "short", "int"}, default "float"
        The type of the result's values.
    out_file : path, optional
        The result's name. The default is that of ``in_file``, with ``_warp``.
    output_type : {"NIFTI_GZ", "NIFTI"}, optional
        The default is that of FSL's nodes, or else "NIFTI_GZ".
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``out_file``: the resampled image. It is 0 beyond the image, and beyond the field.

    Examples
    --------
    >>> from ptfce_bids.interfaces import ApplyWarp, NonlinearRegistration
    >>> from nipype import Node, Workflow
    >>> nonlinear = Node(NonlinearRegistration(), name="nonlinear")
    >>> warp = Node(ApplyWarp(interp="nn"), name="warp")
    >>> wires = [("forward_file", "field_file"), ("warped_file", "ref_file")]
    >>> Workflow("labels").connect([(nonlinear, warp, wires)])
    >>> sorted(warp.outputs.get())
    ['out_file', 'warnings']
    """

    input_spec = _ApplyWarpInputs
    output_spec = _ApplyWarpOutputs
    supported = (
        *("in_file", "ref_file", "field_file", "premat", "relwarp"),
        *("supersample", "mask_file", "datatype", "out_file"),
    )
    limited: ClassVar = {"interp": tuple(_ORDERS), "superlevel": ("a",)}

    def _run(self) -> None:
        grid = read_grid(self._file("ref_file"))
        inside = np.ones(grid.shape, bool)
        if mask := self._optional_file("mask_file"):
            inside = read_mask(mask, grid, self._file("ref_file")).data
        target = Volume(inside, grid.affine)
        field = read_field(path) if (path := self._optional_file("field_file")) else None
        volumes = [self._resampled(one, field, target) for one in read_series(self._file("in_file"))]
        data = volumes[0] if len(volumes) == 1 else np.stack(volumes, axis=-1)
        image = as_image(Volume(data, grid.affine, grid.space))
        kind: Any = _TYPES[self._optional("datatype") or "float"]
        if np.issubdtype(kind, np.integer):
            whole = np.rint(data)
            limits = np.iinfo(kind)
            if not (limits.min <= whole.min() and whole.max() <= limits.max):
                raise DataError(
                    f"The values of {self._file('in_file')} do not fit datatype={self.inputs.datatype!r}."
                )
            data = whole
        path = self._out_path()
        write_image(path, type(image)(data.astype(kind), image.affine, image.header, dtype=kind))
        self._results["out_file"] = str(path)

    def _resampled(self, image: Volume, field: Field | None, target: Volume) -> NDArray[np.float32]:
        """One volume on the grid of ``target``, which is a mask of the voxels that are wanted."""
        order = _ORDERS[self._optional("interp") or "trilinear"]
        threads = self.inputs.num_threads
        if premat := self._optional_file("premat"):
            moved_to = np.linalg.solve(read_affine(premat), image.affine)
            image = Volume(image.data, moved_to.astype(np.float64))
        if self._optional("supersample") or self._optional("superlevel"):
            if order == 0:
                raise UsageError("supersample averages values, so it does not go with interp='nn'.")
            image = averaged_for(image, target.spacing.max(), threads)
        if order == 3 and not np.isfinite(image.data).all():
            raise DataError(f"{self._file('in_file')} holds NaN, which interp='spline' would spread.")
        if field is None:
            moved = resample_affine(image, np.eye(4), target, order=order, where=target.data, threads=threads)
        else:
            moved = resample(image, field, target, order=order, where=target.data, threads=threads)
        return moved.data

    def _out_path(self) -> Path:
        name = self._optional("out_file") or self._named("warp")
        return Path.cwd() / name if name.endswith((".nii", ".nii.gz")) else self._image_path(name)
