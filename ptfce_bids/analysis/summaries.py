"""The parts of a summary that are the same whether a model's data are images or a table."""

from collections.abc import Sequence
from dataclasses import replace

from ptfce_bids._version import __version__
from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.core.summary import ContrastSummary, Settings, Summary
from ptfce_bids.design.model import Design
from ptfce_bids.design.roles import MEASURED
from ptfce_bids.design.sample_table import group_sizes
from ptfce_bids.diagnostics.reanalyses import Robustness


def summarise_model(
    design: Design,
    command: str,
    settings: Settings,
    n_points: int,
    contrasts: dict[str, ContrastSummary],
    notes: Sequence[str],
) -> Summary:
    """The summary, without its diagnostics."""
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
        smoothness=contrasts[design.contrasts[0].name].smoothness,
        contrasts=contrasts,
        formula=design.formula,
        n_subjects=len(set(design.subjects)),
        n_images=len(design.rows),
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
