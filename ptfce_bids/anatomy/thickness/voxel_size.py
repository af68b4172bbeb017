"""Which scans are fine enough for a cortex of 2 to 3 mm. See benchmarks/thickness.py."""

from collections.abc import Mapping

from ptfce_bids.core.errors import DataError, Diagnostic
from ptfce_bids.core.names import listing

COARSE_CODE = "too-coarse-for-thickness"
# Of a voxel's longest side.
_COARSE_MM = 1.5
_USELESS_MM = 2.5
_ROUNDING_MM = 0.01  # in a header


def coarseness_warning(longest_sides_mm: Mapping[str, float]) -> Diagnostic | None:
    """The warning about the scans, given by their names, whose voxels are too large."""
    coarse = [
        f"{name} ({mm:.3g} mm)" for name, mm in longest_sides_mm.items() if mm > _COARSE_MM + _ROUNDING_MM
    ]
    if not coarse:
        return None
    return Diagnostic(
        "too-coarse-for-thickness",
        f"Voxels over {_COARSE_MM:g} mm are too coarse for cortical thickness, as in {listing(coarse)}. "
        "Regions are then off by tenths of a millimetre, and cannot be compared with those of finer scans. "
        "Use scans of about 1 mm, or --preset vbm.",
        serious=True,
    )


def require_usable_voxels(longest_side_mm: float) -> None:
    if longest_side_mm > _USELESS_MM + _ROUNDING_MM:
        raise DataError(
            f"Its voxels of {longest_side_mm:.3g} mm are larger than the cortex is thick, so its thickness "
            "cannot be measured. Use a scan of about 1 mm, or --preset vbm."
        )
