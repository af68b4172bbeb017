"""Nipype workflows. Each has an ``inputnode`` and an ``outputnode``."""

import ptfce_bids.interfaces
import ptfce_bids.workflows.plugins  # noqa: F401  (so that a workflow's run() finds them on Windows)
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.workflows.enhancement import init_enhancement_wf
from ptfce_bids.workflows.group import init_group_wf
from ptfce_bids.workflows.participant import init_participant_wf

__all__ = [
    "AnalysisOptions",
    "PreprocessingOptions",
    "init_enhancement_wf",
    "init_group_wf",
    "init_participant_wf",
]
