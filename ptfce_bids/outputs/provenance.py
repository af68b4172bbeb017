"""Provenance: what a scan's derivatives and an analysis were made from, and whether they are up to date.

Each stores a fingerprint of its inputs, so finished work is recognised from the derivatives alone, wherever
they have been copied. Whether what is outdated may be replaced is for ``outputs.ownership`` to say.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence, Set
from dataclasses import asdict, dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids._version import __version__
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.region_names import DEFAULT_ATLAS
from ptfce_bids.io.checksums import fingerprint_of, quick_checksum
from ptfce_bids.io.files import read_record, sidecar_of
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.io.tables.text import read_edited_json_quietly
from ptfce_bids.outputs import legacy
from ptfce_bids.outputs.derivatives import (
    ScanFiles,
    ScanInputs,
    ScanRecord,
    Subject,
    joint_inputs,
    read_inputs,
)
from ptfce_bids.outputs.ownership import OwnedFolder
from ptfce_bids.outputs.revisions import Origin, are_comparable, is_earlier, sidecar_revisions

# These parameters are fingerprints, which would tell the reader nothing.
_IN_WORDS = {
    "images": "it is of other image files",
    "model": "it has another model file, or one whose content has changed",
    "data": "it was fitted to other data",
}


@dataclass(frozen=True)
class ScanState:
    """How much of a scan's derivatives is on disk and up to date."""

    registration: ScanRecord | None = None  # None unless the mask and transforms are
    finished: bool = False
    origin: Origin | None = None  # of a finished scan

    @property
    def is_of_earlier_revision(self) -> bool:
        """Whether its image is; or, if that is yet to be made, the registration that it will rest on."""
        if self.origin is not None:
            return is_earlier(self.origin.revisions)
        return self.registration is not None and is_earlier(self.registration.inputs.revisions)


def scan_states(subject: Subject) -> dict[ScanFiles, ScanState]:
    """The state of each of a subject's scans. A new, changed or withdrawn scan outdates the others."""
    records = {files: record for files in subject if (record := files.read_record())}
    states = dict.fromkeys(subject, ScanState())
    present = [files for files in subject if _is_readable(files.scan.path)]
    if not records.keys() >= set(present):
        return states
    inputs = {
        files: replace(read_inputs(files, record), revisions=record.inputs.revisions)
        for files, record in records.items()
    }
    # A scan whose content is not here was either dropped after the others were made, or missing then too.
    for members in (list(records), present):
        together = joint_inputs({files: inputs[files] for files in members})
        found = {files: _scan_state(files, records[files], together[files]) for files in members}
        if all(state.registration for state in found.values()):
            return states | found
    return states


def is_current(files: ScanFiles, path: Path, inputs: ScanInputs) -> bool:
    """Whether the sidecar of ``path`` says that it was made from ``inputs``, by that same registration."""
    sidecar = read_record(sidecar_of(path)) or {}
    same_inputs = sidecar.get("Fingerprint") == files.fingerprint(path, inputs)
    return same_inputs and inputs.revisions.items() <= sidecar_revisions(sidecar).items()


def feature_revision(files: ScanFiles) -> dict[str, int]:
    """The revision of the stored feature's own code, by its name; empty if the feature is not stored."""
    sidecar = read_record(sidecar_of(files.feature))
    name = files.options.feature
    return {name: sidecar_revisions(sidecar).get(name, 0)} if sidecar else {}


def states_to_revise(
    subjects: Sequence[Subject], states: Mapping[ScanFiles, ScanState]
) -> dict[ScanFiles, ScanState]:
    """The scans to redo so that old and new images do not meet, each with what still stands of it.

    A cohort that is wholly of one earlier revision stays as it is. So does a subject who lacks a scan.
    """
    passed = [
        state.origin
        for state in states.values()
        if state.origin and state.registration and not state.registration.summary.failure
    ]
    if are_comparable(passed) and all(is_earlier(origin.revisions) for origin in passed):
        return {}
    revised: dict[ScanFiles, ScanState] = {}
    for subject in subjects:
        records = {files: record for files in subject if (record := states[files].registration)}
        is_old = any(states[files].is_of_earlier_revision for files in subject)
        if is_old and all(_is_readable(files.scan.path) for files in records):
            stands = not any(is_earlier(record.inputs.revisions) for record in records.values())
            revised |= {files: ScanState(record if stands else None) for files, record in records.items()}
    return revised


