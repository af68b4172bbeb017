"""``fit()``, the Python interface to an analysis, and its result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ptfce_bids.analysis.findings import Finding
from ptfce_bids.analysis.pipeline import analyse
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.table import TableAnalysis, TableStudy, analyse_table
from ptfce_bids.api_arguments import FilePath, Image, ImageLike, Images, image_on, opened, suggesting_keywords
from ptfce_bids.core.errors import UsageError, report, warn
from ptfce_bids.core.names import listing, suggestion
from ptfce_bids.core.options import DEFAULT_COVERAGE, AnalysisOptions
from ptfce_bids.inference.domains.clusters import cluster_numbers
from ptfce_bids.io.intents import Intent, intent_of
from ptfce_bids.outputs import cluster_tables, outcome_tables
from ptfce_bids.outputs.sample_table import sample_table
from ptfce_bids.reports import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@suggesting_keywords
def fit(
    images: "Images | DataFrame | Sequence[DataFrame]" = None,
    table: "FilePath | DataFrame | Sequence[FilePath | DataFrame] | None" = None,
    formula: str | None = None,
    *,
    contrasts: str | Sequence[str] = (),
    model: FilePath | None = None,
    unit: str | None = None,
    estimate: str = "auto",
    subset: str | None = None,
    exclude: str | Sequence[str] = (),
    roles: Mapping[str, str | None] | None = None,
    id_column: str | None = None,
    image_column: str | None = None,
    sheet: str | None = None,
    design: FilePath | None = None,
    con: FilePath | None = None,
    fts: FilePath | None = None,
    grp: FilePath | None = None,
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
    fwe: str = "bonferroni",
    permutations: int = 1000,
    resampling: str = "auto",
    blocks: str | None = None,
    correct_contrasts: bool = False,
    seed: int = 0,
    space: str | None = None,
    atlas: FilePath | Sequence[FilePath] | None = None,
    regions: str | Sequence[str] = (),
    threads: int | None = None,
    mem_gb: float | None = None,
    work_dir: FilePath | None = None,
) -> "FitResult":
    """Fit and test a linear model at each voxel or vertex, as ``ptfce glm`` does.

    It writes and draws nothing until you ask the result to.

    Parameters
    ----------
    images : list of paths or nibabel images, or one 4D image
        All on one grid. Files are joined to the table's rows by the subject's ID in their path; images in
        memory and the volumes of a 4D image by order. With a mesh for each hemisphere, files are paired by
        name; in memory, give a (left, right) pair for each subject. One path may be a pattern with ``*``.
        In place of images, give one or more tables of outcomes, as paths or DataFrames, with a row for each
        scan and a column for each outcome. They are joined by ID, or by order if they have none.
    table : path or pandas.DataFrame, or a list of them, optional
        The subjects' variables. A file may be TSV, CSV or a workbook. Of several tables, the first lists the
        subjects, and the others add columns by ID.
    formula : str, optional
        The model, such as ``"age + sex + site"``. By default, those of age, sex, site and group that vary;
        with several scans of a subject, the change over time.
    contrasts : str or list of str
        The terms to test; levels, as in ``"site:A-B"`` or ``"(BD + SZ)/2 - HC"``; or either within a level,
        as in ``"age | group=SZ"``. By default, every term. ``"(HC - SZ) & (HC - BD)"`` is a conjunction.
    model : path, optional
        A BIDS Stats Model, in place of a formula.
    unit : str, optional
        A column, such as a family's. Rows with one value are one independent unit, as a subject's always are.
    estimate : {"auto", "within", "pooled"}
        For a term that varies both within and between units: from the changes within them alone, or from
        both. ``"auto"`` goes by where the design's information lies, and keeps time within subjects.
    subset : str, optional
        The rows to analyse, such as ``"group != 'HC' and age < 65"``. It is parsed, never run as code.
    exclude : str or list of str
        The IDs of subjects or scans to leave out.
    roles : dict, optional
        The column that is the ``"site"``, ``"age"``, ``"sex"``, ``"head_size"`` or ``"time"``, as in
        ``{"site": "scanner"}``; None for no column. ``summary["roles"]`` has what was chosen.
    id_column : str, optional
        The table's column of IDs. By default, ``participant_id`` or the like.
    image_column : str, optional
        The table's column of image files, relative to the table, in place of ``images``.
    sheet : str, optional
        The workbook's sheet. By default, the first that lists subjects.
    design : path, optional
        FSL's ``design.mat``, in place of a table and a formula.
    con : path, optional
        Its t contrasts.
    fts : path, optional
        Its F tests.
    grp : path, optional
        Its exchangeability blocks.
    mask : path or nibabel image, or a (left, right) pair, optional
        The voxels to test. By default, those where every image has data.
    mask_threshold : float, optional
        Test only where the images' mean is above this.
    min_coverage : float
        Test only the voxels that are not 0 in this share of the images. With no mask, the default, 0.9,
        asks for all of them, and any other value holds.
    missing : {"drop", "fit"}, optional
        Leave out a voxel that is NaN or in a lesion in some images, or fit it on the others. By default,
        ``"fit"`` if the images were preprocessed with lesion masks, and else ``"drop"``.
    mesh : path or nibabel image, or a (left, right) pair, optional
        The surface on whose vertices the data lie.
    fwhm : float
        The smoothing, in mm.
    method : str
        The test statistic: any value of ``--method``, such as ``"tfce"``, ``"voxel"`` or ``"combined"``.
    thresholds : "exact" or int, optional
        No grid of thresholds, or its number of levels. By default exact, and 100 for ``"ptfce"``.
    connectivity : {6, 18, 26}, optional
        The neighbours of a voxel. By default 26, and 6 for ``"ptfce"``.
    cluster_p : float, optional
        The one-sided p that forms the clusters of ``"cluster-extent"`` and ``"combined"``. By default 0.001.
    tail : {"two", "positive", "negative"}
        The tail of a t test. An F test has one.
    alpha : float
        The family-wise error rate.
    fwe : {"bonferroni", "grf"}
        The analytic correction.
    permutations : int
        The number of resamples. 0 leaves only the analytic test, whose error rate is unchecked.
    resampling : {"auto", "flip", "permute"}
        ``"flip"`` allows for unequal variance, ``"permute"`` for skew, and ``"auto"`` for both.
    blocks : str, optional
        A column, such as the site, within whose levels rows are permuted.
    correct_contrasts : bool
        Hold one family-wise error rate over all contrasts.
    seed : int
        The seed of the resampling.
    space : str, optional
        The images' space, such as ``"MNI152"``, if their headers or names do not state it. Regions are named
        only in a known MNI space, or by a mesh's own atlas.
    atlas : {"aal3", "desikan"}, path, or a (left, right) pair, optional
        A bundled atlas, or a label image with its names in a BIDS ``.tsv`` or FSL ``.xml`` beside it. By
        default, AAL3. Desikan's also serves the mesh fsaverage5.
    regions : str or list of str
        Search only these regions of the atlas, chosen beforehand. A ``*`` is any text: ``"Hippocampus*"``.
    threads : int, optional
        By default, all the CPUs allowed. It does not change the result.
    mem_gb : float, optional
        By default, the memory allowed. Larger data go through temporary files, with the same result.
    work_dir : path, optional
        The folder for those files, which do not stay.

    Returns
    -------
    FitResult
        Each contrast's maps and tables.

    Raises
    ------
    UsageError
        If an argument or the formula is wrong. It is a ``ValueError``.
    DataError
        If an image or the table is wrong or missing. It is a ``ValueError``.
    InputOutputError
        If the temporary files do not fit on the disk.

    Warns
    -----
    DataWarning
        For what you should know about the data.
    SeriousDataWarning
        For what may make the result wrong.

    Examples
    --------
    Twenty images of noise, in which a cube darkens with age:

    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import fit
    >>> table = pd.DataFrame({"age": np.linspace(20, 80, 20)})
    >>> data = np.random.default_rng(0).normal(100, 1, (16, 16, 16, 20))
    >>> data[4:10, 4:10, 4:10] -= 0.2 * table.age.to_numpy()
    >>> images = nib.Nifti1Image(data, np.diag([2, 2, 2, 1]))
    >>> result = fit(images, table, "age", fwhm=7, permutations=100)
    >>> result.contrasts["age"].clusters["sign"].tolist()
    ['negative']
    """
    analysis: Analysis | TableAnalysis
    with opened(locals()) as (study, options, workspace):
        analysis = (
            analyse_table(study) if isinstance(study, TableStudy) else analyse(study, options, workspace)
        )
    for message in analysis.summary.warnings:
        report(message)
    return FitResult(analysis, options)


class FitResult:
    """A fitted and tested model, as ``fit()`` returns it.

    Attributes
    ----------
    contrasts : dict of str to ContrastResult
        Each contrast's maps and tables, by its name.

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import fit
    >>> table = pd.DataFrame({"age": np.linspace(20, 80, 20)})
    >>> data = np.random.default_rng(0).normal(100, 1, (16, 16, 16, 20))
    >>> data[4:10, 4:10, 4:10] -= 0.2 * table.age.to_numpy()
    >>> images = nib.Nifti1Image(data, np.diag([2, 2, 2, 1]))
    >>> result = fit(images, table, "age", fwhm=7, permutations=100)
    >>> list(result.contrasts), list(result.design), result.summary["n_subjects"]
    (['age'], ['intercept', 'age'], 20)
    >>> result.save("results").name
    'report.html'
    """

    def __init__(self, analysis: Analysis | TableAnalysis, options: AnalysisOptions) -> None:
        assert analysis.study is not None
        self._analysis = analysis
        self._study = analysis.study
        self._options = options
        self.contrasts = {name: ContrastResult(analysis, name) for name in analysis.summary.contrasts}

    @property
    def mask(self) -> Image:
        """The voxels that were tested."""
        analysis = _of_images(self._analysis)
        return _as_image(analysis, analysis.tested)

    @property
    def count(self) -> Image:
        """How many images each tested voxel had: all of them, unless ``missing`` is ``"fit"``."""
        analysis = _of_images(self._analysis)
        coverage = analysis.coverage
        everyone = np.full(analysis.domain.size, analysis.summary.n_images, np.int32)
        return _as_image(
            analysis, coverage.counts[coverage.analysed] * analysis.tested if coverage else everyone
        )

    @property
    def design(self) -> "DataFrame":
        """The design matrix, indexed by subject. A subject with several images has several rows."""
        from pandas import DataFrame, Index

        design = self._study.plan.design
        return DataFrame(design.matrix.copy(), Index(design.subjects, name="participant_id"), design.columns)

    @property
    def sample(self) -> "DataFrame":
        """The table of ``sample.tsv``: the people who were analysed, by the tested factor's levels."""
        from pandas import DataFrame

        header, rows = sample_table(self._study.plan.design)
        return DataFrame(rows, columns=header)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        return asdict(self._analysis.summary)

    def plot(
        self,
        contrast: str | None = None,
        *,
        view: str | None = None,
        slices: Sequence[float] | None = None,
        cluster: int | None = None,
        caption: bool = True,
    ) -> "Figure":
        """Draw the findings of one contrast or of all, as ``ContrastResult.plot()`` does.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name. By default, all are drawn in one figure.
        view : {"axial", "coronal", "sagittal", "glass", "surface"}, optional
            Draw the map alone, 180 mm wide. Voxels have a surface view if they are in MNI space.
        slices : list of float, optional
            The slices' positions, in mm. By default, they span what is significant.
        cluster : int, optional
            In place of the map, plot the adjusted values in this cluster, numbered as in ``clusters``.
        caption : bool
            Draw the caption in the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show, restyle or save. Its text stays editable in PDF and SVG.
        """
        from ptfce_bids.reports.plotting import plot_findings

        if contrast is not None and contrast not in self.contrasts:
            raise UsageError(f"There is no contrast '{contrast}'. {suggestion(contrast, self.contrasts)}")
        names = list(self.contrasts) if contrast is None else [contrast]
        return plot_findings(
            self._analysis, names, view=view, slices=slices, cluster=cluster, caption=caption
        )

    def save(self, out_dir: FilePath, *, overwrite: bool = False) -> Path:
        """Write the maps, tables and report, as ``ptfce glm`` does.

        Parameters
        ----------
        out_dir : path
            The folder, which is made if need be.
        overwrite : bool
            Replace a different analysis in that folder. A file of your own is never replaced.

        Returns
        -------
        pathlib.Path
            The report.

        Raises
        ------
        CannotCreateError
            If the folder cannot be written, holds a different analysis, or has a file of yours in the way.
        """
        from ptfce_bids.outputs.folder import claim_for_fit
        from ptfce_bids.outputs.results import publish

        folder = Path(out_dir).expanduser().absolute()
        if isinstance(self._analysis, TableAnalysis):
            results = outcome_tables.claim_for_table(
                self._analysis.study, folder, "main", overwrite=overwrite
            )
            outcome_tables.publish_table(self._analysis, results)
            return results.report
        results = claim_for_fit(self._analysis, self._options, folder, overwrite=overwrite)
        publish(self._analysis, results)
        return results.report

    def __repr__(self) -> str:
        summary = self._analysis.summary
        lines = [text.model_line(summary), *map(repr, self.contrasts.values())]
        lines += filter(None, [text.groups_line(summary), *summary.notes, text.roles_line(summary)])
        if summary.excluded:
            lines.append(f"Left out: {listing(summary.excluded)}.")
        if summary.warnings:
            lines.append(f'{text.counted(len(summary.warnings), "warning")}: see summary["warnings"].')
        return "\n".join(lines)


