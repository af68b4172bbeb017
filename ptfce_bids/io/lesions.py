"""Lesion masks: finding and reading a raw scan's, and finding that of a normalised image."""

from pathlib import Path

from ptfce_bids.core.errors import DataError
from ptfce_bids.io.files import read_record, sidecar_of

SIDECAR_KEY = "LesionMask"


def lesion_mask_of(image: Path) -> Path | None:
    """The lesion mask on the grid of one of our normalised images; None if it has none, or is not ours."""
    if not image.name.endswith(".nii.gz"):
        return None
    if image.is_symlink() and not sidecar_of(image).exists():
        image = image.resolve()
    sidecar = read_record(sidecar_of(image)) or {}
    if "Fingerprint" not in sidecar or not isinstance(name := sidecar.get(SIDECAR_KEY), str):
        return None
    mask = image.with_name(Path(name).name)
    made_from = (read_record(sidecar_of(mask)) or {}).get("Fingerprint")
    if not mask.is_file() or made_from != sidecar["Fingerprint"]:
        raise DataError(
            f"{image} was made with the lesion mask {mask.name}, which with its JSON file is gone or is of "
            "another run. Put both beside the image, or preprocess the scan again."
        )
    return mask
