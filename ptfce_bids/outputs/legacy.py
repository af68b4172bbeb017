"""All that serves the derivatives of earlier releases.

Release 0.1.0 noted no checksums, so its files are recognised by their form and their age. It had fewer
options, always permuted, and kept one page for each subject. Neither it nor 0.2.0 noted revisions.
"""

import gzip
import html
import re
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import nibabel as nib

from ptfce_bids.io.files import read_record

RELEASES_WITHOUT_REVISIONS = ("0.1.0", "0.2.0")
GAINS = (  # over any earlier revision
    "The present one gives steadier images that scatter less between people, and shows more of a loss in the "
    "hippocampus."
)

_SHOWN_SCAN = re.compile(r"<code>(sub-[^<]*_T1w\.nii(?:\.gz)?)</code>")
# A record was written after its files. Copying a folder may spread their times a little.
_MAX_SECONDS_AFTER_RECORD = 600
_GZIP_START = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x04\xff"  # no name, no time, the fastest level
_JSON_KEYS = (  # those that each kind always had, and those that it might
    (
        {"Scale", "Tail", "Corrected", "Correction", "Enhancement", "PositiveMeans", "DegreesOfFreedom"},
        set[str](),
    ),
    (
        {"Sources", "Description", "Fingerprint"},
        {
            *("Type", "IncludesAffine", "Resolution", "SkullStripped", "SpatialReference"),
            *("BiasCorrected", "JacobianIncludesAffine"),
        },
    ),
    ({"format_version", "fingerprint", "source", "summary"}, set[str]()),
    (
        {"format_version", "command", "name", "version", "settings", "n_voxels", "smoothness", "contrasts"},
        {"formula", "n_subjects", "excluded", "failed", "flagged", "confounds", "warnings"},
    ),
)
_MASK_SIDECAR = {"Type": "ROI", "Description": "The voxels that were tested."}
_TABLE_STARTS = {
    "design.tsv": b"participant_id\t",
    "clusters.tsv": b"x\ty\tz\tsign\tsize_voxels\tsize_mm3\tpeak_stat\tpeak_z\tp_corrected\tneg_log10_p\n",
    "validation.tsv": b"experiment\t",
}


def first_revisions(kinds: Iterable[str]) -> dict[str, int]:
    """The revisions of every image that notes none."""
    return dict.fromkeys(kinds, 1)


def revisions_of_release(version: str, kinds: Iterable[str]) -> dict[str, int]:
    """The revisions of a record that notes none; empty if its release is unknown."""
    return first_revisions(kinds) if version in RELEASES_WITHOUT_REVISIONS else {}


def implied_parameters(now: Mapping[str, Any]) -> dict[str, object]:
    """What an analysis of release 0.1.0 had for the parameters that it did not record, defaults aside."""
    implied: dict[str, object] = {"sessions": "first", "volume": "None", "data": None, "search_mask": None}
    if now.get("resampling") == "permute":  # as that release did, under no name
        implied["resampling"] = "permute"
    return implied


def used_masks_now_ignored(before: Mapping[str, Any], now: Mapping[str, Any], summary: Path) -> bool:
    """Whether an analysis of release 0.3.0, which did not record --lesions, had the masks that we ignore."""
    if "lesions" in before or now.get("lesions") != "ignore":
        return False
    return bool((read_record(summary) or {}).get("n_lesioned"))


def redo_notice(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """What to say before an analysis is replaced by the same one, if release 0.1.0 made it."""
    if "resampling" in before or now["command"] == "enhance":
        return None
    opening = "This analysis was made by the first release of ptfce-bids, and its test is redone"
    if now.get("resampling") == "permute" or not now.get("permutations"):
        return f"{opening} in the same way, to bring its files up to date."
    return (
        f"{opening}. That release permuted the subjects, except to test a mean. The default is now to flip "
        "the signs of their residuals, which stays valid when groups differ in spread, so the p-values may "
        "change. --resampling permute gives the earlier ones."
    )


def page_shows_only(page: str, scan: str) -> bool:
    """Whether a subject's page is that of ``scan``. In 0.1.0 it showed whichever was processed last."""
    return _scans_in(page) == [scan]


def page_shows_another(page: str, scan: str, subject: str) -> bool:
    return any(shown != scan and shown.startswith(f"{subject}/") for shown in _scans_in(page))


def is_from_first_release(path: Path, record: Path) -> bool:
    """Whether release 0.1.0 wrote a file. ``record`` is the file that names it as ours."""
    if path.lstat().st_mtime > record.lstat().st_mtime + _MAX_SECONDS_AFTER_RECORD:
        return False
    if path.name.endswith(".nii.gz"):
        return _is_its_image(path)
    if path.suffix == ".json":
        content = read_record(path) or {}
        known = (always <= content.keys() <= always | optional for always, optional in _JSON_KEYS)
        return content == _MASK_SIDECAR or any(known)
    text = path.read_bytes()
    if path.suffix == ".tsv":
        start = _TABLE_STARTS.get(path.name.rpartition("_")[2])
        widths = {line.count(b"\t") for line in text.splitlines()}
        return (
            start is not None and text.startswith(start) and len(widths) == 1 and _has_its_cells(path, text)
        )
    if path.suffix == ".html":
        return b"<footer>Written by ptfce-bids " in text and text.endswith(b"</html>")
    if path.suffix == ".png":
        return b"Software\0Matplotlib" in text[:200]
    return text.startswith(b"# Validation against the paper\n") and text.endswith(b"|\n")


def _is_its_image(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(len(_GZIP_START)) != _GZIP_START:
            return False
    try:
        with gzip.open(path) as file:
            header = nib.Nifti1Header(file.read(nib.Nifti1Header.sizeof_hdr), check=False)
    except (EOFError, zlib.error, nib.wrapstruct.WrapStructError):
        return False
    fields = tuple(header[name].item() for name in ("magic", "sform_code", "xyzt_units", "descrip"))
    return fields == (b"n+1", 2, 2, b"")


def _has_its_cells(path: Path, text: bytes) -> bool:
    """Whether a design holds only floats as Python prints them, unlike a table of participants."""
    if path.name != "design.tsv":
        return True
    cells = (cell for line in text.splitlines()[1:] for cell in line.split(b"\t")[1:])
    try:
        return all(repr(float(cell)).encode() == cell for cell in cells)
    except ValueError:
        return False


def _scans_in(page: str) -> list[str]:
    return [html.unescape(scan) for scan in _SHOWN_SCAN.findall(page)]
