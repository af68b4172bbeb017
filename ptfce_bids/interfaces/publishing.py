"""Correcting an enhanced map, and writing its maps, table and summary.

Nipype is not imported here, so that ``ptfce enhance`` starts quickly on the same code.
"""

from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.anatomy.volume import Volume
from ptfce_bids.dataset.files import write_text
from ptfce_bids.dataset.results import Results
from ptfce_bids.dataset.statmaps import StatMap, choose_smoothness, read_statmap
from ptfce_bids.dataset.table import write_table
from ptfce_bids.errors import blaming, collecting_warnings
from ptfce_bids.inference.clusters import find_clusters
from ptfce_bids.inference.correction import Corrected, correct
from ptfce_bids.inference.enhancement import score_map
from ptfce_bids.inference.permutation import Null
from ptfce_bids.inference.smoothness import Smoothness
from ptfce_bids.options import AnalysisOptions
from ptfce_bids.reports.group import group_page
from ptfce_bids.reports.views import ContrastViews
from ptfce_bids.summary import Cluster, ContrastSummary, Settings, SmoothnessSummary, Summary

_ANALYTIC_RULES = {"bonferroni": "Bonferroni", "grf": "random field theory"}


@dataclass(frozen=True)
class EnhancedContrast:
    label: str
    stat: str
    dof: tuple[float, ...]
    positive_means: str
    statmap: StatMap
    score: Volume
    effect: Volume | None = None
    null: Null | None = None


@dataclass(frozen=True)
class LoneMap:
    """A statistic map from elsewhere, and what is known of it."""

    path: Path
    mask: Path
    stat: str = "z"
    dof: tuple[float, ...] = ()
    dlh: float | None = None
    residuals: Path | None = None


def publish_lone_map(lone: LoneMap, options: AnalysisOptions, results: Results, *, threads: int) -> None:
    enhancement = options.enhancement(f_test=lone.stat == "F")
    smoothness, described = None, None
    with collecting_warnings() as messages:
        statmap = read_statmap(lone.path, lone.mask, lone.stat, lone.dof)
        if enhancement.is_analytic:
            smoothness, source = choose_smoothness(
                statmap, lone.path, dlh=lone.dlh, residuals=lone.residuals, dof=lone.dof
            )
            described = describe_smoothness(smoothness, statmap.mask, source)
        with blaming(lone.path):
            score = score_map(statmap.z.data, statmap.mask.data, smoothness, enhancement, threads=threads)
    dof = () if lone.stat == "z" else lone.dof
    contrast = EnhancedContrast(
        "", lone.stat, dof, "the map is above 0", statmap, Volume(score, statmap.z.affine)
    )
    with results.staging() as staged:
        write_mask(staged, statmap.mask)
        found, views = publish_contrast(staged, contrast, smoothness, options)
        summary = Summary(
            command=results.command,
            name=results.name,
            version=__version__,
            settings=describe_settings(options),
            n_voxels=int(statmap.mask.data.sum()),
            smoothness=described,
            contrasts={"map": found},
            warnings=tuple(messages),
        )
        write_text(staged.report, group_page(summary, {"map": views}, None, None))
        staged.write_summary(summary)


def describe_settings(options: AnalysisOptions) -> Settings:
    enhancement = options.enhancement()
    return Settings(
        method=enhancement.method,
        thresholds=enhancement.thresholds,
        connectivity=enhancement.connectivity,
        tail=enhancement.tail,
        alpha=options.alpha,
        fwe=options.fwe,
        permutations=options.permutations,
        seed=options.seed,
        fwhm_mm=options.fwhm,
        blocks=options.blocks,
    )


def describe_smoothness(smoothness: Smoothness, grid: Volume, source: str) -> SmoothnessSummary:
    x, y, z = map(float, smoothness.fwhm_voxels)
    width, depth, height = map(float, grid.spacing * (x, y, z))
    return SmoothnessSummary(float(smoothness.dlh), (x, y, z), (width, depth, height), source)


def write_mask(results: Results, mask: Volume) -> None:
    results.write_image(
        "", "desc-analysis_mask", mask, {"Type": "ROI", "Description": "The voxels that were tested."}
    )


def publish_contrast(
    results: Results, contrast: EnhancedContrast, smoothness: Smoothness | None, options: AnalysisOptions
) -> tuple[ContrastSummary, ContrastViews]:
    """Write one contrast's maps and cluster table."""
    enhancement, statmap = options.enhancement(f_test=contrast.stat == "F"), contrast.statmap
    z, statistic = statmap.z, statmap.statistic
    corrected = correct(
        contrast.score.data,
        statmap.mask.data,
        smoothness,
        enhancement,
        contrast.null,
        alpha=options.alpha,
        fwe=options.fwe,
    )
    clusters: tuple[Cluster, ...] = ()
    shown = contrast.score
    if corrected.headline is not None:
        significant = corrected.significant
        clusters = find_clusters(
            significant, z.data, statistic.data, corrected.headline, z.affine, enhancement.connectivity
        )
        header = [field.name for field in fields(Cluster)]
        rows = [[_rounded(value) for value in astuple(cluster)] for cluster in clusters]
        write_table(results.path(contrast.label, "clusters.tsv"), header, rows)
        shown = Volume(np.where(significant, statistic.data, 0), z.affine)
    summary = _summarise(contrast, corrected, len(clusters), options)
    _write_maps(results, contrast, corrected, summary, options)
    return summary, ContrastViews(z, shown, clusters, contrast.null.maxima if contrast.null else None)


