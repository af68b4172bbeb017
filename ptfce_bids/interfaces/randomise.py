"""``fit()`` with the inputs, outputs and file names of FSL's randomise."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import nibabel as nib
import numpy as np
from nipype.interfaces.base import traits
from nipype.interfaces.fsl.model import RandomiseInputSpec, RandomiseOutputSpec
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.api import FitResult, fit
from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, report
from ptfce_bids.core.methods import CONNECTIVITIES, METHODS
from ptfce_bids.core.types import Floats64
from ptfce_bids.core.volume import Volume
from ptfce_bids.interfaces.base import Inputs, Outputs
from ptfce_bids.interfaces.fsl_conventions import FslStandIn
from ptfce_bids.io.nifti import as_image, count_volumes, read_series, read_volume, write_image
from ptfce_bids.io.tables.fsl_matrices import read_fsl_matrix

# Randomise's own defaults.
_PERMUTATIONS = 5000
_TFCE_CONNECTIVITY = 6
_MIN_IN_MASK = 1e-4

_ROUNDING = 1e-4  # of sums of the numbers in a design.mat, which have seven digits
_MIN_P = 1e-300
_FILE_WORDS = {"voxel": "vox", "cluster-extent": "clustere"}
_CLUSTER_THRESHOLDS = {"t": "c_thresh", "f": "f_c_thresh"}


class _RandomiseInputs(RandomiseInputSpec, Inputs):
    method = traits.Enum(*METHODS, desc="one of ptfce-bids's methods, whose maps the outputs then list")


class _RandomiseOutputs(RandomiseOutputSpec, Outputs):
    pass


class Randomise(FslStandIn):
    """Test a design by resampling, in place of ``fsl.Randomise``.

    It has that node's inputs, outputs and file names. Each row of ``tcon`` is a one-sided test, and a map of
    p holds 1 - p. An input that is not listed here is refused, by name.

    Parameters
    ----------
    in_file : path
        A 4D image, with a volume for each row of the design.
    design_mat, tcon, fcon, x_block_labels : path
        FSL's design, its t contrasts, any F tests, and any exchangeability blocks.
    one_sample_group_mean : bool, optional
        Test by sign flips alone. Without a design, the mean is tested.
    demean : bool, optional
        Remove the mean from the images and from the design.
    mask : path, optional
        The voxels to test. The default is all that vary.
    tfce : bool, optional
        Test by TFCE. ``tfce_C`` is its connectivity, by default 6. ``tfce_E`` must be 0.5, and ``tfce_H`` 2.
    vox_p_values : bool, optional
        Test each voxel by its own statistic.
    c_thresh, f_c_thresh : float, optional
        Test the size of the clusters above this t, or this F.
    method : str, optional
        Test by this value of ``--method``, such as "hybrid". It is the one input that FSL's node lacks.
    f_only : bool, optional
        Leave out the t contrasts.
    raw_stats_imgs : bool, optional
        Also write the scores that are tested.
    num_perm : int, default 5000
        The number of resamples. If there are no more than that, each is used once.
    seed : int, default 0
        The seed of the resampling.
    base_name : str, default "randomise"
        The start of each file's name.
    output_type : {"NIFTI_GZ", "NIFTI"}, optional
        The default is that of FSL's nodes, or else "NIFTI_GZ".
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``, are lists in the order of the contrasts. One that would be empty is
    undefined, since an empty list stops a DataSink.

    - ``tstat_files``, ``fstat_files``: t and F.
    - ``t_corrected_p_files``, ``f_corrected_p_files``: 1 - p, corrected family-wise. All the tests that
      are asked for are written, and the first of ``method``, TFCE, voxels and clusters is listed.
    - ``t_p_files``, ``f_p_files``: 1 - p, uncorrected and parametric, if that test's score is a Z.

    Examples
    --------
    >>> from ptfce_bids.interfaces import Randomise
    >>> from pathlib import Path
    >>> import nibabel as nib
    >>> import numpy as np
    >>> data = np.random.default_rng(0).standard_normal((12, 12, 12, 10))
    >>> data[3:8, 3:8, 3:8] += 2
    >>> nib.save(nib.Nifti1Image(data, np.eye(4)), "all.nii")
    >>> test = Randomise(in_file="all.nii", one_sample_group_mean=True, tfce=True, num_perm=100)
    >>> (path,) = test.run(output_type="NIFTI_GZ").outputs.t_corrected_p_files
    >>> Path(path).name, round(float(nib.load(path).get_fdata()[5, 5, 5]), 2)
    ('randomise_tfce_corrp_tstat1.nii.gz', 0.99)
    """

    input_spec = _RandomiseInputs
    output_spec = _RandomiseOutputs
    supported = (
        *("in_file", "mask", "base_name", "design_mat", "tcon", "fcon", "x_block_labels"),
        *("demean", "one_sample_group_mean", "f_only", "num_perm", "seed", "raw_stats_imgs"),
        *("method", "tfce", "vox_p_values", "c_thresh", "f_c_thresh"),
    )
    limited: ClassVar = {"tfce_E": (0.5,), "tfce_H": (2,), "tfce_C": CONNECTIVITIES, "var_smooth": (0,)}

    def _refuse_unsupported(self) -> None:
        super()._refuse_unsupported()
        if (count := self._optional("num_perm")) is not None and count < 1:
            raise UsageError(
                f"ptfce-bids's Randomise does not support num_perm={count}. Give a number: if the design has "
                "no more relabellings than that, each is used once."
            )

    def _run(self) -> None:
        with tempfile.TemporaryDirectory(prefix="ptfce-design_", dir=Path.cwd()) as folder:
            self._study = self._arguments_of_fit(Path(folder))
            with collecting_warnings() as warnings:
                plain = fit(**self._study, method="voxel", permutations=0)
            self._summaries = plain.summary["contrasts"]
            self._labels = self._label_contrasts()
            for name, label in self._labels.items():
                self._save(label, plain.contrasts[name].stat, listed_as=f"{label[0]}stat_files")
            methods = self._methods()
            for method in methods:
                for result in self._tests_by(method):
                    self._save_test(result, method, is_listed=method == methods[0])
        for diagnostic in () if methods else warnings:  # else the tests have given those that bear on them
            report(diagnostic)

    def _arguments_of_fit(self, folder: Path) -> dict[str, Any]:
        is_one_sample = self._optional("one_sample_group_mean")
        if not is_one_sample and not (self._optional("design_mat") and self._optional("tcon")):
            raise UsageError("Randomise needs design_mat and tcon, or else one_sample_group_mean.")
        ones = np.ones((count_volumes(self._file("in_file")), 1))
        design = self._optional_file("design_mat") or _write_matrix(folder / "one_sample.mat", ones)
        con = self._optional_file("tcon") or _write_matrix(folder / "one_sample.con", ones[:1])
        if self._optional("demean"):
            design, con = _with_mean(design, con, folder)
        return {
            "images": self._file("in_file"),
            "mask": as_image(self._mask()),
            "min_coverage": 0,  # to randomise, 0 is a value like any other
            "design": design,
            "con": con,
            "fts": self._optional_file("fcon"),
            "grp": self._optional_file("x_block_labels"),
            "tail": "positive",
            "resampling": "flip" if is_one_sample else "auto",
            "seed": self._optional("seed") or 0,
            "threads": self.inputs.num_threads,
            "work_dir": folder,
        }

    def _mask(self) -> Volume:
        if path := self._optional_file("mask"):
            image = read_volume(path)
            inside = image.data > _MIN_IN_MASK
        else:
            volumes = read_series(self._file("in_file"))
            image = next(volumes)
            inside = np.zeros(image.data.shape, bool)
            for volume in volumes:
                inside |= np.nan_to_num(volume.data) != np.nan_to_num(image.data)
        if not inside.any():
            cause = "no voxel is above 0" if path else "no voxel varies between its volumes"
            raise DataError(f"{path or self._file('in_file')} leaves nothing to test: {cause}.")
        return Volume(inside, image.affine, image.space)

    def _label_contrasts(self) -> dict[str, str]:
        """The contrasts that are asked for, each with its name in FSL's files, such as tstat1."""
        labels: dict[str, str] = {}
        for kind in "f" if self._optional("f_only") else "tf":
            names = [name for name, one in self._summaries.items() if one["stat"].lower() == kind]
            labels |= {name: f"{kind}stat{number}" for number, name in enumerate(names, start=1)}
        if not labels:
            raise UsageError("f_only needs F tests. Give them as fcon.")
        return labels

    def _methods(self) -> list[str]:
        """The methods that are asked for. The outputs list the first, by the same rule as FSL's node."""
        asked = {
            "tfce": self._optional("tfce"),
            "voxel": self._optional("vox_p_values"),
            "cluster-extent": self._optional("c_thresh") or self._optional("f_c_thresh"),
        }
        methods = [self._optional("method"), *(name for name, is_asked in asked.items() if is_asked)]
        return list(dict.fromkeys(filter(None, methods)))

    def _tests_by(self, method: str) -> Iterator[FitResult]:
        count = self._optional("num_perm") or _PERMUTATIONS
        settings: dict[str, Any] = {"method": method, "permutations": count}
        if method == "tfce":
            settings["connectivity"] = int(self._optional("tfce_C") or _TFCE_CONNECTIVITY)
        has_thresholds = method == "cluster-extent" and any(map(self._optional, _CLUSTER_THRESHOLDS.values()))
        by_threshold = self._by_cluster_p() if has_thresholds else {None: list(self._labels)}
        for cluster_p, names in by_threshold.items():
            yield fit(**self._study, **settings, contrasts=names, cluster_p=cluster_p)

    def _by_cluster_p(self) -> dict[float | None, list[str]]:
        """The contrasts that have a threshold of t or F, by its p-value."""
        found: dict[float | None, list[str]] = {}
        for name, label in self._labels.items():
            option = _CLUSTER_THRESHOLDS[label[0]]
            if not (threshold := self._optional(option)):
                continue
            dof = self._summaries[name]["dof"]
            p = special.stdtr(*dof, -threshold) if option == "c_thresh" else special.fdtrc(*dof, threshold)
            if not _MIN_P < p < 0.5:
                raise UsageError(
                    f"{option}={threshold:g} stands for a p of {p:.2g}, which must lie between 0 and 0.5. "
                    "Give a value of the statistic, such as 3.1."
                )
            found.setdefault(float(p), []).append(name)
        if not found:
            raise UsageError("No contrast has a threshold: c_thresh is for t, and f_c_thresh for F tests.")
        return found

    def _save_test(self, result: FitResult, method: str, *, is_listed: bool) -> None:
        word = _FILE_WORDS.get(method, method.replace("-", ""))
        inside = _values(result.mask) > 0
        for name, contrast in result.contrasts.items():
            label = self._labels[name]
            corrected = 1 - 10 ** -_values(contrast.neg_log10_p)
            output = f"{label[0]}_corrected_p_files" if is_listed else None
            self._save(f"{word}_corrp_{label}", _like(result.mask, corrected), listed_as=output)
            if METHODS[method].is_analytic:
                uncorrected = special.ndtr(_values(contrast.enhanced)) * inside
                output = f"{label[0]}_p_files" if is_listed else None
                self._save(f"{word}_p_{label}", _like(result.mask, uncorrected), listed_as=output)
            if self._optional("raw_stats_imgs"):
                self._save(f"{word}_{label}", contrast.stat if method == "voxel" else contrast.enhanced)

    def _save(self, ending: str, image: Any, *, listed_as: str | None = None) -> None:
        path = self._image_path(f"{self.inputs.base_name}_{ending}")
        write_image(path, image)
        if listed_as:
            self._results.setdefault(listed_as, []).append(str(path))


