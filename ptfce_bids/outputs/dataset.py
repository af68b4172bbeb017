"""The derivative dataset as a whole: where it may be, its own files, and which scans it holds."""

import glob
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from enum import IntEnum, auto
from pathlib import Path
from typing import Any

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import CannotCreateError, DataError, Diagnostic, UsageError
from ptfce_bids.core.names import natural_key
from ptfce_bids.core.region_names import is_too_small, region_in_words
from ptfce_bids.core.summary import RegionVolume, TissueVolumes
from ptfce_bids.io.files import is_within, read_record, write_json, write_text
from ptfce_bids.io.locks import locking
from ptfce_bids.io.scans import Scan
from ptfce_bids.outputs.derivatives import ScanFiles, ScanRecord
from ptfce_bids.outputs.ownership import put_table, require_replaceable

_GENERATOR = "ptfce-bids"
_NOT_YET_IN_BIDS = (
    "*.html",
    "*_xfm.*",
    "*_jacobian.*",
    "*_quality.json",
    "group",
    "logs",
    "tissue_volumes.*",
    "scan_quality.*",
    "region_volumes.*",
    "*_thickness.*",
)
_README = """\
These BIDS derivatives were made from T1-weighted scans by ptfce-bids. dataset_description.json gives
its version and the raw dataset, and each image's JSON sidecar says what the image holds.

sub-*/         each scan's brain mask, transforms and normalised images
sub-*.html     a page on which to check each subject's preprocessing
*.tsv          each scan's quality scores and, where they were measured, its volumes and thickness
group/model-*/ the maps and tables of each analysis; start with its report.html, which has the methods

The modulated tissue maps (desc-modulated_probseg) hold volumes and not probabilities, so they may exceed 1.
This file is yours to edit: ptfce-bids never replaces it.
"""
_MEASURES = {
    False: "Modulated grey matter, not smoothed, summed over the region",
    True: "The region's whole volume by the warp alone: the Jacobian determinant, summed over it",
}


@dataclass(frozen=True)
class ScanTable:
    """A table beside the subjects' folders, with a row for each scan that passed."""

    name: str
    columns: Mapping[str, Mapping[str, str]]  # those after the labels, as its sidecar describes them
    cells: Callable[[ScanRecord], Sequence[str] | None]  # None if they were not measured

    def for_scans(self, records: Mapping[ScanFiles, ScanRecord]) -> "ScanTable":
        return self


class _RegionTable(ScanTable):
    """A table whose columns are the regions of the run's atlas. It has none if no atlas fits."""

    def for_scans(self, records: Mapping[ScanFiles, ScanRecord]) -> ScanTable:
        atlas = next((files.atlas for files in records if files.atlas), None)
        measured: dict[str, list[RegionVolume]] = {}
        for record in records.values():
            for name, volume in record.volumes_in(atlas).items():
                measured.setdefault(name, []).append(volume)

        def describe(name: str) -> dict[str, str]:
            volumes = measured[name]
            kinds = {volume.by_warp for volume in volumes}
            ways = [_MEASURES[by_warp] for by_warp in sorted(kinds)]
            if is_too_small(name) and all(volume.ml is None for volume in volumes):
                ways = ["Too small to measure in a T1 scan, so always n/a"]
            description = ". In some scans: ".join(ways)
            return {
                "LongName": region_in_words(name),
                "Description": description,
                "Units": "mL",
                "Atlas": atlas.title if atlas else "",
            }

        def cells(record: ScanRecord) -> list[str]:
            known = {name: ml for name, (ml, _) in record.volumes_in(atlas).items()}
            return ["n/a" if known.get(name) is None else f"{known[name]:.4f}" for name in measured]

        return ScanTable(self.name, {name: describe(name) for name in measured}, cells)


class _ThicknessTable(ScanTable):
    """A table of the regions' thickness. It has no columns until that is measured."""

    def for_scans(self, records: Mapping[ScanFiles, ScanRecord]) -> ScanTable:
        names = next(
            (list(record.region_thickness) for record in records.values() if record.region_thickness), []
        )
        described = {
            "Description": "Mean cortical thickness, not smoothed",
            "Units": "mm",
            "Atlas": "Desikan-Killiany",
        }

        def cells(record: ScanRecord) -> list[str]:
            return ["n/a" if mm is None else f"{mm:.4f}" for mm in map(record.region_thickness.get, names)]

        return ScanTable(self.name, dict.fromkeys(names, described), cells)


def _volume_cells(record: ScanRecord) -> list[str]:
    tissues = (
        astuple(record.tissue_volumes) if record.tissue_volumes else (None,) * len(fields(TissueVolumes))
    )
    missing = record.summary.lesion_ml, record.summary.quality and record.summary.quality.unscanned_ml
    return ["n/a" if ml is None else f"{ml:.2f}" for ml in (*tissues, *missing)]


