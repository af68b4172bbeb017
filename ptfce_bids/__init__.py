"""Voxelwise group statistics on brain MRI, with exact hybrid eTFCE-GRF enhancement."""

from typing import TYPE_CHECKING

from ptfce_bids._lazy import lazy_attributes
from ptfce_bids._version import __version__
from ptfce_bids.errors import DataWarning

__all__ = ["DataWarning", "Smoothness", "__version__", "enhance", "estimate_smoothness", "tfce"]

if TYPE_CHECKING:
    from ptfce_bids.inference.enhancement import enhance
    from ptfce_bids.inference.smoothness import Smoothness, estimate_smoothness
    from ptfce_bids.inference.tfce import tfce
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "Smoothness": ".inference.smoothness",
            "enhance": ".inference.enhancement",
            "estimate_smoothness": ".inference.smoothness",
            "tfce": ".inference.tfce",
        },
    )
