"""How scans were acquired, as their names, headers and BIDS sidecars state it.

Every entity and field is compared, except those that describe the person or the administration of the study,
and those that differ in every scan.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.core.errors import PtfceError, collecting_warnings
from ptfce_bids.io.nifti import read_grid
from ptfce_bids.io.scans import SUFFIXES, Scan
from ptfce_bids.io.tables.text import read_edited_json_quietly

UNSTATED = "n/a"
_NONE = "none"
_AGENT = "contrast agent (ce-)"
_ENTITY_NAMES = {"ce": _AGENT, "acq": "acquisition (acq-)", "rec": "reconstruction (rec-)"}
# Fields that tell apart scanners and protocols come first, so that they head a list of many.
_LEADING = (_AGENT, "ContrastBolusIngredient", "MagneticFieldStrength", "Manufacturer", "voxel size")
# These can go with a term, as sex or weight do, though the scans were made alike.
_NOT_OF_THE_PROTOCOL = re.compile(
    r"Patient(?!Position)|Subject|Study|Procedure|Accession|Physician|Operator|Comments|Conversion|Dcm|"
    r"Heudiconv|UID|Date|Sources|Checksum|^(Series|Acquisition|Instance)Number|"
    r"^(Acquisition|Content|Series|InstanceCreation)Time|"
    r"SAR|Shim|ImagingFrequency|TxRefAmp|Gain|dBdt|Scale|Rescale|RWV|Window|ImagePixelValue|"
    r"Image(Orientation|Position)|Table|SliceLocation"
)
# Scanners vary a setting's third digit from scan to scan.
_MIN_STEP = 0.02  # between two settings, as a share of their size
_MAX_SPREAD = 0.05  # of one setting
_SERIAL_NUMBER = 10_000  # a whole number from here on is a name


def read_protocols(scans: Mapping[str, tuple[Scan, Path]]) -> dict[str, dict[str, str]]:
    """Find how scans differ in their acquisition.

    Parameters
    ----------
    scans : mapping
        By its label, each scan and an image on its grid, for the scan itself may not be at hand.

    Returns
    -------
    dict
        For each field or entity in which they differ, each scan's value by its label, or ``UNSTATED``.
    """

    @cache
    def sidecars_in(folder: Path) -> list[tuple[set[str], Mapping[str, Any]]]:
        return sorted(_sidecars_in(folder), key=lambda sidecar: len(sidecar[0]))

    entities = sorted({key for scan, _ in scans.values() for key in scan.entities})
    stated: dict[str, dict[str, Any]] = {}
    for label, (scan, image) in scans.items():
        stated[label] = fields = {}
        for folder in reversed(scan.relative.parents):  # by BIDS's inheritance, the nearest wins
            for parts, content in sidecars_in(scan.root / folder):
                if parts <= {*scan.stem.split("_"), scan.suffix}:
                    fields.update(_acquisition_fields(content))
        fields["suffix"] = scan.suffix
        for key in entities:
            fields[_ENTITY_NAMES.get(key, f"{key}-")] = scan.entities.get(key, _NONE).lstrip("0") or "0"
        with suppress(PtfceError), collecting_warnings():
            sides = np.sort(np.linalg.norm(read_grid(image).affine[:3, :3], axis=0))
            fields["voxel size"] = " × ".join(f"{round(side, 1):g}" for side in sides) + " mm"

    names = {name for fields in stated.values() for name in fields}
    protocols = {}
    for name in [*(name for name in _LEADING if name in names), *sorted(names.difference(_LEADING))]:
        # A missing field is no difference, except for a contrast agent, which is stated only if given.
        default = _NONE if name.startswith("ContrastBolus") else None
        values = _as_levels({label: fields.get(name, default) for label, fields in stated.items()})
        if 1 < len(set(values.values())) <= max(2, len(values) / 2):
            protocols[name] = {label: values.get(label, UNSTATED) for label in scans}
    return protocols


def states_contrast_agent(image: Path) -> bool:
    """Whether a scan's own sidecar says that a contrast agent was given."""
    with suppress(PtfceError):
        content = read_edited_json_quietly(image.with_name(image.name.partition(".nii")[0] + ".json"))
        fields = _acquisition_fields(content) if isinstance(content, dict) else {}
        agents = (fields.get(name, _NONE) for name in ("ContrastBolusIngredient", "ContrastBolusAgent"))
        return any(str(agent).casefold() != _NONE for agent in agents)
    return False


def _sidecars_in(folder: Path) -> Iterator[tuple[set[str], Mapping[str, Any]]]:
    """The parts of each scan's sidecar's name, and its content. One that cannot be read states nothing."""
    for path in sorted(folder.glob("*.json")):
        parts = path.stem.split("_")
        with suppress(PtfceError):
            if parts[-1] in SUFFIXES and isinstance(content := read_edited_json_quietly(path), dict):
                yield set(parts), content


def _acquisition_fields(content: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that may be of the protocol, with those that heudiconv nests under ``global``."""
    match content:
        case {"global": {"const": dict(nested)}}:
            content = {**nested, **content}
    return {
        name: value
        for name, value in content.items()
        if not (_NOT_OF_THE_PROTOCOL.search(name) or isinstance(value, dict) or value in (None, "", UNSTATED))
    }


def _as_levels(values: Mapping[str, Any]) -> dict[str, str]:
    """Each stated value as text, with one text for all the values that stand for the same setting."""
    stated = {label: value for label, value in values.items() if value is not None}
    if stated and all(map(_is_quantity, stated.values())):
        return _nominal_values(stated)
    texts = {label: _text(value) for label, value in stated.items()}
    spellings: dict[str, str] = {}
    return {label: spellings.setdefault(text.casefold(), text) for label, text in texts.items()}


def _is_quantity(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < _SERIAL_NUMBER  # and so not NaN


def _nominal_values(amounts: Mapping[str, float]) -> dict[str, str]:
    """Group near-equal numbers, and name each by its group's median. Empty if they vary continuously."""
    values = np.unique(list(amounts.values()))
    starts = np.flatnonzero(np.diff(values) > _MIN_STEP * np.abs(values[1:])) + 1
    names: dict[float, str] = {}
    for setting in np.split(values, starts):
        if np.ptp(setting) > _MAX_SPREAD * np.abs(setting).max():
            return {}
        names |= dict.fromkeys(setting.tolist(), f"{np.median(setting):.4g}")
    return {label: names[amount] for label, amount in amounts.items()}


def _text(value: object) -> str:
    if isinstance(value, list):
        return "/".join(f"{part:.2g}" if isinstance(part, float) else str(part) for part in value)
    return str(value).strip()
