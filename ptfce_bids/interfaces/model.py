"""The linear model as a node for other people's pipelines."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, traits

from ptfce_bids.core.errors import DataError, error_context
from ptfce_bids.core.names import listing
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.design.model import read_design_matrix
from ptfce_bids.diagnostics.images import ImageSummary, require_distinct, warn_of_missing_data
from ptfce_bids.inference.linear.glm import GlmFit, fit_glm
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.disk_matrix import DiskMatrix
from ptfce_bids.io.intents import intent_of
from ptfce_bids.io.nifti import write_volume
from ptfce_bids.io.residuals import mask_for_rows, read_rows


class _ModelInputs(Inputs):
    in_file = File(
        exists=True, mandatory=True, desc="a 4D image, or a .npy matrix of subjects by mask voxels"
    )
    mask_file = File(exists=True, mandatory=True)
    design_file = File(exists=True, mandatory=True, desc="a TSV with a header and a row of numbers a subject")
    contrasts = traits.List(
        traits.Either(traits.List(traits.Float), traits.List(traits.List(traits.Float))),
        minlen=1,
        mandatory=True,
        desc="each a row of weights (t), or a list of several rows (F)",
    )


class _GlmOutputs(Outputs):
    z_files = traits.List(File(exists=True), desc="for each contrast")
    stat_files = traits.List(File(exists=True), desc="t or F, for each contrast")
    effect_files = traits.List(File(exists=True), desc="for each t contrast")
    residual_file = File(exists=True, desc="in the form of in_file")
    dof = traits.Float(desc="the residuals' degrees of freedom")


class VoxelwiseGLM(Step):
    r"""Fit a linear model in each voxel, and test its contrasts.

    Parameters
    ----------
    in_file : path
        A 4D image, or a ``.npy`` matrix of subjects by the mask's voxels.
    mask_file : path
        The voxels to fit.
    design_file : path
        A TSV with a header, and a row of numbers for each subject. No intercept is added.
    contrasts : list
        For each contrast, a row of weights (t), or a list of several rows (F).
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``z_files``, ``stat_files``: Z, and t or F, for each contrast.
    - ``effect_files``: the estimate of each t contrast.
    - ``residual_file``: the residuals, in the form of ``in_file``.
    - ``dof``: their degrees of freedom.

    Examples
    --------
    >>> from ptfce_bids.interfaces import VoxelwiseGLM
    >>> import nibabel as nib
    >>> import numpy as np
    >>> data = np.random.default_rng(0).standard_normal((8, 8, 8, 10))
    >>> nib.save(nib.Nifti1Image(data, np.eye(4)), "all.nii")
    >>> nib.save(nib.Nifti1Image(np.ones((8, 8, 8), np.uint8), np.eye(4)), "mask.nii")
    >>> design = np.column_stack([np.ones(10), np.arange(20, 70, 5)])
    >>> np.savetxt("design.tsv", design, delimiter="\t", header="intercept\tage", comments="")
    >>> glm = VoxelwiseGLM(in_file="all.nii", mask_file="mask.nii", design_file="design.tsv")
    >>> outputs = glm.run(contrasts=[[0, 1]]).outputs
    >>> nib.load(outputs.z_files[0]).shape, outputs.dof
    ((8, 8, 8), 8.0)
    """

    input_spec = _ModelInputs
    output_spec = _GlmOutputs

    def _run(self) -> None:
        mask = mask_for_rows(self._file("mask_file"), self._file("in_file"))
        fit = self._fit_matrix() if self._file("in_file").suffix == ".npy" else self._fit_image(mask)
        self._results.update(z_files=[], stat_files=[], effect_files=[], dof=float(fit.dof))
        for index, maps in enumerate(fit.maps, start=1):
            rank = len(np.atleast_2d(self.inputs.contrasts[index - 1]))
            intents = {"stat": intent_of("t", [fit.dof]) if rank == 1 else intent_of("F", [rank, fit.dof])}
            for kind, values in (("z", maps.z), ("stat", maps.stat), ("effect", maps.effect)):
                if values is not None:
                    path = Path.cwd() / f"{kind}{index}.nii.gz"
                    write_volume(path, unmask(values, mask), intents.get(kind) or intent_of(kind))
                    self._results[f"{kind}_files"].append(str(path))

    def _fit_matrix(self) -> GlmFit:
        with ExitStack() as files:
            data = files.enter_context(DiskMatrix(self._file("in_file")))
            path = self._output("residual_file", "residuals.npy")
            return self._fit(data, files.enter_context(DiskMatrix(path, create=data.shape)))

    def _fit_image(self, mask: Volume) -> GlmFit:
        data = read_rows([self._file("in_file")], mask)
        residuals = np.empty_like(data)
        fit = self._fit(data, residuals)
        write_volume(self._output("residual_file", "residuals.nii.gz"), unmask(residuals.T, mask))
        return fit

    def _fit(self, data: Any, residuals: Any) -> GlmFit:
        def store(columns: slice, block: Any) -> None:
            residuals[:, columns] = block

        self._check_rows(data)
        design = read_design_matrix(self._file("design_file"))
        contrasts = [np.atleast_2d(weights) for weights in self.inputs.contrasts]
        with error_context(self._file("design_file")):
            return fit_glm(data, design, contrasts, store_residuals=store, threads=self.inputs.num_threads)

    def _check_rows(self, data: Any) -> None:
        (n_rows, n_voxels), path = data.shape, self.inputs.in_file
        names = [f"volume {row + 1}" for row in range(n_rows)]
        summaries, covered, with_nan = [], np.zeros(n_voxels, np.int32), []
        for row, name in enumerate(names):
            values = np.ascontiguousarray(data[row : row + 1, :][0])
            if not np.isfinite(values).all():
                with_nan.append(name)
            covered += values != 0
            summaries.append(ImageSummary.of(values, values != 0, np.isfinite(values)))
        if with_nan:
            raise DataError(
                f"{path} has NaN or infinity inside the mask, in {listing(with_nan)}. "
                "Give a mask of the voxels that every image has."
            )
        with error_context(path):
            require_distinct(summaries, names)
        everywhere = np.ones(n_voxels, bool)
        warn_of_missing_data(summaries, names, covered, everywhere, ~everywhere)
