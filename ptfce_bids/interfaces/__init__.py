"""Nipype interfaces: each loads its files, calls one function, and saves the result."""

import os
from typing import TYPE_CHECKING

from ptfce_bids.core.lazy import lazy_attributes

os.environ.setdefault("NIPYPE_NO_ET", "1")  # else Nipype asks a server for its latest version

__all__ = [
    "AffineRegistration",
    "ApplyWarp",
    "CorticalThickness",
    "Enhance",
    "EstimateSmoothness",
    "ExtractBrain",
    "NonlinearRegistration",
    "Randomise",
    "Reorient",
    "SegmentTissues",
    "VoxelwiseGLM",
]

if TYPE_CHECKING:
    from ptfce_bids.interfaces.anatomy import (
        AffineRegistration,
        ExtractBrain,
        NonlinearRegistration,
        Reorient,
    )
    from ptfce_bids.interfaces.enhancement import Enhance, EstimateSmoothness
    from ptfce_bids.interfaces.model import VoxelwiseGLM
    from ptfce_bids.interfaces.randomise import Randomise
    from ptfce_bids.interfaces.thickness import CorticalThickness
    from ptfce_bids.interfaces.tissues import SegmentTissues
    from ptfce_bids.interfaces.warping import ApplyWarp
else:
    __dir__ = __all__.copy
    __getattr__ = lazy_attributes(
        __name__,
        {
            "AffineRegistration": ".anatomy",
            "ApplyWarp": ".warping",
            "CorticalThickness": ".thickness",
            "Enhance": ".enhancement",
            "EstimateSmoothness": ".enhancement",
            "ExtractBrain": ".anatomy",
            "NonlinearRegistration": ".anatomy",
            "Randomise": ".randomise",
            "Reorient": ".anatomy",
            "SegmentTissues": ".tissues",
            "VoxelwiseGLM": ".model",
        },
    )
