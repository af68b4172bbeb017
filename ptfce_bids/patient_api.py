"""``deviations()``, the Python interface to the comparison of each patient with controls, and its result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.table import TableStudy
from ptfce_bids.api_arguments import FilePath, Image, ImageLike, Images, image_on, opened, suggesting_keywords
from ptfce_bids.core.errors import report
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.options import DEFAULT_COVERAGE, ReferenceOptions
from ptfce_bids.io.intents import Intent, intent_of
from ptfce_bids.io.tables.identifiers import subject_label
from ptfce_bids.normative.comparison import compare_images, compare_table
from ptfce_bids.normative.results import Comparison
from ptfce_bids.outputs import patient_tables
from ptfce_bids.outputs.cluster_tables import OutputTable
from ptfce_bids.reports import patient_text, text

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@suggesting_keywords
def deviations(
    images: "Images | DataFrame | Sequence[DataFrame]" = None,
    table: "FilePath | DataFrame | Sequence[FilePath | DataFrame] | None" = None,
    formula: str | None = None,
    *,
    reference: str,
    subset: str | None = None,
    exclude: str | Sequence[str] = (),
    roles: Mapping[str, str | None] | None = None,
    id_column: str | None = None,
    image_column: str | None = None,
    sheet: str | None = None,
    mask: ImageLike | Sequence[ImageLike] | None = None,
    mask_threshold: float | None = None,
    min_coverage: float = DEFAULT_COVERAGE,
    missing: str | None = None,
    mesh: ImageLike | Sequence[ImageLike] | None = None,
    fwhm: float = 0.0,
    method: str = "hybrid",
    thresholds: str | int | None = None,
    connectivity: int | None = None,
    cluster_p: float | None = None,
    tail: str = "two",
    alpha: float = 0.05,
    space: str | None = None,
    atlas: FilePath | Sequence[FilePath] | None = None,
    regions: str | Sequence[str] = (),
    threads: int | None = None,
    mem_gb: float | None = None,
    work_dir: FilePath | None = None,
) -> "DeviationResult":
    """Compare each patient with the controls, one at a time, as ``ptfce glm --reference`` does.

    The formula is fitted to the controls alone, and no patient bears on another's result. The family-wise p
    is the patient's rank among the controls, so it takes 39 controls to reach 0.05, or 19 with one tail.
    This is a research tool, and gives no diagnosis.

    Parameters
    ----------
    images, table
        Those of controls and patients together, as in `fit`. A table of outcomes may stand for the images.
    formula : str, optional
        What to allow for, such as ``"age + sex + icv"``. By default, those of age, sex and site that vary.
    reference : str
        The rows of the controls, such as ``"group == 'HC'"``. Everyone else is a patient.
    subset, exclude, roles, id_column, image_column, sheet
        As in `fit`.
    mask, mask_threshold, min_coverage, missing
        As in `fit`, but of the controls. What one patient lacks is left out of their own test alone.
    mesh, fwhm, method, thresholds, connectivity, cluster_p, alpha
        As in `fit`.
    tail : {"two", "positive", "negative"}
        ``"negative"`` seeks only values below the controls', as in atrophy.
    space, atlas, regions, threads, mem_gb, work_dir
        As in `fit`.

    Returns
    -------
    DeviationResult
        Each patient's maps and tables, and the cohort's.

    Raises
    ------
    UsageError
        If an argument, the formula or the reference is wrong.
    DataError
        If an image or the table is wrong or missing, or there is no control or no patient.

    Warns
    -----
    DataWarning
        If there are too few controls, or a patient's age, head size or scanner is unlike theirs.

    Examples
    --------
    Forty controls, and a patient with a dark cube:

    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import deviations
    >>> table = pd.DataFrame({"age": [*range(30, 70), 50], "group": ["HC"] * 40 + ["AD"]})
    >>> data = np.random.default_rng(0).normal(100, 1, (12, 12, 12, 41))
    >>> data[4:8, 4:8, 4:8, 40] -= 5
    >>> images = nib.Nifti1Image(data, np.diag([2, 2, 2, 1]))
    >>> result = deviations(images, table, "age", reference="group == 'HC'", fwhm=4)
    >>> result.subjects["sub-41"].clusters["sign"].tolist()
    ['negative']
    """
    with opened(locals()) as (study, options, workspace):
        assert isinstance(options, ReferenceOptions)
        if isinstance(study, TableStudy):
            comparison = compare_table(study)
        else:
            comparison = compare_images(study, options, workspace)
    for message in comparison.all_warnings:
        report(message)
    return DeviationResult(comparison)


class DeviationResult:
    """Each patient against the controls, as ``deviations()`` returns it.

    Attributes
    ----------
    subjects : dict of str to PatientResult
        Each patient's maps and tables, by their ID, with or without ``sub-``.

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import deviations
    >>> table = pd.DataFrame({"group": ["HC"] * 40 + ["AD"] * 2})
    >>> data = np.random.default_rng(0).normal(100, 1, (12, 12, 12, 42))
    >>> data[4:8, 4:8, 4:8, 40:] -= 5
    >>> result = deviations(nib.Nifti1Image(data, np.eye(4)), table, "1", reference="group == 'HC'", fwhm=2)
    >>> list(result.subjects), int(result.frequency.get_fdata()[5, 5, 5])
    (['sub-41', 'sub-42'], 2)
    >>> result.save("results").name
    'report.html'
    """

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.subjects: dict[str, PatientResult] = _ByLabel(
            (label, PatientResult(comparison, label)) for label in comparison.patients
        )

    @property
    def frequency(self) -> "Image | Series":
        """How many patients have a significant deviation at each voxel."""
        return _as_map(self._comparison, self._comparison.counts())

    @property
    def mask(self) -> "Image | Series":
        """The voxels at which the controls give a reference."""
        return _as_map(self._comparison, np.ones_like(self._comparison.counts(), bool))

    @property
    def regions(self) -> "DataFrame":
        """The table of ``regions_w.tsv``: each patient's w-score in each region."""
        return _frame(patient_tables.patients_by_regions(self._comparison, "w"))

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        from ptfce_bids.outputs.patient_results import summarise

        return summarise(self._comparison)

    def save(self, out_dir: FilePath, *, overwrite: bool = False) -> Path:
        """Write the maps, tables and pages, as ``ptfce glm --reference`` does.

        Parameters
        ----------
        out_dir : path
            The folder, which is made if need be.
        overwrite : bool
            Replace a different analysis in that folder. A file of your own is never replaced.

        Returns
        -------
        pathlib.Path
            The report, which links to each patient's page.
        """
        from ptfce_bids.outputs.patient_results import claim_for_comparison, publish_comparison

        comparison = self._comparison
        results = claim_for_comparison(comparison, Path(out_dir).expanduser().absolute(), overwrite=overwrite)
        publish_comparison(comparison, results)
        return results.report

    def __repr__(self) -> str:
        comparison = self._comparison
        lines = [patient_text.model_line(comparison), *map(repr, self.subjects.values()), *comparison.notes]
        if comparison.design.excluded:
            lines.append(f"Left out: {listing(comparison.design.excluded)}.")
        if warnings := comparison.all_warnings:
            lines.append(f'{text.counted(len(warnings), "warning")}: see summary["warnings"].')
        return "\n".join(lines)