SCAN_TABLES = (
    ScanTable(
        "tissue_volumes.tsv",
        {
            f"{name}_ml": {"Description": f"{tissue} within the brain mask", "Units": "mL"}
            for name, tissue in (
                ("gm", "Grey matter"),
                ("wm", "White matter"),
                ("csf", "Cerebrospinal fluid"),
                ("wm_hypointensities", "The dark patches of white matter, which wm_ml includes,"),
            )
        }
        | {"lesion_ml": {"Description": "The lesion mask, which counts as no tissue", "Units": "mL"}}
        | {"unscanned_ml": {"Description": "The brain that the scan lacks, likewise", "Units": "mL"}},
        _volume_cells,
    ),
    ScanTable(
        "scan_quality.tsv",
        {
            "scan_noise": {"Description": "The SD of noise, against white matter's intensity", "Units": "%"},
            "scan_blur": {"Description": "The apparent width of edges", "Units": "mm"},
            "scan_motion": {"Description": "Ripple along the worst axis over that along the others"},
            "grade": {"Description": "good, fair or poor, by the worst of the three scores"},
        },
        lambda record: [*map(str, astuple(scores))] if (scores := record.summary.scan_quality) else None,
    ),
    _RegionTable("region_volumes.tsv", {}, lambda record: None),
    _ThicknessTable("region_thickness.tsv", {}, lambda record: None),
)


def recorded_scans(out_dir: Path, bids_dir: Path) -> dict[str, list[Scan]]:
    """The scans that the derivatives were made from, for a dataset that no longer holds them."""
    scans: dict[str, set[Scan]] = {}
    for path in (
        *out_dir.glob("sub-*/anat/*_quality.json"),
        *out_dir.glob("sub-*/ses-*/anat/*_quality.json"),
    ):
        match read_record(path):
            case {"fingerprint": _, "summary": {"source": str(source)}}:
                scan = Scan(bids_dir, path.parent.relative_to(out_dir) / Path(source).name)
                scans.setdefault(scan.subject, set()).add(scan)
    return {subject: list(found) for subject, found in sorted(scans.items())}


class Standing(IntEnum):
    """A scan's status in the derivatives. Of a subject's scans, that with the lowest is preferred."""

    CHOSEN = auto()
    PASSED = auto()
    UNTRIED = auto()
    FAILED = auto()


def scan_standing(out_dir: Path, scan: Scan) -> Standing:
    """The scan's best standing, in whichever template."""
    found = []
    for path in (out_dir / scan.relative.parent).glob(f"{glob.escape(scan.stem)}_space-*_quality.json"):
        record = read_record(path) or {}
        match record:
            case {"summary": {"source": str(source), "failure": failure}} if Path(source).name.startswith(
                f"{scan.stem}_{scan.suffix}."
            ):
                passed = Standing.CHOSEN if record.get("was_chosen") else Standing.PASSED
                found.append(Standing.FAILED if failure else passed)
    return min(found, default=Standing.UNTRIED)


def require_one_space(subjects: Sequence[ScanFiles], *, template_named: bool, resolution_named: bool) -> None:
    """Refuse to guess when subjects were normalised differently and the command names no way."""
    templates: dict[str, set[str]] = {}
    resolutions: dict[str, set[str]] = {}
    for files in subjects:
        for _, template, resolution in files.resampled_on_disk():
            templates.setdefault(files.label, set()).add(template)
            resolutions.setdefault(files.label, set()).add(resolution)
    for what, used, flag, named in (
        ("templates", templates, "--template", template_named),
        ("resolutions", resolutions, "--output-resolution", resolution_named),
    ):
        if used and not named and not set.intersection(*used.values()):
            examples = {value: subject for subject, values in used.items() for value in sorted(values)}
            mixture = ", ".join(f"{subject} has {value}" for value, subject in examples.items())
            raise DataError(
                f"The derivatives in {subjects[0].root} mix {what} ({mixture}), and one model "
                f"cannot. Choose one with {flag}; the subjects who lack it are then redone."
            )


def require_outside_raw_data(folder: Path, bids_dir: Path, what: str) -> None:
    """Refuse a folder within the raw dataset, except under derivatives/. ``what`` names it in the error."""
    folder = folder.resolve()
    bids_dir = bids_dir.resolve()
    if is_within(folder, bids_dir) and not is_within(folder, bids_dir / "derivatives"):
        raise UsageError(
            f"The {what} {folder} is among the raw data, which are never altered. "
            f"Choose a folder elsewhere, or one under {bids_dir / 'derivatives'}."
        )


def require_our_dataset(out_dir: Path) -> None:
    """Refuse an output folder whose dataset_description.json is another program's."""
    path = out_dir / "dataset_description.json"
    if (path.exists() or path.is_symlink()) and _generator(read_record(path)) != _GENERATOR:
        raise CannotCreateError(
            f"{out_dir} holds another dataset (see its {path.name}). Choose another folder."
        )


