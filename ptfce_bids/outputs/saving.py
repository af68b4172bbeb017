"""Putting what was made of a scan under its BIDS names, with its page.

Each scan has its own page, to which a group's report links. ``sub-01.html`` compares the sessions where they
were processed together, and is otherwise a copy of the page of the scan that was last chosen.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ptfce_bids.anatomy.coverage import unscanned_on
from ptfce_bids.anatomy.lesions import cut_out
from ptfce_bids.anatomy.scan_quality import score_scan
from ptfce_bids.anatomy.thickness.regions import region_means
from ptfce_bids.anatomy.thickness.voxel_size import COARSE_CODE
from ptfce_bids.core.errors import Diagnostic, PtfceError, collecting_warnings, serious_first
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.core.summary import Quality, SubjectSummary, TissueVolumes
from ptfce_bids.core.threads import map_threads
from ptfce_bids.io.files import read_record, sidecar_of
from ptfce_bids.io.lesions import lesion_ml, read_lesion
from ptfce_bids.io.nifti import read_head, read_mask, read_volume
from ptfce_bids.io.surfaces.fsaverage import read_thickness
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field
from ptfce_bids.outputs import legacy
from ptfce_bids.outputs.derivatives import TEMPLATE_KEY, ScanFiles, ScanInputs, ScanRecord
from ptfce_bids.outputs.ownership import is_ours, is_replaceable, put_image, put_page, read_page, remove_ours
from ptfce_bids.outputs.provenance import feature_revision, is_current
from ptfce_bids.outputs.region_volumes import with_region_volumes
from ptfce_bids.outputs.revisions import is_earlier
from ptfce_bids.reports.subject_page import (
    SessionContext,
    SubjectImages,
    ThicknessMap,
    sessions_page,
    subject_page,
)


@dataclass(frozen=True)
class Transforms:
    """The files of a scan's brain mask and of its displacement fields to and from the template."""

    mask: Path  # on the scan's own grid
    forward: Path
    inverse: Path
    unscanned: Path | None = None  # the part of the brain that the scan lacks


@dataclass(frozen=True)
class Registration:
    """A scan's mask, transforms and quality. One that could not be processed has only its ``failure``."""

    transforms: Transforms | None = None
    quality: Quality | None = None
    failure: str | None = None
    was_stripped: bool = False
    warnings: tuple[Diagnostic, ...] = ()
    alignment: float | None = None


@dataclass(frozen=True)
class Resampled:
    """A scan's images in the template's space."""

    normalised: Path
    feature: Path
    tissue_volumes: TissueVolumes | None = None
    tissues: Path | None = None  # in its own space, for its page: 1 in grey and 2 in white matter
    grey: Path | None = None  # modulated, at 2 mm, for the regions' volumes
    lesion: Path | None = None  # its mask, in the template's space
    lacking: Path | None = None  # likewise, the mask of the brain that the scan lacks
    thickness: tuple[Path, ...] = ()  # of the left and the right hemisphere, if that is the feature


def stored_registration(files: ScanFiles, record: ScanRecord) -> Registration:
    """The registration that the derivatives already hold, for resampling a scan again."""
    quality = record.summary.quality
    unscanned = files.unscanned if record.is_cut else None
    return Registration(
        Transforms(files.mask, files.forward, files.inverse, unscanned) if quality else None,
        quality,
        record.summary.failure,
    )


def save_subject(
    scans: Sequence[tuple[ScanFiles, ScanInputs]],
    images: Sequence[Resampled | None],
    registrations: Sequence[Registration] | None,
    threads: int = 1,
) -> None:
    """Write a subject's images, pages and records. The records come last, to vouch for the rest.

    ``registrations`` is None when the stored ones stand.
    """
    records = {}
    for place, (files, inputs) in enumerate(scans):
        made = images[place]
        _save_images(files, inputs, made, registrations[place].transforms if registrations else None)
        if registrations:
            records[files] = _record_of(files, inputs, registrations[place], made)
        elif made and (record := files.read_record()) and is_ours(files.record):
            records[files] = replace(record, tissue_volumes=made.tissue_volumes or record.tissue_volumes)
        if files in records and made:
            records[files] = with_region_volumes(
                files, records[files], read_volume(made.grey) if made.grey else None
            )
        if files in records and made and made.thickness:
            means = region_means(read_thickness(made.thickness), load_template(files.options.template).cortex)
            records[files] = replace(records[files], region_thickness=means)
    tissues = {files: made.tissues for (files, _), made in zip(scans, images, strict=True) if made}
    scored = _write_pages(records, tissues, threads, again=not registrations, alone=len(scans) == 1)
    for files, record in scored.items():
        if record != files.read_record():
            files.write_record(record)