def _with_mean(design: Path, con: Path, folder: Path) -> tuple[Path, Path]:
    """The design and its contrasts with a mean, which is the same as taking it out of images and design."""
    matrix = read_fsl_matrix(design).values
    weights = read_fsl_matrix(con).values
    if weights.shape[1] != matrix.shape[1]:
        return design, con  # for fit() to refuse
    ones = np.ones(len(matrix))
    coefficients = np.linalg.lstsq(matrix, ones)[0]
    if np.abs(matrix @ coefficients - ones).max() > _ROUNDING:
        wider = _write_matrix(folder / design.name, np.column_stack([matrix, ones]))
        return wider, _write_matrix(folder / f"{design.name}.con", np.pad(weights, ((0, 0), (0, 1))))
    # A shift of all the images would move a contrast by this share of its own unit.
    scales = np.abs(weights / np.abs(matrix).max(axis=0).clip(min=_ROUNDING)).sum(axis=1)
    if (of_mean := np.flatnonzero(np.abs(weights @ coefficients) > 10 * _ROUNDING * scales)).size:
        raise UsageError(f"Contrast {of_mean[0] + 1} tests a mean, which demean removes. Leave demean out.")
    return design, con


def _write_matrix(path: Path, values: Floats64) -> Path:
    np.savetxt(path, values)
    return path


def _values(image: Any) -> Floats64:
    return np.asarray(image.dataobj, np.float64)


def _like(model: Any, values: NDArray[Any]) -> nib.Nifti1Image:
    return nib.Nifti1Image(values.astype(np.float32), model.affine, model.header, dtype=np.float32)
