"""A scan's regional volumes: which regions it gets, and measuring them from whatever is at hand."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.coverage import complete_scan
from ptfce_bids.anatomy.features import modulated_grey, native_tissues
from ptfce_bids.anatomy.region_volumes import Region, draw_regions, measure_regions
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.errors import PtfceError, collecting_warnings
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.preprocessing import FEATURES, PreprocessingOptions
from ptfce_bids.core.region_names import BUNDLED_ATLASES, DEFAULT_ATLAS, is_too_small, whole_structure
from ptfce_bids.core.summary import RegionVolume
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.orientation import reorient
from ptfce_bids.image.resampling import resample_affine
from ptfce_bids.io.atlases import ATLAS_REVISION, atlas_files, bundled_atlas, read_atlas, space_of_atlas
from ptfce_bids.io.checksums import file_checksum, fingerprint_of
from ptfce_bids.io.lesions import read_lesion
from ptfce_bids.io.nifti import grid_of, read_head, read_mask, read_volume
from ptfce_bids.io.spaces import is_mni
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field
from ptfce_bids.outputs.derivatives import RegionAtlas, ScanFiles, ScanRecord
from ptfce_bids.outputs.ownership import is_ours
from ptfce_bids.outputs.provenance import feature_revision, is_current

_FIRST_WITH_NUCLEI = 2  # the revision of the grey matter
_TISSUES = ("gm_ml", "wm_ml", "csf_ml")


def choose_atlas(
    options: AnalysisOptions, template: str, preprocessing: PreprocessingOptions | None = None
) -> RegionAtlas | None:
    """The atlas whose regions are measured; None unless it is known to fit the template."""
    if preprocessing and FEATURES[preprocessing.feature].on_surface:  # an atlas that is named is of a mesh
        options = replace(options, atlas=FEATURES[preprocessing.feature].default_atlas)
    file = options.files.get("atlas")
    space = space_of_atlas(file) if file else None
    if not (
        (space or "").casefold() == template.casefold() or (is_mni(template) and is_mni(space or template))
    ):
        return None
    if file is None:
        name = options.bundled_atlas or DEFAULT_ATLAS
        return RegionAtlas(BUNDLED_ATLASES[name], bundled=name, revision=ATLAS_REVISION)
    read_atlas(file)  # a bad one is refused before the work
    return RegionAtlas(f"{file.name} ({fingerprint_of(*map(file_checksum, atlas_files(file)))[:8]})", file)


def with_region_volumes(
    files: ScanFiles, record: ScanRecord, grey: Volume | None, *, has_nuclei: bool = True
) -> ScanRecord:
    """The record with the volumes in this run's atlas, from the stored warp and the modulated ``grey``."""
    if files.atlas is None or record.summary.failure:
        return record
    regions = _regions(files.atlas, load_template(files.options.template))
    masks = [read_volume(path) for path in files.missing_masks(record)]
    lesion = replace(masks[0], data=np.max([mask.data for mask in masks], axis=0)) if masks else None
    volumes = measure_regions(regions, read_field(files.forward), grey, has_nuclei=has_nuclei, lesion=lesion)
    if files.atlas.bundled:
        volumes |= {name: RegionVolume(None, True) for name in volumes if is_too_small(name)}
    return replace(
        record,
        region_volumes={**record.region_volumes, files.atlas.name: volumes},
        atlas_revisions={**record.atlas_revisions, files.atlas.name: files.atlas.revision},
    )


def lacks_region_volumes(files: ScanFiles, record: ScanRecord) -> bool:
    """Whether a scan that passed has yet to be measured in this revision of the run's atlas."""
    return bool(files.atlas and not record.summary.failure and not record.volumes_in(files.atlas))


def add_region_volumes(files: ScanFiles, record: ScanRecord) -> ScanRecord:
    """Measure a finished scan that an earlier release did not, or in another atlas. No image is touched.

    Derivatives that travel without their scans stay as they are, and are measured again at each run.
    """
    with collecting_warnings(), suppress(PtfceError):
        grey, has_nuclei = _find_grey(files, record)
        record = with_region_volumes(files, record, grey, has_nuclei=has_nuclei)
        if files.scan.path.exists() and is_ours(files.record):
            files.write_record(record)
    return record


def volumes_as_outcomes(records: Mapping[ScanFiles, ScanRecord], rows: Sequence[str]) -> Outcomes:
    """The regional and tissue volumes of the scans with these labels, as their tables have them."""
    by_label = {files.label: (files, record) for files, record in records.items()}
    scans = []
    for files, record in (by_label[label] for label in rows):
        if lacks_region_volumes(files, record):
            record = add_region_volumes(files, record)
        regions = record.volumes_in(files.atlas)
        totals = None if record.is_cut else record.tissue_volumes
        tissues = {name: getattr(totals, name, None) for name in _TISSUES}
        scans.append({name: volume.ml for name, volume in regions.items()} | tissues)
    names = tuple(dict.fromkeys(name for scan in scans for name in scan))
    values = np.array([list(map(scan.get, names)) for scan in scans], float)
    outcomes = Outcomes(names, values, ("mL",) * len(names), "volume")
    return outcomes.only(np.fmax.reduce(values) > np.fmin.reduce(values))


def _find_grey(files: ScanFiles, record: ScanRecord) -> tuple[Volume | None, bool]:
    """The modulated grey matter, stored or else from the scan, and whether it holds the pale nuclei."""
    for resolution in (WORKING_MM, files.options.output_resolution):
        stored = replace(
            files,
            options=replace(files.options, feature="gm", bias_correct=False, output_resolution=resolution),
        )
        if stored.feature.exists() and is_current(stored, stored.feature, record.inputs):
            return read_volume(stored.feature), feature_revision(stored)["gm"] >= _FIRST_WITH_NUCLEI
    with suppress(PtfceError):
        head = reorient(read_head(files.scan.path))
        template = load_template(files.options.template)
        mask = read_mask(files.mask, grid_of(head), files.scan.path)
        warp = Warp(read_field(files.forward), read_field(files.inverse))
        lesion = read_lesion(files.scan.lesion, head, files.scan.path)
        unscanned = read_mask(files.unscanned) if record.is_cut else None
        head, mask, lesion = complete_scan(head, mask, lesion, unscanned)
        tissues = native_tissues(correct_bias(head, mask, lesion=lesion), mask, warp, template, lesion=lesion)
        return modulated_grey(tissues, warp.forward, template, WORKING_MM, lesion=lesion), True
    return None, False


@lru_cache(maxsize=2)
def _regions(choice: RegionAtlas, template: Template) -> dict[str, Region]:
    if choice.file:
        atlas = read_atlas(choice.file)
        image = atlas.image
        names = atlas.names
    else:
        atlas = bundled_atlas(choice.bundled or DEFAULT_ATLAS)
        # On the grid of the grey matter, each voxel of which then counts for one region, as in an analysis.
        image = resample_affine(atlas.image, np.eye(4), load_template().at(WORKING_MM), order=0)
        # The ventricles are measured by the template's own outline, as they are with any atlas.
        names = {
            label: whole_structure(name) for label, name in atlas.names.items() if "Ventricle" not in name
        }
    labels: dict[str, list[int]] = {}
    for label, name in names.items():
        labels.setdefault(name, []).append(label)
    return draw_regions(image, labels, template)