def write_failure_page(files: ScanFiles, summary: SubjectSummary, *, alone: bool) -> None:
    """Write the page of a scan that could not be processed. If ``alone``, it is the subject's page too."""
    page = subject_page(summary, None)
    put_page(files.page, page)
    if alone:
        _show_as_subject(files, page)


def restore_page(files: ScanFiles, record: ScanRecord) -> None:
    """See that a finished scan has its own page, and that the subject's shows it."""
    own = read_page(files.page)
    shared = read_page(files.subject_page)
    scan = record.summary.source
    if not own and legacy.page_shows_only(shared, scan) and is_ours(files.subject_page):
        own = shared
        put_page(files.page, own)
    if legacy.page_shows_another(own or shared, scan, files.scan.subject) and is_replaceable(files.page):
        views = None
        with suppress(PtfceError):  # the scan may not have travelled with its derivatives
            views = _views(files)
        own = subject_page(record.summary, views, record.tissue_volumes)
        put_page(files.page, own)
    if own and own != shared and is_replaceable(files.subject_page) and is_ours(files.page):
        _show_as_subject(files, own)


def add_scan_quality(files: ScanFiles, record: ScanRecord, *, alone: bool) -> ScanRecord:
    """Score a finished scan that an earlier release did not, if it is at hand. No image is touched."""
    if record.summary.scan_quality or not record.summary.quality or not is_ours(files.record):
        return record
    with suppress(PtfceError):  # the scan may not have travelled with its derivatives
        views = _views(files)
        if (scored := _scored(record, views)) != record:
            if is_replaceable(files.page):
                overview = None if alone else files.subject_page.name
                put_page(files.page, subject_page(scored.summary, views, scored.tissue_volumes, overview))
            files.write_record(scored)
            return scored
    return record


def _scored(record: ScanRecord, views: SubjectImages | None) -> ScanRecord:
    if not views:
        return record
    sound = cut_out(views.mask, views.lesion)
    scores = score_scan(views.head, cut_out(sound, views.unscanned and unscanned_on(sound, views.unscanned)))
    summary = replace(record.summary, scan_quality=scores, lesion_ml=lesion_ml(views.lesion))
    return replace(record, summary=summary)


def _save_images(
    files: ScanFiles, inputs: ScanInputs, images: Resampled | None, transforms: Transforms | None
) -> None:
    _remove_outdated(files, inputs)
    made = {files.normalised: images.normalised, files.feature: images.feature} if images else {}
    if images and images.thickness:
        made.update(zip(files.thickness, images.thickness, strict=True))
    if images and images.lesion:
        made[files.lesion] = images.lesion
    if images and images.lacking:
        made[files.lacking] = images.lacking
    if transforms and transforms.unscanned:
        made[files.unscanned] = transforms.unscanned
    if transforms:
        made |= {
            files.mask: transforms.mask,
            files.forward: transforms.forward,
            files.inverse: transforms.inverse,
        }
    revised = files.features if is_earlier(feature_revision(files)) else ()
    for target, path in made.items():
        if target in revised or not (is_current(files, target, inputs) and target.exists()):
            put_image(path, target, files.sidecar(target, inputs, is_cut=files.lacking in made))


def _record_of(
    files: ScanFiles, inputs: ScanInputs, registration: Registration, images: Resampled | None
) -> ScanRecord:
    summary = replace(
        files.unscored(registration.failure),
        was_stripped=registration.was_stripped,
        quality=registration.quality,
        # The record serves every feature, and to the others a coarse scan is no fault.
        warnings=serious_first(one for one in registration.warnings if one.code != COARSE_CODE),
    )
    volumes = images.tissue_volumes if images else None
    return ScanRecord(inputs.fingerprint(), inputs, summary, volumes, registration.alignment)