def _scan_state(files: ScanFiles, record: ScanRecord, inputs: ScanInputs) -> ScanState:
    def hold(*paths: Path) -> bool:
        return all(
            is_current(files, path, inputs) and (path.is_file() or path.is_symlink()) for path in set(paths)
        )

    origin = Origin(record.summary.version, inputs.revisions)
    if record.fingerprint != inputs.fingerprint():
        return ScanState()
    if record.summary.quality is None:  # it could not be processed, and would fail in the same way again
        return ScanState(record, True, origin)
    if not hold(files.mask, files.forward, files.inverse, *[files.unscanned] * record.is_cut):
        return ScanState()
    if inputs.joint and record.summary.failure:  # it was dropped, so none of its images is waited for
        return ScanState(record, True, origin)
    if not hold(files.normalised, *files.features, *files.missing_masks(record)):
        return ScanState(record)
    if files.on_surface and not record.region_thickness:
        return ScanState(record)
    if origin.revisions:
        origin = Origin(origin.version, {**origin.revisions, **feature_revision(files)})
    return ScanState(record, True, origin)


def _is_readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)


def analysis_parameters(options: AnalysisOptions, **others: object) -> dict[str, object]:
    """What sets an analysis apart. Defaults are filled in, so that spelling one out changes nothing."""
    model = options.model and fingerprint_of(read_edited_json_quietly(Path(options.model)))
    files = {name: path.name for name, path in options.files.items()}
    formula = options.formula and "".join(options.formula.split())
    parameters = (
        asdict(options) | asdict(options.enhancement()) | files | {"formula": formula, "model": model}
    )
    if options.bundled_atlas == DEFAULT_ATLAS:
        parameters["atlas"] = None
    parameters.setdefault("reference", None)
    parameters["mesh"] = [path.name for path in options.mesh]
    del parameters["members"]  # they follow from the method
    return dict(json.loads(json.dumps(parameters | others, default=_plain)))


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """How two analyses' parameters differ, in words. One that was not recorded had its default."""
    if before.get("command") != now["command"]:
        return [f"it was made by `{_command(before.get('command'))}`"]
    before = analysis_parameters(AnalysisOptions()) | legacy.implied_parameters(now) | dict(before)
    changed = [key for key in now if before.get(key, now[key]) != now[key]]
    # The data's fingerprint is of the fitted maps, so it follows the options too.
    named = [key for key in changed if key != "data"] or changed
    return [_IN_WORDS.get(key) or f"{key} was {_shown(before[key])}, now {_shown(now[key])}" for key in named]


def holds_analysis(folder: OwnedFolder, parameters: Mapping[str, Any], fingerprint: str | None) -> bool:
    """Whether the folder holds all of this analysis, made from the inputs with that fingerprint."""
    record = folder.read_record()
    same_inputs = fingerprint is not None and record.get("inputs") == fingerprint
    return same_inputs and not differences(record["analysis"], parameters) and folder.is_intact()


def study_fingerprint(study: Study) -> str | None:
    """The fingerprint of all that decides the results, options aside. None for images in memory.

    The table, its sidecars and the model files are in it as the design that was read from them.
    """
    held = [source for source in study.sources if isinstance(source, InMemory)]
    if held and not study.preprocessing:
        return None
    masks = [np.asarray(mask.image.dataobj) for mask in held]  # of a dataset's template
    files = [(path.name, quick_checksum(path)) for path in study.stamps]
    scores = [subject.scan_quality for subject in study.cohort.subjects.values()]
    return fingerprint_objects(
        __version__,
        files,
        masks,
        study.design,
        study.cohort.failures,
        study.cohort.warnings,
        study.protocols,
        study.outcomes,
        scores,
    )


def fit_fingerprint(analysis: Analysis) -> str:
    """The fingerprint of the fitted maps, which tells apart two studies that have no files."""
    fitted = [(finding.statistic.values, finding.statistic.effect) for finding in analysis.findings.values()]
    return fingerprint_objects(fitted, analysis.study and analysis.study.design.matrix)


def _command(name: object) -> str:
    return "ptfce-bids group" if name == "group" else f"ptfce {name}"


def _shown(value: object) -> str:
    if value in (None, "None", "()", [], {}):
        return "not set"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _plain(value: Any) -> object:
    """A value that JSON can hold, for an option that is one of numpy's numbers, or a path."""
    return value.item() if hasattr(value, "item") else str(value)


def fingerprint_objects(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=_comparable).encode()).hexdigest()[:20]


def _comparable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Set):
        return sorted(value)
    return vars(value) if is_dataclass(value) else str(value)