class ContrastResult:
    """One contrast's maps and tables, as found in ``FitResult.contrasts``.

    A map is a nibabel image that is 0 outside the mask. On a surface it is a GIFTI image, or a (left, right)
    pair of them if the hemispheres have a mesh each. A table is a pandas DataFrame. If the data were a
    table, there are only ``outcomes``, ``n_significant`` and ``plot()``, which draws a forest plot.

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> import pandas as pd
    >>> from ptfce_bids import fit
    >>> table = pd.DataFrame({"age": np.linspace(20, 80, 20)})
    >>> data = np.random.default_rng(0).normal(100, 1, (16, 16, 16, 20))
    >>> data[4:10, 4:10, 4:10] -= 0.2 * table.age.to_numpy()
    >>> images = nib.Nifti1Image(data, np.diag([2, 2, 2, 1]))
    >>> age = fit(images, table, "age", fwhm=7, permutations=100).contrasts["age"]
    >>> round(float(age.effect.get_fdata()[7, 7, 7]), 1)
    -0.2
    >>> age.n_significant == int(age.clusters["size_voxels"].sum())
    True
    >>> age.neg_log10_p.to_filename("age_p.nii.gz")
    """

    def __init__(self, analysis: Analysis | TableAnalysis, name: str) -> None:
        self._result = analysis
        self._name = name

    @property
    def _analysis(self) -> Analysis:
        return _of_images(self._result)

    @property
    def _finding(self) -> Finding:
        return self._analysis.findings[self._name]

    @property
    def effect(self) -> Image | None:
        """The contrast's estimate, in the images' units. An F contrast or a conjunction has none."""
        effect = self._finding.statistic.effect
        return None if effect is None else self._image(effect, intent_of("effect"))

    @property
    def standard_error(self) -> Image | None:
        """The standard error of ``effect``. It allows for unequal variance wherever the test does."""
        error = self._finding.statistic.standard_error
        return None if error is None else self._image(error, intent_of("standardError"))

    @property
    def confidence_interval(self) -> tuple[Image, Image] | None:
        """The lower and upper end of the 95% interval of ``effect``, at each voxel alone."""
        statistic = self._finding.statistic
        if statistic.effect is None or statistic.standard_error is None:
            return None
        dof = statistic.error_dof if statistic.point_error_dof is None else statistic.point_error_dof
        margin = np.nan_to_num(special.stdtrit(dof, 0.975) * statistic.standard_error).astype(np.float32)
        return self._image(statistic.effect - margin), self._image(statistic.effect + margin)

    @property
    def standardised_effect(self) -> Image | None:
        """Cohen's d for a difference or a mean, and partial r for a slope. An F contrast has none."""
        size = self._finding.statistic.standardised
        return None if size is None else self._image(size, intent_of("standardisedEffect"))

    @property
    def stat(self) -> Image:
        """The test statistic: t or F."""
        statistic = self._finding.statistic
        return self._image(statistic.values, intent_of(statistic.kind, statistic.shared_dof))

    @property
    def z(self) -> Image:
        """The test statistic, converted to Z."""
        return self._image(self._finding.statistic.z, intent_of("z"))

    @property
    def enhanced(self) -> Image:
        """The method's signed score: by default, the enhanced Z."""
        analytic = self._finding.corrected.uncorrected is not None
        return self._image(self._finding.score, intent_of("z_desc-enhanced") if analytic else None)

    @property
    def neg_log10_p(self) -> Image:
        """The family-wise corrected p of the headline test, as -log10 p."""
        headline = self._finding.corrected.headline
        assert headline is not None  # a model with no test is refused
        return self._image(headline, intent_of("neglog10p"))

    @property
    def significant(self) -> Image:
        """The mask of the voxels where the headline test is significant."""
        return self._image(self._finding.corrected.significant)

    @property
    def n_significant(self) -> int:
        """The number of significant voxels, or of a table's significant outcomes."""
        return self._result.summary.contrasts[self._name].n_significant

    @property
    def clusters(self) -> "DataFrame":
        """The table of ``clusters.tsv``: each significant cluster's size, peak and p."""
        return self._frame(cluster_tables.cluster_table)

    @property
    def peaks(self) -> "DataFrame":
        """The table of ``peaks.tsv``: the local peaks in each cluster."""
        return self._frame(cluster_tables.peak_table)

    @property
    def regions(self) -> "DataFrame":
        """The table of ``regions.tsv``: each region's effect and test. It is empty unless an atlas fits."""
        if self._analysis.atlas_choice.obstacle:
            warn("no-regions", f"No region is named. {self._analysis.atlas_choice.obstacle}")
        return self._frame(cluster_tables.region_table)

    @property
    def outcomes(self) -> "DataFrame":
        """The table of ``outcomes.tsv``: the test of each column of a table, or of each unsmoothed region."""
        from pandas import DataFrame

        header, rows = outcome_tables.outcome_table(self._result.outcomes.get(self._name))
        words = ("outcome", "standardised_as", "units", "weakest_contrast")
        numbers = [name for name in header if name not in words]
        frame = DataFrame(rows, columns=header)
        return frame.astype({name: float for name in numbers if frame[name].dtype == object})

    @property
    def values(self) -> "DataFrame":
        """The table of ``values.tsv``: each row's mean in each cluster."""
        return self._frame(cluster_tables.value_table)

    @property
    def cluster_image(self) -> Image:
        """Each significant voxel's cluster, numbered as in ``clusters``."""
        return self._image(
            cluster_numbers(self._finding.clusters, self._analysis.domain.size), Intent("label")
        )

    def plot(
        self,
        *,
        view: str | None = None,
        slices: Sequence[float] | None = None,
        cluster: int | None = None,
        caption: bool = True,
    ) -> "Figure":
        """Draw the significant voxels, above the subjects' values in the three largest clusters.

        Parameters
        ----------
        view : {"axial", "coronal", "sagittal", "glass", "surface"}, optional
            Draw the map alone, 180 mm wide. Voxels have a surface view if they are in MNI space.
        slices : list of float, optional
            The slices' positions, in mm. By default, they span what is significant.
        cluster : int, optional
            In place of the map, plot the adjusted values in this cluster, numbered as in ``clusters``.
        caption : bool
            Draw the caption in the figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, to show, restyle or save. Its text stays editable in PDF and SVG.
        """
        from ptfce_bids.reports.plotting import plot_findings

        return plot_findings(
            self._result, [self._name], view=view, slices=slices, cluster=cluster, caption=caption
        )

    def __repr__(self) -> str:
        summary = self._result.summary
        return text.finding(self._name, summary.contrasts[self._name], summary.settings)

    def _frame(self, make: Callable[[Analysis, str], cluster_tables.OutputTable]) -> "DataFrame":
        from pandas import DataFrame

        header, rows = make(self._analysis, self._name)
        return DataFrame(rows, columns=header)

    def _image(self, values: NDArray[Any], intent: Intent | None = None) -> Image:
        return _as_image(self._analysis, values, intent)


def _of_images(analysis: Analysis | TableAnalysis) -> Analysis:
    if isinstance(analysis, TableAnalysis):
        raise UsageError(
            "The data were a table, so there are no maps or clusters. Each contrast has outcomes."
        )
    return analysis


def _as_image(analysis: Analysis, values: NDArray[Any], intent: Intent | None = None) -> Image:
    return image_on(analysis.domain, values, intent)
