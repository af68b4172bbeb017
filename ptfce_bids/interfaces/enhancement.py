"""Smoothness and enhancement of one statistic map."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, OutputMultiObject, traits

from ptfce_bids.analysis.statistic_map import StatisticMapRequest, open_map
from ptfce_bids.core.errors import UsageError, error_context
from ptfce_bids.core.methods import CONNECTIVITIES, METHODS, TAILS, EnhancementOptions
from ptfce_bids.core.types import Map
from ptfce_bids.inference.distributions import neg_log10_p
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.inference.enhancement.scores import Scorer
from ptfce_bids.interfaces.base import NODE_LOGGER, Inputs, Outputs, Step
from ptfce_bids.io.intents import Intent, header_statistic, intent_of
from ptfce_bids.io.nifti import read_header
from ptfce_bids.io.residuals import mask_for_rows, read_dof, residual_smoothness
from ptfce_bids.io.statistic_maps import map_smoothness, read_statmap
from ptfce_bids.outputs.formats import format_for

_SINGLE_METHODS = [name for name in METHODS if not METHODS[name].members]
_SIDE = re.compile(r"hemi-[LR]_|^[lr]h_")
_RESIDUALS = "a model's residuals: one 4D image, or SPM's list of 3D ones"


def _one_or_more_files(**metadata: object) -> object:
    return traits.Either(File(exists=True), traits.List(File(exists=True), minlen=1), **metadata)


class _MapStep(Step):
    def _dof(self) -> tuple[float, ...]:
        """The degrees of freedom. An F map may have its first in ``dof``, and its second in the file."""
        given: list[Any] = []
        for name in ("dof", "dof_file"):
            if (value := self._optional(name)) is not None:
                given.extend(np.array(value, object).flat)
        return read_dof(given)


class _MapInputs(Inputs):
    mask_file = File(exists=True, desc="without one, the voxels where in_file is neither 0 nor NaN")
    dof_file = File(exists=True, desc="FSL's dof file, in place of dof")
    volume = traits.Int(desc="the map in an in_file of several, counted from 0")


class _SmoothnessInputs(_MapInputs):
    residual_file = _one_or_more_files(desc=_RESIDUALS)
    dof = traits.Either(traits.Float, File(exists=True), desc="the residuals' degrees of freedom")
    in_file = traits.Either(
        File(exists=True),
        traits.List(File(exists=True), minlen=1, maxlen=1),
        desc="a map, measured only without residuals, since its signal biases the result",
    )


class _SmoothnessOutputs(Outputs):
    dlh = traits.Float(desc="roughness per voxel, as FSL's DLH")
    volume = traits.Int(desc="the number of voxels in the mask")
    resels = traits.Float(desc="the voxels in one resel, as FSL's RESELS")
    fwhm_voxels = traits.Tuple(traits.Float, traits.Float, traits.Float, desc="along the mask's axes")


class EstimateSmoothness(_MapStep):
    """Estimate a random field's smoothness from a model's residuals, or else from a statistic map.

    Parameters
    ----------
    residual_file : path or list of paths, optional
        The residuals: one 4D image, or SPM's 3D ones.
    dof : float or path, optional
        Their degrees of freedom.
    mask_file : path, optional
        The voxels to measure. The default is those where ``in_file`` is neither 0 nor NaN.
    in_file : path, optional
        A statistic map. It is measured only without residuals, since its signal biases the result.
    dof_file : path, optional
        FSL's ``dof`` file, in place of ``dof``.
    volume : int, optional
        The map in an ``in_file`` of several, counted from 0.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``dlh``, ``volume``, ``resels``: as those of ``fsl.SmoothEstimate``, for ``fsl.Cluster``.
    - ``fwhm_voxels``: the smoothness along each axis of the mask.

    Examples
    --------
    >>> from ptfce_bids.interfaces import EstimateSmoothness
    >>> import nibabel as nib
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> noise = np.random.default_rng(0).standard_normal((20, 20, 20, 12))
    >>> residuals = gaussian_filter(noise, 1.7, mode="wrap", axes=(0, 1, 2))  # a FWHM of 4 voxels
    >>> nib.save(nib.Nifti1Image(residuals, np.eye(4)), "res4d.nii")
    >>> nib.save(nib.Nifti1Image(np.ones((20, 20, 20), np.uint8), np.eye(4)), "mask.nii")
    >>> result = EstimateSmoothness(residual_file="res4d.nii", mask_file="mask.nii", dof=12).run()
    >>> [round(width) for width in result.outputs.fwhm_voxels]
    [4, 4, 4]
    """

    input_spec = _SmoothnessInputs
    output_spec = _SmoothnessOutputs

    def _run(self) -> None:
        residuals = self._files("residual_file")
        dof = self._dof()
        path = self._optional_file("in_file")
        mask_file = self._optional_file("mask_file")
        if residuals and mask_file:
            mask = mask_for_rows(mask_file, residuals[0])
        elif path:
            volume = self._optional("volume")
            # There is no input stat, so a map with a silent header is measured as it is, whatever its name.
            stat = None if header_statistic(read_header(path), volume or 0).kind else "z"
            statmap = read_statmap(path, mask_file, stat, dof, volume)
            for note in statmap.notes:
                NODE_LOGGER.info("%s", note)
            mask = statmap.mask
        else:
            raise UsageError("EstimateSmoothness needs residual_file, dof and mask_file, or else in_file.")
        if residuals:
            if path and not dof:
                dof = header_statistic(read_header(path), self._optional("volume") or 0).dof
            smoothness = residual_smoothness(
                residuals, mask, dof[-1] if dof else None, threads=self.inputs.num_threads
            )
        else:
            smoothness = map_smoothness(statmap, self._file("in_file"))
        self._results["dlh"] = float(smoothness.dlh)
        self._results["volume"] = int(np.count_nonzero(mask.data))
        self._results["resels"] = float(math.prod(smoothness.fwhm_voxels))
        self._results["fwhm_voxels"] = tuple(map(float, smoothness.fwhm_voxels))


class _EnhanceInputs(_MapInputs):
    in_file = _one_or_more_files(
        mandatory=True, desc="a statistic map; on a surface, perhaps a left and a right"
    )
    mask_file = _one_or_more_files(desc="without one, the points where in_file is neither 0 nor NaN")
    mesh = _one_or_more_files(desc="for data on vertices: one file, or a left and a right")
    stat = traits.Enum("z", "t", "F", desc="what in_file holds; if not set, what its header says, else z")
    dof = InputMultiObject(
        traits.Either(traits.Float, File(exists=True)),
        desc="of a t map or the residuals; two numbers for an F map",
    )
    dlh = traits.Float(xor=["residual_file"], desc="roughness per voxel, as fsl.SmoothEstimate gives it")
    residual_file = _one_or_more_files(
        xor=["dlh"], desc=f"{_RESIDUALS}; with neither, the map itself is measured"
    )
    method = traits.Enum(*_SINGLE_METHODS, usedefault=True)
    thresholds = traits.Either(traits.Enum("exact"), traits.Int, desc="the method's own default if not set")
    connectivity = traits.Enum(*CONNECTIVITIES, desc="the method's own default if not set")
    cluster_p = traits.Float(desc="the one-sided p that forms the clusters of cluster-extent")
    tail = traits.Enum(*TAILS, usedefault=True, desc="an F map has only a positive one")
    out_file = File(hash_files=False, desc="the enhanced map's name; by default, made of in_file's")


class _EnhanceOutputs(Outputs):
    out_file = OutputMultiObject(
        File(exists=True), desc="the signed enhanced Z, or the method's score; two for two hemispheres"
    )
    neg_log10_p_file = OutputMultiObject(
        File(), desc="uncorrected, for the tail asked for, if the method's score is a Z"
    )
    dlh = traits.Float(desc="the roughness that was used, if the method needs one")
    notes = traits.List(traits.Str, desc="how in_file was read")


class Enhance(_MapStep):
    """Enhance a Z, t or F map with hybrid eTFCE-GRF, or with another method.

    Parameters
    ----------
    in_file : path or list of paths
        The statistic map. On a surface, it may be a left and a right one.
    mask_file : path or list of paths, optional
        The points to enhance. The default is those where ``in_file`` is neither 0 nor NaN.
    mesh : path or list of paths, optional
        For data on vertices: one mesh, or a left and a right one.
    stat : {"z", "t", "F"}, optional
        What ``in_file`` holds. The default is what its header says, else "z".
    dof : float, path or list, optional
        The degrees of freedom of a t map or of the residuals; two numbers for an F map.
    dof_file : path, optional
        FSL's ``dof`` file, in place of ``dof``.
    volume : int, optional
        The map in an ``in_file`` of several, counted from 0.
    dlh : float, optional
        The roughness per voxel, as `EstimateSmoothness` or FSL's ``smoothest`` gives it.
    residual_file : path or list of paths, optional
        The model's residuals, in place of ``dlh``. With neither, the map itself is measured.
    method : str, default "hybrid"
        As ``--method``, but for "combined", which needs a model.
    thresholds : "exact" or int, optional
        The number of thresholds. The default is the method's own.
    connectivity : {6, 18, 26}, optional
        A voxel's neighbours. The default is the method's own.
    cluster_p : float, optional
        The one-sided p that forms the clusters of "cluster-extent".
    tail : {"two", "positive", "negative"}, default "two"
        The signs that are tested. An F map has only a positive one.
    out_file : path, optional
        The name of the enhanced map, which is ``.nii.gz`` or GIFTI. By default, it is made of ``in_file``'s.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``out_file``: the signed enhanced Z, or the method's score; two files for two hemispheres.
    - ``neg_log10_p_file``: the uncorrected -log10 p, if the method's score is a Z.
    - ``dlh``: the roughness that was used, if the method needs one.
    - ``notes``: how ``in_file`` was read.

    Examples
    --------
    >>> from ptfce_bids.interfaces import Enhance
    >>> import nibabel as nib
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> z = gaussian_filter(np.random.default_rng(0).standard_normal((20, 20, 20)), 1.7, mode="wrap")
    >>> z /= z.std()
    >>> z[5:12, 5:12, 5:12] += 3
    >>> nib.save(nib.Nifti1Image(z, np.eye(4)), "zstat.nii")
    >>> result = Enhance(in_file="zstat.nii", stat="z", dlh=0.07).run()
    >>> bool(nib.load(result.outputs.out_file).get_fdata()[8, 8, 8] > z[8, 8, 8])
    True
    """

    input_spec = _EnhanceInputs
    output_spec = _EnhanceOutputs

    def _run(self) -> None:
        inputs = self.inputs
        path, other = self._pair("in_file")
        mask, other_mask = self._pair("mask_file")
        assert path is not None
        stat, dlh, volume = map(self._optional, ("stat", "dlh", "volume"))
        request = StatisticMapRequest(
            path, mask, stat, self._dof(), dlh, tuple(self._files("residual_file")), volume, other, other_mask
        )
        opened = open_map(request, self._files("mesh"))
        self._results["notes"] = list(opened.notes)
        for note in opened.notes:
            NODE_LOGGER.info("%s", note)
        options = EnhancementOptions(
            method=inputs.method,
            thresholds=self._optional("thresholds"),
            connectivity=self._optional("connectivity"),
            tail=inputs.tail,
            cluster_p=self._optional("cluster_p"),
        ).for_test(f_test=opened.kind.stat == "F")
        domain = opened.domain
        threads = inputs.num_threads
        smoothness = None
        if options.needs_smoothness:
            smoothness, _ = opened.smoothness(threads)
            self._results["dlh"] = float(smoothness.dlh)
        with error_context(path):
            (score,) = Scorer(domain, smoothness, options).scores(opened.z, threads)
        intent = intent_of("z_desc-enhanced") if options.is_analytic else None
        self._write("out_file", "enhanced", domain, score, intent)
        if options.is_analytic:
            p = neg_log10_p(score, np.ones(domain.size, bool), options.tail, threads)
            self._write("neg_log10_p_file", "neglog10p", domain, p, intent_of("neglog10p"))

    def _pair(self, name: str) -> list[Path | None]:
        paths = self._files(name)
        if len(paths) > 2:
            raise UsageError(f"{name} takes one file, or the left and the right hemisphere's.")
        return [*paths, None, None][:2]

    def _stem(self, ending: str) -> str:
        """The input's name with an ending. Of a pair, the side is left to the format to name."""
        name = self._named(ending).replace(".", "_")
        return _SIDE.sub("", name) if len(self._files("in_file")) > 1 else name

    def _chosen_paths(self, usual: list[Path]) -> list[Path]:
        chosen = Path.cwd() / self.inputs.out_file
        extensions = (".gii",) if usual[0].suffix == ".gii" else (".nii", ".nii.gz")
        if not chosen.name.endswith(extensions):
            raise UsageError(f"out_file must end in {' or '.join(extensions)}, and is {chosen.name}.")
        if len(usual) == 1:
            return [chosen]
        return [chosen.with_name(f"{path.name.partition('_')[0]}_{chosen.name}") for path in usual]

    def _write(
        self, output: str, ending: str, domain: VoxelGrid | Mesh, values: Map, intent: Intent | None
    ) -> None:
        form = format_for(domain)
        paths = [Path.cwd() / name for name in form.image_names(self._stem(ending))]
        if output == "out_file" and self._optional("out_file"):
            paths = self._chosen_paths(paths)
        form.write(paths, domain, values, intent)
        self._results[output] = list(map(str, paths))
