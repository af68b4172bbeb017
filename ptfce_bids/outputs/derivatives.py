"""A scan's BIDS derivatives: their names, their sidecars, and the record of what they were made from."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import DataError, Diagnostic, stored_warnings
from ptfce_bids.core.preprocessing import FEATURES, REVISIONS, Feature, PreprocessingOptions
from ptfce_bids.core.summary import (
    FORMAT_VERSION,
    Quality,
    RegionVolume,
    ScanQuality,
    SubjectSummary,
    TissueVolumes,
)
from ptfce_bids.io.checksums import file_checksum, fingerprint_of
from ptfce_bids.io.files import read_record, require_file, sidecar_of
from ptfce_bids.io.lesions import NORMALISED_SUFFIX, SIDECAR_KEY, UNSCANNED_KEY
from ptfce_bids.io.scans import Scan
from ptfce_bids.io.surfaces.fsaverage import THICKNESS_NAMES
from ptfce_bids.io.templates import TemplateIdentity
from ptfce_bids.outputs.ownership import put_json
from ptfce_bids.outputs.revisions import Revisions, recorded_revisions, registration_revisions

TEMPLATE_KEY = "RegistrationTemplate"
_DENSITY = "10,242 vertices in each hemisphere (fsaverage5)"
_NORMALISED = FEATURES["t1w"]  # it is written whatever the feature
_CORRECTED_SUFFIX = "desc-corrected_T1w"
_UNSCANNED_SUFFIX = "desc-unscanned_mask"
_SUFFIXES = "|".join(
    [
        _CORRECTED_SUFFIX,
        _UNSCANNED_SUFFIX,
        NORMALISED_SUFFIX,
        *(feature.suffix for feature in FEATURES.values()),
    ]
)
_RESAMPLED = re.compile(rf"_space-([^_]+)_res-([\dp]+)_({_SUFFIXES})\.nii\.gz")


@dataclass(frozen=True, kw_only=True)
class ScanInputs:
    """All that a scan's derivatives are made from, but what their names tell.

    A new input is one more field, None by default. Where it is set, it is stored and enters the fingerprint.
    """

    sha256: str  # the scan's checksum
    stamp: str  # the scan's size and times, which only spare us reading it again
    skull_strip: str
    template: str  # its fingerprint
    revisions: Revisions  # of the mask and transforms; compared apart, since earlier ones may stand
    joint: str | None = None  # the fingerprint of all the scans that are processed together
    lesion: str | None = None  # the checksum of its lesion mask

    def fingerprint(self, *, with_template: bool = True) -> str:
        """The cache key of the derivatives."""
        template = self.template if with_template else None
        return fingerprint_of(
            self.sha256, self.skull_strip, template, *filter(None, [self.joint, self._others()])
        )

    def as_stored(self) -> dict[str, object]:
        """The ``source`` of a record, which leaves the options to the record's fingerprint."""
        joint = {"company": self.joint} if self.joint else {}
        return {"sha256": self.sha256, "stamp": self.stamp, **joint, **self._others()}

    def _others(self) -> dict[str, object]:
        named = ("sha256", "stamp", "skull_strip", "template", "revisions", "joint")
        return {name: value for name, value in vars(self).items() if name not in named and value is not None}


@dataclass(frozen=True)
class ScanRecord:
    """What ``*_quality.json`` holds. It is written after the images of the registration."""

    fingerprint: str
    inputs: ScanInputs
    summary: SubjectSummary
    tissue_volumes: TissueVolumes | None = None
    alignment: float | None = None  # correlation with the subject's other scans, if it has any
    region_thickness: dict[str, float | None] = field(default_factory=dict)  # in mm, once it is measured
    region_volumes: dict[str, dict[str, RegionVolume]] = field(default_factory=dict)  # by atlas, then region
    was_chosen: bool = False  # by its content, among the subject's scans
    atlas_revisions: dict[str, int] = field(default_factory=dict)  # in which those volumes were measured

    def volumes_in(self, atlas: "RegionAtlas | None") -> dict[str, RegionVolume]:
        """The regions' volumes; none unless they were measured in this revision of the atlas."""
        if atlas is None or self.atlas_revisions.get(atlas.name, 0) != atlas.revision:
            return {}
        return self.region_volumes.get(atlas.name, {})

    @property
    def is_cut(self) -> bool:
        """Whether the scan lacks a part of the brain, and so has masks of that part."""
        return bool(self.summary.quality and self.summary.quality.unscanned_ml)


