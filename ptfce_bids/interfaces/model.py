"""The linear model as a node for other people's pipelines."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, OutputMultiObject, traits

from ptfce_bids.core.errors import DataError, UsageError, error_context
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.types import Floats64
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.design.fsl import read_contrasts
from ptfce_bids.design.model import FslFiles, read_design_matrix
from ptfce_bids.diagnostics.images import ImageSummary, require_distinct, warn_of_missing_data
from ptfce_bids.inference.distributions import f_to_z
from ptfce_bids.inference.linear.glm import GlmFit, fit_glm
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.disk_matrix import DiskMatrix
from ptfce_bids.io.intents import intent_of
from ptfce_bids.io.nifti import write_volume
from ptfce_bids.io.residuals import mask_for_rows, read_rows

_T_CONTRAST = traits.Tuple(traits.Str, traits.Enum("T"), traits.List(traits.Str), traits.List(traits.Float))
_F_CONTRAST = traits.Tuple(traits.Str, traits.Enum("F"), traits.List(_T_CONTRAST, minlen=1))
_WEIGHTS = traits.List(traits.Float)


class _ModelInputs(Inputs):
    in_file = traits.Either(
        File(exists=True),
        traits.List(File(exists=True), minlen=1),
        mandatory=True,
        desc="a 4D image, a list of 3D ones, or a .npy matrix of subjects by mask voxels",
    )
    mask_file = File(exists=True, mandatory=True)
    design_file = File(exists=True, mandatory=True, desc="FSL's design.mat, or a TSV with a header")
    contrasts = traits.List(
        traits.Either(_WEIGHTS, traits.List(_WEIGHTS), _T_CONTRAST, _F_CONTRAST),
        minlen=1,
        mandatory=True,
        xor=["tcon"],
        desc="each a row of weights (t), a list of several rows (F), or one of Nipype's tuples",
    )
    tcon = File(exists=True, mandatory=True, xor=["contrasts"], desc="FSL's design.con")
    fcon = File(exists=True, requires=["tcon"], desc="FSL's design.fts")


class _GlmOutputs(Outputs):
    z_files = traits.List(File(exists=True), desc="for each contrast")
    stat_files = traits.List(File(exists=True), desc="t or F, for each contrast")
    effect_files = traits.List(File(exists=True), desc="for each t contrast")
    zstats = OutputMultiObject(File(exists=True), desc="z_files, but a single one is not in a list")
    copes = OutputMultiObject(File(exists=True), desc="effect_files, likewise")
    residual_file = File(exists=True, desc="a 4D image, or a matrix if in_file is one")
    dof = traits.Int(desc="the residuals' degrees of freedom")


class VoxelwiseGLM(Step):
    r"""Fit a linear model in each voxel, and test its contrasts.

    Parameters
    ----------
    in_file : path or list of paths
        A 4D image, 3D ones in the order of the design's rows, or a ``.npy`` matrix of subjects by the
        mask's voxels.
    mask_file : path
        The voxels to fit.
    design_file : path
        FSL's ``design.mat``, or a TSV with a header and a row for each subject. No intercept is added.
    contrasts : list
        For each contrast, a row of weights (t), a list of several rows (F), or one of Nipype's tuples, such
        as ``("older", "T", ["age"], [1])``. The columns of a ``design.mat`` are called EV1, EV2 and so on.
    tcon, fcon : path, optional
        FSL's ``design.con`` and ``design.fts``, in place of ``contrasts``.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``z_files``, ``stat_files``: Z, and t or F, for each contrast.
    - ``effect_files``: the estimate of each t contrast.
    - ``zstats``, ``copes``: ``z_files`` and ``effect_files`` as ``fsl.FLAMEO`` gives them. A single file is
      not in a list, so that it connects to ``fsl.Cluster``.
    - ``residual_file``: the residuals, as a matrix if ``in_file`` is one, and else as a 4D image.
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
    ((8, 8, 8), 8)
    """

    input_spec = _ModelInputs
    output_spec = _GlmOutputs

    def _run(self) -> None:
        mask = mask_for_rows(self._file("mask_file"), self._file("in_file"))
        columns, self._design = read_design_matrix(self._file("design_file"))
        self._contrasts, f_tests = self._read_contrasts(columns)
        is_matrix = [path.suffix for path in self._files("in_file")] == [".npy"]
        fit = self._fit_matrix() if is_matrix else self._fit_image(mask)
        self._results.update(z_files=[], stat_files=[], effect_files=[], dof=int(fit.dof))
        for index, maps in enumerate(fit.maps):
            rank = len(self._contrasts[index])
            values = {"z": maps.z, "stat": maps.stat, "effect": maps.effect}
            if rank == 1 and f_tests[index]:  # it was fitted as t
                z = f_to_z(maps.stat**2, 1, fit.dof)
                values = {"z": z, "stat": maps.stat**2}
            intent = intent_of("F", [rank, fit.dof]) if f_tests[index] else intent_of("t", [fit.dof])
            for kind, one in values.items():
                if one is not None:
                    path = Path.cwd() / self._named(f"{kind}{index + 1}.nii.gz")
                    write_volume(path, unmask(one, mask), intent if kind == "stat" else intent_of(kind))
                    self._results[f"{kind}_files"].append(str(path))
        self._results.update(zstats=self._results["z_files"], copes=self._results["effect_files"])

    def _read_contrasts(self, columns: list[str]) -> tuple[list[Floats64], list[bool]]:
        """Each contrast's weights, (rows, columns), and whether it is an F test."""
        if con := self._optional_file("tcon"):
            files = FslFiles(self._file("design_file"), con, self._optional_file("fcon"))
            read = read_contrasts(files, columns)
            return [one.weights for one in read], [one.is_f for one in read]
        weights = []
        f_tests = []
        for contrast in self.inputs.contrasts:
            is_named_f = isinstance(contrast, tuple) and contrast[1] == "F"
            if isinstance(contrast, tuple):
                parts = contrast[2] if is_named_f else [contrast]
                contrast = [self._row_of(part, columns) for part in parts]
            weights.append(np.atleast_2d(contrast))
            f_tests.append(is_named_f or len(weights[-1]) > 1)
        return weights, f_tests

    def _row_of(self, contrast: tuple[str, str, list[str], list[float]], columns: list[str]) -> Floats64:
        name, _, regressors, weights = contrast
        if len(regressors) != len(weights):
            raise UsageError(f"The contrast '{name}' must have one weight for each column that it names.")
        row = np.zeros(len(columns))
        for regressor, weight in zip(regressors, weights, strict=True):
            if columns.count(regressor) != 1:
                raise UsageError(
                    f"The contrast '{name}' needs one column '{regressor}' in {self.inputs.design_file}. "
                    f"{suggestion(regressor, columns)} With FSL's design.mat, give its design.con as tcon."
                )
            row[columns.index(regressor)] += weight
        return row

    def _fit_matrix(self) -> GlmFit:
        with ExitStack() as files:
            data = files.enter_context(DiskMatrix(self._file("in_file")))
            path = self._output("residual_file", self._named("residuals.npy"))
            return self._fit(data, files.enter_context(DiskMatrix(path, create=data.shape)))

    def _fit_image(self, mask: Volume) -> GlmFit:
        data = read_rows(self._files("in_file"), mask)
        residuals = np.empty_like(data)
        fit = self._fit(data, residuals)
        path = self._output("residual_file", self._named("residuals.nii.gz"))
        write_volume(path, unmask(residuals.T, mask))
        return fit

    def _fit(self, data: Any, residuals: Any) -> GlmFit:
        def store(columns: slice, block: Any) -> None:
            residuals[:, columns] = block

        self._check_rows(data)
        threads = self.inputs.num_threads
        with error_context(self._file("design_file")):
            return fit_glm(data, self._design, self._contrasts, store_residuals=store, threads=threads)

    def _check_rows(self, data: Any) -> None:
        n_rows, n_voxels = data.shape
        files = self._files("in_file")
        path = files[0] if len(files) == 1 else "in_file"
        names = [str(files[row]) if len(files) == n_rows else f"volume {row + 1}" for row in range(n_rows)]
        summaries = []
        covered = np.zeros(n_voxels, np.int32)
        with_nan = []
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