def _remove_outdated(files: ScanFiles, inputs: ScanInputs) -> None:
    """Remove our images of an earlier scan or registration, in this space at any resolution."""
    resampled = [path for path, space, _ in files.resampled_on_disk() if space == files.template.name]
    for path in files.thickness:
        if (read_record(sidecar_of(path)) or {}).get(TEMPLATE_KEY) == files.template.name:
            resampled.append(path)
    for path in (files.mask, files.forward, files.inverse, files.unscanned, *resampled):
        if not is_current(files, path, inputs) and is_ours(path):
            remove_ours([path, sidecar_of(path)])


def _write_pages(
    records: Mapping[ScanFiles, ScanRecord],
    tissues: Mapping[ScanFiles, Path | None],
    threads: int,
    *,
    again: bool,
    alone: bool,
) -> dict[ScanFiles, ScanRecord]:
    """Write the pages, and return the records with the scores of each scan, which is read only here.

    Drawn ``again``, for another feature, a page that the user has edited stays.
    """
    compared = not alone and not again
    scored = dict(records)

    def draw_scan(files: ScanFiles) -> None:
        record = records[files]
        views = (
            _views(files, tissues.get(files))
            if files.normalised.exists() and record.summary.quality
            else None
        )
        scored[files] = record = record if record.summary.scan_quality else _scored(record, views)
        overview = None if alone else files.subject_page.name
        page = subject_page(record.summary, views, record.tissue_volumes, overview)
        if not again or is_replaceable(files.page):
            put_page(files.page, page)
        if alone and (not again or is_replaceable(files.subject_page)):
            _show_as_subject(files, page)

    def draw_sessions(files: ScanFiles) -> None:
        sessions = [_session_view(*item) for item in records.items()]
        put_page(
            files.subject_page,
            sessions_page(files.scan.subject, sessions, load_template(files.options.template)),
        )

    jobs = [partial(draw_sessions, next(iter(records)))] if compared else []
    map_threads(lambda job: job(), [*jobs, *(partial(draw_scan, files) for files in records)], threads)
    return scored


def _show_as_subject(files: ScanFiles, page: str) -> None:
    """Make this the subject's page, unless that is the own page of a scan with no other entity."""
    plain_records = (files.root / files.scan.subject / "anat").glob(
        f"{files.scan.subject}_space-*_quality.json"
    )
    if files.page != files.subject_page and not any(plain_records):
        put_page(files.subject_page, page)


def _views(files: ScanFiles, tissues: Path | None = None) -> SubjectImages:
    with collecting_warnings():  # they are in the record already
        head = read_head(files.scan.path)
        lesion = read_lesion(files.scan.lesion, head, files.scan.path)
    template_brain = load_template(files.options.template).at(files.options.output_resolution)
    has_own_map = files.feature != files.normalised and files.feature.exists() and not files.on_surface
    has_thickness = files.on_surface and all(path.exists() for path in files.thickness)
    return SubjectImages(
        head,
        read_mask(files.mask),
        read_volume(files.normalised),
        template_brain,
        read_volume(tissues) if tissues else None,
        (FEATURES[files.options.feature].title, read_volume(files.feature)) if has_own_map else None,
        lesion,
        read_volume(files.lesion) if lesion else None,
        unscanned=read_mask(files.unscanned) if files.unscanned.exists() else None,
        thickness=_thickness_map(files) if has_thickness else None,
    )


def _thickness_map(files: ScanFiles) -> ThicknessMap:
    return ThicknessMap(read_thickness(files.thickness), load_template(files.options.template).cortex)


def _session_view(files: ScanFiles, record: ScanRecord) -> SessionContext:
    images = None if record.summary.failure else (read_volume(files.normalised), read_field(files.forward))
    return SessionContext(
        files.scan.session or files.label,
        files.page.name,
        record.summary,
        record.tissue_volumes,
        record.alignment,
        images,
    )