@dataclass(frozen=True)
class RegionAtlas:
    """The atlas in whose regions volumes are measured."""

    name: str  # of the user's own, with a fingerprint of its content
    file: Path | None = None
    bundled: str | None = None
    revision: int = 0  # of a bundled one

    @property
    def title(self) -> str:
        return f"{self.name} (revision {self.revision})" if self.revision else self.name


@dataclass(frozen=True)
class ScanFiles:
    """The files of one scan's derivatives, under ``root``."""

    root: Path
    scan: Scan
    template: TemplateIdentity
    options: PreprocessingOptions
    atlas: RegionAtlas | None = None  # None if none fits the template
    known_as: str | None = None  # its row's label, where its name does not decide that

    @property
    def label(self) -> str:
        return self.known_as or self.scan.label(all_sessions=self.options.all_sessions)

    @property
    def mask(self) -> Path:
        return self._named("desc-brain_mask.nii.gz")

    @property
    def forward(self) -> Path:
        return self._named(f"from-T1w_to-{self.template.name}_mode-image_xfm.nii.gz")

    @property
    def inverse(self) -> Path:
        return self._named(f"from-{self.template.name}_to-T1w_mode-image_xfm.nii.gz")

    @property
    def normalised(self) -> Path:
        return self._in_space(_NORMALISED.suffix)

    @property
    def feature(self) -> Path:
        """The image that enters the model. On a surface, the left hemisphere's stands for both."""
        return self.features[0]

    @property
    def features(self) -> tuple[Path, ...]:
        """All the files of the image that enters the model."""
        if self.on_surface:
            return self.thickness
        suffix = FEATURES[self.options.feature].suffix
        return (self._in_space(_CORRECTED_SUFFIX if self.options.bias_correct else suffix),)

    @property
    def on_surface(self) -> bool:
        return FEATURES[self.options.feature].on_surface

    @property
    def thickness(self) -> tuple[Path, ...]:
        """The left and the right hemisphere's. Their names tell no template, so their sidecars do."""
        return tuple(map(self._named, THICKNESS_NAMES))

    @property
    def lesion(self) -> Path:
        """The lesion mask in the template's space, if the scan has one."""
        return self._in_space(NORMALISED_SUFFIX)

    @property
    def unscanned(self) -> Path:
        """The part of the brain that the scan lacks, if any, in the scan's own space."""
        return self._named(f"{_UNSCANNED_SUFFIX}.nii.gz")

    @property
    def lacking(self) -> Path:
        """The mask of that part in the template's space."""
        return self._in_space(_UNSCANNED_SUFFIX)

    def missing_masks(self, record: ScanRecord) -> list[Path]:
        """The masks, in the template's space, of all that is missing from the normalised images."""
        return [self.lesion] * bool(record.inputs.lesion) + [self.lacking] * record.is_cut

    @property
    def record(self) -> Path:
        return self._named(f"space-{self.template.name}_quality.json")

    @property
    def page(self) -> Path:
        """The scan's own page. It is the subject's too, if the scan's name has no other entity."""
        return self.root / f"{self.scan.stem}.html"

    @property
    def subject_page(self) -> Path:
        return self.root / f"{self.scan.subject}.html"

    def to_write(self, stored: ScanRecord | None) -> list[Path]:
        """The files that finishing this scan writes, given the record of a registration that stands."""
        images = [self.normalised, *self.features]
        images += [] if stored else [self.mask, self.forward, self.inverse]
        images += [self.lesion] if self.scan.lesion else []
        images += [self.lacking] if stored and stored.is_cut else []
        others = [] if stored else [self.record, self.page, self.subject_page]
        return list(dict.fromkeys([*images, *map(sidecar_of, images), *others]))

    def fingerprint(self, path: Path, inputs: ScanInputs) -> str:
        """The fingerprint of one of these files. The masks do not depend on the template."""
        return inputs.fingerprint(with_template=path not in (self.mask, self.unscanned))

    def read_record(self) -> ScanRecord | None:
        """The stored record; None if it is absent or damaged."""
        content = read_record(self.record)
        if content is None:
            return None
        try:
            summary = content["summary"]
            volumes = content.get("tissue_volumes")
            scores = summary["quality"]
            warnings = stored_warnings(summary["warnings"], content.get("n_serious_warnings", 0))
            warnings = tuple(map(Diagnostic.from_json, content.get("diagnostics", ()))) or warnings
            quality = scores and Quality(**scores | {"failures": tuple(scores["failures"])})
            if scan_scores := summary.get("scan_quality"):
                summary |= {"scan_quality": ScanQuality(**scan_scores)}
            region_volumes = {}
            for atlas, regions in content.get("region_volumes", {}).items():
                region_volumes[atlas] = {name: RegionVolume(*volume) for name, volume in regions.items()}
            return ScanRecord(
                content["fingerprint"],
                _inputs(self, **content["source"], revisions=recorded_revisions(content, self.options)),
                SubjectSummary(**summary | {"label": self.label, "quality": quality, "warnings": warnings}),
                volumes and TissueVolumes(**volumes),
                content.get("alignment"),
                content.get("region_thickness", {}),
                region_volumes,
                content.get("was_chosen", False),
                content.get("atlas_revisions", {}),
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            return None

    def write_record(self, record: ScanRecord) -> None:
        content = asdict(record)
        del content["inputs"]
        head = {
            "format_version": FORMAT_VERSION,
            "fingerprint": record.fingerprint,
            "source": record.inputs.as_stored(),
        }
        n_serious = sum(notice.serious for notice in record.summary.warnings)
        tail = {"revisions": record.inputs.revisions, "n_serious_warnings": n_serious}
        coded = {"diagnostics": [one.as_json() for one in record.summary.warnings]}
        put_json(self.record, head | content | tail | coded)

    def unscored(self, failure: str | None) -> SubjectSummary:
        """The scan's summary, as yet without its quality."""
        scan = self.scan.relative.as_posix()
        return SubjectSummary(self.label, scan, self.template.name, False, None, failure, (), __version__)

    def sidecar(self, path: Path, inputs: ScanInputs, *, is_cut: bool = False) -> dict[str, object]:
        fields = {"Sources": [self._source_uri], **self._describe(path)}
        if inputs.joint:
            fields["Longitudinal"] = True
        revisions = dict(inputs.revisions)
        if feature := self._feature_in(path):
            revisions[feature.name] = REVISIONS[feature.name]
            fields |= {SIDECAR_KEY: self.lesion.name} if inputs.lesion else {}
            fields |= {UNSCANNED_KEY: self.lacking.name} if is_cut else {}
        return fields | {"Fingerprint": self.fingerprint(path, inputs), "Revisions": revisions}

    def resampled_on_disk(self) -> Iterator[tuple[Path, str, str]]:
        """Each file under a name that we give this scan in some space, with that space and its resolution."""
        for path in self.mask.parent.glob("*_res-*.nii.gz"):
            if match := _RESAMPLED.fullmatch(path.name.removeprefix(self.scan.stem)):
                yield path, match[1], match[2]

    def _named(self, ending: str) -> Path:
        return self.root / self.scan.relative.parent / f"{self.scan.stem}_{ending}"

    def _in_space(self, ending: str) -> Path:
        resolution = f"{self.options.output_resolution:g}".replace(".", "p")
        return self._named(f"space-{self.template.name}_res-{resolution}_{ending}.nii.gz")

    def _feature_in(self, path: Path) -> Feature | None:
        if path in self.features:
            return FEATURES[self.options.feature]
        return _NORMALISED if path == self.normalised else None

    @property
    def _source_uri(self) -> str:
        return f"bids:raw:{self.scan.relative.as_posix()}"

    def _describe(self, path: Path) -> dict[str, object]:
        if path in self.thickness:
            description = FEATURES["thickness"].description
            return {
                "Description": description,
                "Units": "mm",
                "Density": _DENSITY,
                TEMPLATE_KEY: self.template.name,
            }
        if path == self.mask:
            return {
                "Type": "Brain",
                "Description": "The brain out to the inner skull, on the scan's own grid.",
                "SpatialReference": self._source_uri,
            }
        if path == self.unscanned:
            return {
                "Description": "The part of the brain that the scan lacks, and the space around it.",
                "SpatialReference": self._source_uri,
            }
        feature = self._feature_in(path)
        if not feature and path not in (self.lesion, self.lacking):
            source, target = ("the scan", "the template")[:: 1 if path == self.forward else -1]
            return {
                "Description": f"ITK displacement field (LPS, mm) that resamples {source} onto {target}.",
                "IncludesAffine": True,
            }
        fields: dict[str, object] = {"Resolution": f"{self.options.output_resolution:g} mm isotropic"}
        if self.options.template and Path(self.options.template).is_absolute():
            fields["SpatialReference"] = Path(self.options.template).as_uri()
        elif self.options.template:
            fields["SpatialReference"] = f"templateflow:{self.options.template}"
        if path == self.lacking:
            return fields | {"Description": "The voxels that draw on what the scan lacks, even in part."}
        if not feature:
            return fields | {
                "Type": "Lesion",
                "Description": "The voxels that draw on the lesion, even in part.",
            }
        fields |= {"SkullStripped": True, "Description": feature.description}
        if feature.is_intensity:
            fields["BiasCorrected"] = path != self.normalised
        if feature.uses_jacobian:
            fields["JacobianIncludesAffine"] = True
        return fields


Subject = tuple[ScanFiles, ...]  # the scans that are processed together, in the order of time


def read_inputs(files: ScanFiles, record: ScanRecord | None) -> ScanInputs:
    """A scan's present inputs. One that is no longer there is taken to be as ``record`` has it."""
    path = files.scan.path
    revisions = registration_revisions(files.options)
    if record and not path.exists():
        return replace(record.inputs, revisions=revisions, joint=None)
    require_file(path)
    status = path.stat()
    stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    try:
        checksum = record.inputs.sha256 if record and record.inputs.stamp == stamp else file_checksum(path)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from error
    lesion = files.scan.lesion and _lesion_checksum(files.scan.lesion, record)
    return _inputs(files, sha256=checksum, stamp=stamp, revisions=revisions, lesion=lesion)


def _lesion_checksum(mask: Path, record: ScanRecord | None) -> str:
    """A mask whose content is not at hand is taken to be as ``record`` has it; else reading it will fail."""
    try:
        return file_checksum(mask)
    except OSError:
        return (record and record.inputs.lesion) or "unread"


def joint_inputs(scans: Mapping[ScanFiles, ScanInputs]) -> dict[ScanFiles, ScanInputs]:
    """The inputs of one subject's scans, which include one another if they are processed together."""
    joint = fingerprint_of(sorted(inputs.sha256 + (inputs.lesion or "") for inputs in scans.values()))
    return {
        files: replace(inputs, joint=joint if files.options.all_sessions else None)
        for files, inputs in scans.items()
    }


def _inputs(files: ScanFiles, company: str | None = None, **stored: Any) -> ScanInputs:
    return ScanInputs(
        skull_strip=files.options.skull_strip, template=files.template.fingerprint, joint=company, **stored
    )
