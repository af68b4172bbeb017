"""From the subjects' images and table to a fitted model and its permutation null."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, traits

from ptfce_bids.anatomy.volume import Volume
from ptfce_bids.dataset.cohort import Cohort, design_for
from ptfce_bids.dataset.design_file import read_design_matrix, write_design
from ptfce_bids.dataset.images import read_mask, write_volume
from ptfce_bids.dataset.matrix import DiskMatrix
from ptfce_bids.dataset.stacking import Preparation, stack_images
from ptfce_bids.dataset.statmaps import read_rows, unmask
from ptfce_bids.errors import DataError, blaming
from ptfce_bids.inference.glm import GlmFit, fit_glm
from ptfce_bids.inference.permutation import permutation_null
from ptfce_bids.inference.smoothness import Smoothness
from ptfce_bids.interfaces.base import Inputs, Outputs, Step, report_progress
from ptfce_bids.options import AnalysisOptions


def _weights(**metadata: Any) -> Any:
    row = traits.List(traits.Float)
    return traits.List(traits.Either(row, traits.List(row)), minlen=1, **metadata)


class _DesignInputs(Inputs):
    images = InputMultiObject(File(exists=True), mandatory=True)
    table_file = File(exists=True)
    options = traits.Instance(AnalysisOptions, mandatory=True)
    model_file = File(exists=True, desc="the options' own, named here so that an edit to it is noticed")
    cohort = traits.Instance(Cohort)


class _DesignOutputs(Outputs):
    design = traits.Any()
    design_file = File(exists=True)
    positions = traits.List(traits.Int, desc="each row's place among the images")
    contrasts = _weights()
    tails = traits.List(traits.Str, desc="for each contrast")
    blocks = traits.List(traits.Int, desc="for each row, or empty")


class BuildDesign(Step):
    """Join the table to the images, and build and check the design."""

    input_spec = _DesignInputs
    output_spec = _DesignOutputs

    def _run(self) -> None:
        options, cohort = self.inputs.options, self._optional("cohort") or Cohort()
        design = design_for(self._files("images"), self._optional_file("table_file"), options, cohort)
        write_design(self._output("design_file", "design.tsv"), design)
        self._results.update(
            design=design,
            positions=[int(position) for position in design.positions],
            contrasts=[contrast.weights.tolist() for contrast in design.contrasts],
            tails=[
                options.enhancement(f_test=len(contrast.weights) > 1).tail for contrast in design.contrasts
            ],
            blocks=[] if design.blocks is None else design.blocks.tolist(),
        )


class _StackInputs(Inputs):
    images = InputMultiObject(File(exists=True), mandatory=True)
    positions = traits.List(traits.Int, mandatory=True)
    mask_file = File(exists=True, mandatory=True)
    preparation = traits.Instance(Preparation, mandatory=True)


class _StackOutputs(Outputs):
    matrix_file = File(exists=True, desc="subjects by the analysis mask's voxels")
    mask_file = File(exists=True, desc="the analysis mask")


class StackImages(Step):
    """Scale and smooth each image into one matrix on disk, and find the analysis mask."""

    input_spec = _StackInputs
    output_spec = _StackOutputs

    def _run(self) -> None:
        mask = stack_images(
            self._files("images"),
            self.inputs.positions,
            self._file("mask_file"),
            self.inputs.preparation,
            self._output("matrix_file", "data.npy"),
            threads=self.inputs.num_threads,
            progress=report_progress,
        )
        write_volume(self._output("mask_file", "analysis_mask.nii.gz"), mask)


class _ModelInputs(Inputs):
    in_file = File(
        exists=True, mandatory=True, desc="a 4D image, or a .npy matrix of subjects by mask voxels"
    )
    mask_file = File(exists=True, mandatory=True)
    design_file = File(exists=True, mandatory=True, desc="a TSV with a header and a row of numbers a subject")
    contrasts = _weights(mandatory=True, desc="each a row of weights (t), or a list of several rows (F)")


class _GlmOutputs(Outputs):
    z_files = traits.List(File(exists=True), desc="for each contrast")
    stat_files = traits.List(File(exists=True), desc="t or F, for each contrast")
    effect_files = traits.List(File(exists=True), desc="for each t contrast")
    residual_file = File(exists=True, desc="in the form of in_file")
    dof = traits.Float(desc="the residuals' degrees of freedom")


class VoxelwiseGLM(Step):
    """Fit a linear model in each voxel, and test its contrasts."""

    input_spec = _ModelInputs
    output_spec = _GlmOutputs

    def _run(self) -> None:
        mask = read_mask(self._file("mask_file"))
        fit = self._fit_matrix() if self._file("in_file").suffix == ".npy" else self._fit_image(mask)
        self._results.update(z_files=[], stat_files=[], effect_files=[], dof=float(fit.dof))
        for index, maps in enumerate(fit.maps, start=1):
            for kind, values in (("z", maps.z), ("stat", maps.stat), ("effect", maps.effect)):
                if values is not None:
                    path = Path.cwd() / f"{kind}{index}.nii.gz"
                    write_volume(path, unmask(values, mask))
                    self._results[f"{kind}_files"].append(str(path))

    def _fit_matrix(self) -> GlmFit:
        with ExitStack() as files:
            data = files.enter_context(DiskMatrix(self._file("in_file")))
            path = self._output("residual_file", "residuals.npy")
            return self._fit(data, files.enter_context(DiskMatrix(path, create=data.shape)))

    def _fit_image(self, mask: Volume) -> GlmFit:
        data = read_rows(self._file("in_file"), mask)
        if not np.isfinite(data).all():
            raise DataError(f"{self.inputs.in_file} has NaN or infinity inside the mask.")
        residuals = np.empty_like(data)
        fit = self._fit(data, residuals)
        write_volume(self._output("residual_file", "residuals.nii.gz"), unmask(residuals.T, mask))
        return fit

    def _fit(self, data: Any, residuals: Any) -> GlmFit:
        def store(columns: slice, block: Any) -> None:
            residuals[:, columns] = block

        design = read_design_matrix(self._file("design_file"))
        contrasts = [np.atleast_2d(weights) for weights in self.inputs.contrasts]
        with blaming(self._file("design_file")):
            return fit_glm(data, design, contrasts, store_residuals=store, threads=self.inputs.num_threads)


class _PermuteInputs(_ModelInputs):
    dlh = traits.Float(mandatory=True)
    blocks = traits.List(traits.Int, usedefault=True)
    options = traits.Instance(AnalysisOptions, mandatory=True)
    memory_gb = traits.Float(2.0, usedefault=True, nohash=True)


class _PermuteOutputs(Outputs):
    nulls = traits.Any(desc="a Null for each contrast")


class Permute(Step):
    """Find the null distribution of each contrast's largest enhanced statistic."""

    input_spec = _PermuteInputs
    output_spec = _PermuteOutputs

    def _run(self) -> None:
        inputs, mask = self.inputs, read_mask(self._file("mask_file")).data
        design = read_design_matrix(self._file("design_file"))
        contrasts = [np.atleast_2d(weights) for weights in inputs.contrasts]

        def progress(finished: int, done: int, total: int) -> None:
            report_progress(finished * total + done, len(contrasts) * total)

        with DiskMatrix(self._file("in_file")) as data:
            self._results["nulls"] = [
                permutation_null(
                    data,
                    mask,
                    design,
                    weights,
                    Smoothness.from_dlh(inputs.dlh),
                    inputs.options.enhancement(f_test=len(weights) > 1),
                    inputs.options.permutation(),
                    blocks=np.array(inputs.blocks) if inputs.blocks else None,
                    threads=inputs.num_threads,
                    memory_gb=inputs.memory_gb,
                    progress=partial(progress, index),
                )
                for index, weights in enumerate(contrasts)
            ]
