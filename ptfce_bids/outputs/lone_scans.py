"""Scans that the participant workflow processes one by one, outside a BIDS App's run.

Each gets derivatives of its own, as the BIDS App writes them, with a record of how to open them. So the path
of its feature leads the group workflow to all else that is known of the scan.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ptfce_bids.analysis.plan import resolve
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.errors import DataError, MissingInputError, UsageError, collecting_warnings
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.summary import FORMAT_VERSION
from ptfce_bids.design.cohort import Cohort, design_for_cohort
from ptfce_bids.design.joining import join_images
from ptfce_bids.design.joining_by_path import label_of
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.design.sample import Sample
from ptfce_bids.io.atlases import check_region_options
from ptfce_bids.io.files import read_record, write_json
from ptfce_bids.io.scans import SUFFIXES, Scan
from ptfce_bids.io.tables.identifiers import split_label
from ptfce_bids.io.tables.table import Table, read_table, table_files
from ptfce_bids.io.templates import identify_template
from ptfce_bids.outputs.derivatives import ScanFiles
from ptfce_bids.outputs.gathering import gather, study_of
from ptfce_bids.outputs.region_volumes import choose_atlas

_RECORD = "ptfce_scan.json"
_DEEPEST = 4  # sub-01/ses-1/anat/ lies between the record and an image


@dataclass(frozen=True)
class LoneScan:
    """One scan's derivatives. With a ``fault``, it could not be processed and has no images."""

    files: ScanFiles
    fault: str | None = None

    @classmethod
    def of(
        cls, root: Path, path: Path, lesion: Path | None, options: PreprocessingOptions, fault: str | None
    ) -> "LoneScan":
        """The derivatives under ``root`` of the raw scan at ``path``, which may have any name."""
        options = replace(options, sessions="first")
        template = identify_template(options.template)
        atlas = choose_atlas(AnalysisOptions(), template.name, options)
        return cls(ScanFiles(root, _as_scan(path, lesion), template, options, atlas), fault)

    @classmethod
    def find(cls, path: Path) -> "LoneScan | None":
        """The scan of which this is the feature, the normalised brain or the record."""
        records = (folder / _RECORD for folder in path.parents[:_DEEPEST])
        record = next((one for one in records if one.is_file()), None)
        if record is None:
            return None
        try:
            content = read_record(record) or {}
            lesion = content["lesion"] and Path(content["lesion"])
            options = PreprocessingOptions(**content["options"])
            scan = cls.of(record.parent, Path(content["scan"]), lesion, options, content["fault"])
        except (KeyError, TypeError) as error:
            raise DataError(f"{record} is damaged. Run the participant workflow again.") from error
        if path in (record, scan.files.feature):
            return scan
        if path != scan.files.normalised:
            return None
        plain = replace(options, feature="t1w", bias_correct=False)
        return replace(scan, files=replace(scan.files, options=plain))

    @property
    def record(self) -> Path:
        return self.files.root / _RECORD

    def write_record(self) -> None:
        scan = self.files.scan
        content = {
            "format_version": FORMAT_VERSION,
            "scan": str(scan.path),
            "lesion": scan.lesion and str(scan.lesion),
            "options": asdict(self.files.options),
            "fault": self.fault,
        }
        write_json(self.record, content)


def find_lone_scans(images: Sequence[Path]) -> list[LoneScan]:
    """The scans behind the participant workflow's images; none if they are another pipeline's."""
    found = {path: LoneScan.find(path) for path in images}
    scans = [scan for path in images if (scan := found[path])]
    if scans and len(scans) < len(images):
        others = [str(path) for path in images if not found[path]]
        raise DataError(
            f"Some of the images are the participant workflow's features, but not {listing(others)}. The two "
            "kinds are prepared differently, so give one kind."
        )
    if differing := [scan for scan in scans if _kind(scan) != _kind(scans[0])]:
        raise DataError(
            f"{scans[0].files.scan.path} and {differing[0].files.scan.path} were preprocessed with different "
            "options, so their images cannot share a model."
        )
    return scans


def study_of_lone_scans(
    scans: Sequence[LoneScan], tables: Sequence[Path] | None, mask: Path | None, options: AnalysisOptions
) -> Study:
    """The study that the BIDS App makes of these scans. ``mask`` confines the search, as its --mask does."""
    spec = ModelSpec.of(options)
    first = scans[0].files
    if options.mesh:
        raise UsageError("The participant workflow's features need no mesh. Leave it out of the options.")
    if mask and first.on_surface:
        raise UsageError("mask_file is for volumes. To search a part of the cortex, name it in regions.")
    check_region_options(replace(options, atlas=None, regions=()) if first.on_surface else options)
    with collecting_warnings() as warnings:
        table = read_table(tables, spec.sheet, spec.id_column) if tables else None
        by_label, sample = _join(scans, table, spec, options.image_column)
    atlas = choose_atlas(options, first.template.name, first.options)
    subjects = {label: replace(scan.files, known_as=label, atlas=atlas) for label, scan in by_label.items()}
    crashed = {label: subjects[label].unscored(scan.fault) for label, scan in by_label.items() if scan.fault}
    cohort = Cohort(crashed, warnings=tuple(warnings), all_sessions=sample.is_repeated)
    gathered = gather([(files,) for files in subjects.values()], cohort)
    design = design_for_cohort(gathered.images, None, spec, gathered.cohort, joined=sample)
    places = {image: place for place, image in enumerate(gathered.images)}
    design = replace(design, positions=tuple(places[subjects[label].feature] for label in design.rows))
    study = study_of(gathered, resolve(design, options), options, mask)
    return replace(study, table_files=table_files(tables))


def _join(
    scans: Sequence[LoneScan], table: Table | None, spec: ModelSpec, image_column: str | None
) -> tuple[dict[str, LoneScan], Sample]:
    """Each scan by its row's label: by the raw scans' paths, or else by the folders of the iterables."""

    def by(paths: list[Path]) -> tuple[dict[str, LoneScan], Sample]:
        images, sample = join_images(paths, table, spec, image_column, lambda _: 1)
        by_path = dict(zip(map(str, paths), scans, strict=True))
        return {member.label: by_path[str(images[member.position])] for member in sample.members}, sample

    try:
        return by([scan.files.scan.path for scan in scans])
    except (DataError, MissingInputError):
        with suppress(DataError):
            return by([scan.record for scan in scans])
        raise


def _as_scan(path: Path, lesion: Path | None) -> Scan:
    """The scan in its BIDS dataset; or, if it lies in none, under the name that it would have in one."""
    subject, session = split_label(label_of(path) or "")
    folders = Path(subject, session or "", "anat")
    is_named = path.name.startswith(subject) and path.name.partition(".")[0].rpartition("_")[2] in SUFFIXES
    if subject and is_named and path.parent.parts[-len(folders.parts) :] == folders.parts:
        return Scan(path.parents[len(folders.parts)], folders / path.name, lesion)
    stem = label_of(path) or path.name.partition(".")[0].removesuffix("_T1w")
    relative = (folders if subject else Path(stem, "anat")) / f"{stem}_T1w.nii.gz"
    return Scan(path.parent, relative, lesion, elsewhere=path)


def _kind(scan: LoneScan) -> PreprocessingOptions:
    """What must be the same of all the scans in a model. Some may well have come stripped."""
    return replace(scan.files.options, skull_strip="auto")
