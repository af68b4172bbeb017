"""Voxelwise group statistics on brain MRI, with exact hybrid eTFCE-GRF enhancement.

``fit`` tests a model on images, and ``deviations`` compares each patient with controls. ``enhance``, ``tfce``
and ``estimate_smoothness`` work on arrays.
Nipype's nodes are in ``ptfce_bids.interfaces``, and its workflows in ``ptfce_bids.workflows``.
"""

from typing import TYPE_CHECKING

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import (
    CannotCreateError,
    DataError,
    DataWarning,
    InputOutputError,
    MissingInputError,
    PtfceError,
    SeriousDataWarning,
    UsageError,
)
from ptfce_bids.core.lazy import lazy_attributes

__all__ = [
    "CannotCreateError",
    "ContrastResult",
    "DataError",
    "DataWarning",
    "DeviationResult",
    "Enhanced",
    "FitResult",
    "InputOutputError",
    "MissingInputError",
    "PatientResult",
    "PtfceError",
    "SeriousDataWarning",
    "Smoothness",
    "UsageError",
    "__version__",
    "deviations",
    "enhance",
    "estimate_smoothness",
    "fit",
    "tfce",
]

if TYPE_CHECKING:
    from ptfce_bids.api import ContrastResult, FitResult, fit
    from ptfce_bids.inference.domains.smoothness import Smoothness, estimate_smoothness
    from ptfce_bids.inference.enhancement.scores import Enhanced, enhance
    from ptfce_bids.inference.enhancement.tfce import tfce
    from ptfce_bids.patient_api import DeviationResult, PatientResult, deviations
else:
    __dir__ = __all__.copy
    __getattr__ = lazy_attributes(
        __name__,
        {
            "ContrastResult": ".api",
            "DeviationResult": ".patient_api",
            "Enhanced": ".inference.enhancement.scores",
            "FitResult": ".api",
            "PatientResult": ".patient_api",
            "Smoothness": ".inference.domains.smoothness",
            "deviations": ".patient_api",
            "enhance": ".inference.enhancement.scores",
            "estimate_smoothness": ".inference.domains.smoothness",
            "fit": ".api",
            "tfce": ".inference.enhancement.tfce",
        },
    )
