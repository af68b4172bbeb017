"""The parts of a summary that images, tables and comparisons with controls share."""

from collections.abc import Sequence
from dataclasses import replace

from ptfce_bids._version import __version__
from ptfce_bids.analysis.findings import describe_settings
from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import ContrastSummary, Settings, Summary
from ptfce_bids.design.model import Design
from ptfce_bids.design.roles import MEASURED
from ptfce_bids.design.sample_table import group_sizes
from ptfce_bids.diagnostics.reanalyses import Robustness
from ptfce_bids.sampling.analysis_mask import LEAST_MEAN_TISSUE
from ptfce_bids.sampling.preparation import Preparation


def summarise_model(
    design: Design,
    command: str,
    settings: Settings,
    n_points: int,
    contrasts: dict[str, ContrastSummary],
    notes: Sequence[str],
) -> Summary:
    """The summary, without its diagnostics."""
    everyone = design.with_patients()
    derived = {
        *design.measured,
        *(role.column for role in design.roles.chosen.values() if role.chosen_by == MEASURED),
    }
    return Summary(
        command=command,
        name="main",
        version=__version__,
        settings=settings,
        n_voxels=n_points,
        smoothness=contrasts[design.contrasts[0].name].smoothness if contrasts else None,
        contrasts=contrasts,
        formula=design.formula,
        n_subjects=len(set(everyone.subjects)),
        n_images=len(everyone.rows),
        n_units=None if design.units is None else int(design.units.max()) + 1,
        excluded=dict(design.excluded),
        confounds=design.confounds,
        notes=tuple(notes),
        roles=design.roles.as_dict(),
        groups=group_sizes(design),
        derived_variables=tuple(name for name in design.source_columns.values() if name in derived),
    )


def summarise_contrast(
    summary: ContrastSummary, design: Design, name: str, robustness: Robustness, outcomes: OutcomeTest | None
) -> ContrastSummary:
    """Add what the design, the reanalyses and the outcomes say to the summary of a contrast's test."""
    contrast = None if summary.components else design.contrast(name)
    return replace(
        summary,
        effective_subjects=contrast.effective_subjects if contrast else None,
        variation_left=contrast.variation_left if contrast else None,
        scan_associations=robustness.associations,
        reanalyses=tuple(dict.fromkeys(one.kind for one in robustness.reanalyses[1:])),
        regional=outcomes.summary(summary.tail) if outcomes else None,
    )


def describe_study(study: Study, options: AnalysisOptions) -> Settings:
    """The settings of an analysis of images: its options, and how its images and its mask were made."""
    preparation = Preparation.of(study.preprocessing, options)
    coverage = preparation.coverage_needed(has_mask=study.mask is not None)
    settings = replace(
        describe_settings(options),
        mesh=study.reader.mesh_names,
        mask_given=study.mask is not None and not study.preprocessing,
        mask_threshold=options.mask_threshold,
        tissue_threshold=LEAST_MEAN_TISSUE if preparation.is_tissue else None,
        min_coverage=coverage if preparation.zero_is_missing else None,
    )
    if (preprocessing := study.preprocessing) is None:
        return settings
    return replace(
        settings,
        feature=preprocessing.feature,
        revisions=dict(study.cohort.revisions),
        bias_corrected=preprocessing.bias_correct,
        lesions_ignored=study.cohort.lesions_ignored,
        template=study.space,
        search_mask=study.search_mask.name if study.search_mask else None,
        resolution_mm=preprocessing.output_resolution,
    )