class PatientResult:
    """One patient's maps and tables, as found in ``DeviationResult.subjects``.

    A map is a nibabel image that is 0 wherever the patient was not tested. On a surface it is a GIFTI image,
    or a (left, right) pair of them. If the data are a table, it is a pandas Series, by outcome.

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import deviations
    >>> table = pd.DataFrame({"group": ["HC"] * 40 + ["AD"]})
    >>> data = np.random.default_rng(0).normal(100, 1, (8, 8, 8, 41))
    >>> data[4, 4, 4, 40] = 80
    >>> images = nib.Nifti1Image(data, np.eye(4))
    >>> patient = deviations(images, table, "1", reference="group == 'HC'", method="voxel").subjects["41"]
    >>> patient.n_significant, bool(patient.w.get_fdata()[4, 4, 4] < -10)
    (1, True)
    """

    def __init__(self, comparison: Comparison, label: str) -> None:
        self._comparison = comparison
        self._findings = comparison.patients[label]

    @property
    def w(self) -> "Image | Series":
        """The w-score: the difference from the controls' prediction, over their residual SD."""
        return _as_map(self._comparison, self._findings.headline.w, Intent("estimate"))

    @property
    def neg_log10_p(self) -> "Image | Series":
        """The family-wise corrected p, as -log10 p."""
        return _as_map(self._comparison, self._findings.headline.neg_log10_p, intent_of("neglog10p"))

    @property
    def significant(self) -> "Image | Series":
        """The mask of the voxels where that p is significant."""
        return _as_map(self._comparison, self._findings.headline.significant)

    @property
    def n_significant(self) -> int:
        """The number of significant voxels."""
        return int(self._findings.headline.significant.sum())

    @property
    def clusters(self) -> "DataFrame":
        """The table of the patient's ``clusters.tsv``: each significant cluster's size, peak and p."""
        return _frame(patient_tables.cluster_table(self._comparison, self._findings))

    @property
    def regions(self) -> "DataFrame":
        """The patient's ``regions.tsv``: each region's value, centile and p; empty unless an atlas fits."""
        return _frame(patient_tables.region_table(self._comparison, self._findings))

    def __repr__(self) -> str:
        return f"{self._findings.patient.label}: {patient_text.finding(self._comparison, self._findings)}"


class _ByLabel(dict[str, PatientResult]):
    """Also finds a patient by the ID as a table has it, without ``sub-``."""

    def __missing__(self, key: object) -> PatientResult:
        if (label := subject_label(str(key))) in self:
            return self[label]
        raise KeyError(f"There is no patient {key}. {suggestion(str(key), self)}")


def _as_map(comparison: Comparison, values: NDArray[Any], intent: Intent | None = None) -> "Image | Series":
    if comparison.locator:
        return image_on(comparison.locator.domain, values, intent)
    from pandas import Series

    assert comparison.outcomes is not None
    return Series(values, comparison.outcomes.names, copy=True)


def _frame(table: OutputTable) -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(table.rows, columns=table.header)