def _rounded(value: object) -> object:
    """To the digits that float32 maps support."""
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _summarise(
    contrast: EnhancedContrast, corrected: Corrected, n_clusters: int, options: AnalysisOptions
) -> ContrastSummary:
    enhancement, null = options.enhancement(f_test=contrast.stat == "F"), contrast.null
    z = contrast.statmap.z.data
    inside, found = z[contrast.statmap.mask.data], z[corrected.significant]
    n_negative = int(np.count_nonzero(found < 0))
    interval = corrected.analytic_false_positive_interval
    return ContrastSummary(
        label=contrast.label,
        stat=contrast.stat,
        dof=contrast.dof,
        tail=enhancement.tail,
        positive_means=contrast.positive_means,
        inference="permutation" if null else "analytic" if enhancement.is_analytic else "none",
        n_significant=found.size,
        n_positive=found.size - n_negative,
        n_negative=n_negative,
        n_clusters=n_clusters,
        z_range=(float(inside.min()), float(inside.max())),
        n_significant_analytic=corrected.n_significant_analytic,
        n_significant_fdr=corrected.n_significant_fdr,
        analytic_threshold_z=corrected.analytic_threshold_z,
        n_permutations=len(null.maxima) if null else 0,
        exhaustive=bool(null and null.exhaustive),
        permutation_scheme=null.scheme if null else None,
        permutation_threshold=corrected.permutation_threshold,
        permutation_threshold_z=corrected.permutation_threshold if enhancement.is_analytic else None,
        analytic_false_positive_rate=corrected.analytic_false_positive_rate,
        analytic_false_positive_interval=interval,
        analytic_is_inflated=bool(interval[0] > options.alpha) if interval else None,
    )


def _write_maps(
    results: Results,
    contrast: EnhancedContrast,
    corrected: Corrected,
    summary: ContrastSummary,
    options: AnalysisOptions,
) -> None:
    statmap, analytic = contrast.statmap, options.enhancement().is_analytic
    rate = summary.analytic_false_positive_rate
    check = "not checked" if rate is None else f"{rate:.1%} under this dataset's permutations"
    by_theory = f"family-wise, by {_ANALYTIC_RULES[options.fwe]} (false-positive rate: {check})"
    by_permutation = f"family-wise, by {summary.n_permutations} permutations ({summary.permutation_scheme})"
    p_scale = "-log10 p, two-sided" if summary.tail == "two" else "-log10 p, one-sided"
    score_name = "z" if analytic else options.method.replace("-", "")
    score_scale = "enhanced Z, signed" if analytic else f"{options.method} score of the Z map, signed"
    significant = None if corrected.headline is None else np.where(corrected.significant, statmap.z.data, 0)
    maps = {
        "effect": (
            contrast.effect.data if contrast.effect else None,
            "the contrast's estimate, in the images' units",
            "none",
        ),
        contrast.stat: (statmap.statistic.data, contrast.stat, "none"),
        "z": (statmap.z.data, "Z", "none"),
        f"{score_name}_desc-enhanced": (contrast.score.data, score_scale, "none"),
        "neglog10p_desc-enhanced": (corrected.uncorrected, p_scale, "none"),
        "neglog10p_desc-fdr": (corrected.fdr, p_scale, "false discovery rate, by Benjamini-Hochberg"),
        "neglog10p_desc-fweAnalytic": (corrected.fwe_analytic, p_scale, by_theory),
        "neglog10p_desc-fwePerm": (corrected.fwe_permutation, p_scale, by_permutation),
        "z_desc-significant": (
            significant,
            f"raw Z where the corrected p is at most {options.alpha:g}, else 0",
            by_permutation if contrast.null else by_theory,
        ),
    }
    for name, (data, scale, correction) in maps.items():
        if data is not None:
            sidecar = {
                "Scale": scale,
                "Tail": summary.tail,
                "Corrected": correction != "none",
                "Correction": correction,
                "Enhancement": options.method if "desc-" in name else "none",
                "PositiveMeans": contrast.positive_means,
                "DegreesOfFreedom": contrast.dof,
            }
            results.write_image(
                contrast.label, f"stat-{name}_statmap", Volume(data, statmap.z.affine), sidecar
            )