def linked_lesions(out_dir: Path) -> Path | None:
    """The folder that --lesions last named. Forgetting the flag must not redo scans without masks."""
    match read_record(out_dir / "dataset_description.json"):
        case {"DatasetLinks": {"lesions": str(uri)}}:
            from urllib.request import url2pathname  # slow to import

            return Path(url2pathname(uri.removeprefix("file:")))
    return None


def describe_dataset(out_dir: Path, bids_dir: Path, lesions: Path | str | None = None) -> list[Diagnostic]:
    """Write the dataset's own files, keeping whatever the user has added to them. Return any warning."""
    path = out_dir / "dataset_description.json"
    present: Mapping[str, Any] = read_record(path) or {}
    links = {**present.get("DatasetLinks", {}), "raw": bids_dir.as_uri()}
    if isinstance(lesions, Path):
        links["lesions"] = lesions.as_uri()
    elif lesions == "auto":
        links.pop("lesions", None)
    description = {
        "Name": f"{_GENERATOR} derivatives",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _GENERATOR, "Version": __version__}],
        **present,
        "DatasetLinks": links,
    }
    if description != present:
        write_json(path, description)
    if not any(out_dir.glob("README*")):  # BIDS allows only one, with any of several endings
        write_text(out_dir / "README", _README)
    return _write_bidsignore(out_dir / ".bidsignore")


def _write_bidsignore(path: Path) -> list[Diagnostic]:
    """Write .bidsignore, unless a line of it is the user's. Return any warning."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines() if path.is_file() else []
    missing = [pattern for pattern in _NOT_YET_IN_BIDS if pattern not in lines]
    is_ours = set(lines) <= set(_NOT_YET_IN_BIDS) and (lines or not (path.exists() or path.is_symlink()))
    if missing and is_ours:
        write_text(path, "\n".join(_NOT_YET_IN_BIDS) + "\n")
    elif missing:
        return [
            Diagnostic(
                "bidsignore",
                f"{path} is yours, so it is left as it is. For the BIDS validator to pass, add: "
                f"{' '.join(missing)}",
            )
        ]
    return []


def _generator(description: Any) -> object:
    try:
        return description["GeneratedBy"][0]["Name"]
    except (KeyError, IndexError, TypeError):
        return None


def require_tables_free(root: Path, tables: Sequence[ScanTable]) -> None:
    """Refuse if a file that is not ours has the name of one of these tables, or of its sidecar."""
    with locking(root):
        require_replaceable((root / one.name).with_suffix(end) for one in tables for end in (".tsv", ".json"))


def update_table(
    root: Path, table: ScanTable, records: Mapping[ScanFiles, ScanRecord], subjects: Collection[str] | None
) -> None:
    """Replace the rows of ``subjects``, or of all if that is None, by those of the scans that passed."""
    path = root / table.name
    table = table.for_scans(records)
    if not table.columns:  # no scan was measured, so only the earlier rows are of use
        described = read_record(path.with_suffix(".json")) or {}
        columns = {name: one for name, one in described.items() if isinstance(one, dict) and "Atlas" in one}
        if not columns:
            return
        table = ScanTable(table.name, columns, lambda record: None)
    passed = {
        files.scan: table.cells(record) for files, record in records.items() if not record.summary.failure
    }
    with locking(root):
        before = path.read_text(encoding="utf-8") if path.is_file() else ""
        if not before and not passed:
            return
        kept = [] if subjects is None else _earlier_rows(path, before, table)
        rows = [row for row in kept if _subject_of(row) not in (subjects or ())]
        rows += [
            "\t".join([scan.subject, scan.session or "n/a", *(cells or ["n/a"] * len(table.columns))])
            for scan, cells in passed.items()
        ]
        header = "\t".join(["participant_id", "session_id", *table.columns])
        text = "\n".join([header, *sorted(rows, key=lambda row: natural_key(_subject_of(row))), ""])
        if text != before:
            put_table(path, text, {"session_id": {"Description": "The session of the scan"}, **table.columns})


def _earlier_rows(path: Path, text: str, table: ScanTable) -> list[str]:
    """The rows of a table's ``text``, under today's columns. Volumes in another atlas are not kept."""
    described = read_record(path.with_suffix(".json")) or {}
    same = [
        name
        for name, one in table.columns.items()
        if described.get(name, {}).get("Atlas") == one.get("Atlas")
    ]
    header, *rows = [line.split("\t") for line in text.splitlines()] or [[]]
    places = [header.index(name) if name in header and name in same else None for name in table.columns]
    kept = []
    for row in rows:
        cells = ["n/a" if place is None else row[place] for place in places]
        kept.append("\t".join([*row[:2], *cells]))
    return kept


def _subject_of(row: str) -> str:
    return row.partition("\t")[0]
