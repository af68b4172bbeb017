"""The folder of one analysis: its file names, and replacing its content without losing anything.

``provenance.json`` says which analysis the folder holds and which of its files are ours.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.study import Study
from ptfce_bids.core.errors import CannotCreateError, warn
from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.summary import Summary
from ptfce_bids.design.model import Design
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io.checksums import fingerprint_of
from ptfce_bids.io.files import sidecar_of, write_json
from ptfce_bids.io.intents import Intent
from ptfce_bids.io.nifti import InMemory
from ptfce_bids.io.tables.table import table_names
from ptfce_bids.outputs import legacy
from ptfce_bids.outputs.formats import OutputFormat, VolumeFormat, format_for
from ptfce_bids.outputs.maps import ContrastPlan, map_stem, planned_maps
from ptfce_bids.outputs.ownership import OwnedFolder
from ptfce_bids.outputs.provenance import analysis_parameters, differences, fit_fingerprint, holds_analysis

DESIGN = "design.tsv"
JOINS = "images.tsv"
FIGURE = "figure.png"
OUTLIER_SCORES = "unlikeness.tsv"
OUTCOMES = "outcomes.tsv"
PLOTS = "plots.json"
SAMPLE = "sample.tsv"
MASK = "desc-analysis_mask"
CLUSTER_NUMBERS = "desc-clusters_dseg"
COUNT = map_stem("count")
OVERLAP = map_stem("count_desc-lesion")
_SUMMARY = "summary.json"
_REPORT = "report.html"
_PROVENANCE = "provenance.json"


@dataclass(frozen=True)
class AnalysisFolder:
    """Where an analysis is written. Its ``parameters`` are what makes it differ from another."""

    folder: Path
    command: str
    name: str
    parameters: Mapping[str, object]
    space: str | None = None
    overwrite: bool = False
    planned: tuple[str, ...] = ()  # the names of the files to be written
    inputs: tuple[Path, ...] = ()  # the files that this run reads
    format: OutputFormat = field(default_factory=VolumeFormat)
    subject: str = ""  # begins the names of one patient's files

    @property
    def report(self) -> Path:
        return self.folder / _REPORT

    @property
    def summary(self) -> Path:
        return self.folder / _SUMMARY

    def path(self, contrast: str, ending: str) -> Path:
        entities = {"space": self.space, "contrast": contrast}
        parts = [self.subject, *(f"{key}-{value}" for key, value in entities.items() if value), ending]
        return self.folder / "_".join(filter(None, parts))

    def write_image(
        self,
        contrast: str,
        ending: str,
        domain: VoxelGrid | Mesh,
        values: NDArray[Any],
        sidecar: Mapping[str, object],
        intent: Intent | None = None,
    ) -> None:
        paths = [self.path(contrast, name) for name in self.format.image_names(ending)]
        self.format.write(paths, domain, values, intent)
        for path in paths:
            write_json(sidecar_of(path), sidecar)

    def write_summary(self, summary: Summary) -> None:
        write_json(self.summary, {"format_version": summary.format_version} | asdict(summary))

    def claim(
        self, options: AnalysisOptions, kinds: Mapping[str, str], inputs: Iterable[Path]
    ) -> "AnalysisFolder":
        """Plan the files, and refuse unless they may be written. ``kinds`` has each contrast's statistic."""
        planned = [_SUMMARY, _REPORT, *self.planned]
        # Files that only the images can call for, as lesions do, are checked before they are moved in.
        stems = (MASK, COUNT) if options.missing == "fit" else (MASK,)
        planned += [self.path("", name).name for stem in stems for name in self._image_files(stem)]
        for label, kind in kinds.items():
            planned += [self.path(label, name).name for name in self._contrast_files(kind, options)]
        claimed = replace(self, planned=tuple(planned), inputs=(*inputs, *options.files.values()))
        claimed.require_free()
        return claimed

    def require_free(self) -> None:
        """Refuse to lose an input or another's file, or to replace another analysis unasked."""
        self._owned.require_free(self.planned, self._require_same_analysis)

    def is_current(self, fingerprint: str | None) -> bool:
        """Whether the folder holds all of this analysis, made from the inputs with that fingerprint."""
        return holds_analysis(self._owned, self._recorded, fingerprint)

    def why_redone(self) -> str | None:
        """What to tell the user, if the folder holds this analysis as an earlier release made it."""
        before = self._owned.read_record().get("analysis")
        return legacy.redo_notice(before, self._recorded) if before and not self._differences() else None

    @contextmanager
    def staging(self, fingerprint: str | None = None) -> Iterator["AnalysisFolder"]:
        """Yield a place to write; what is there at the end replaces the earlier results, the summary last."""
        description = {"analysis": self._recorded, "inputs": fingerprint}
        # Another run may have written here since the folder was claimed.
        with self._owned.staging(description, self._require_same_analysis) as folder:
            yield replace(self, folder=folder)

    @property
    def _owned(self) -> OwnedFolder:
        return OwnedFolder(self.folder / _PROVENANCE, _SUMMARY, self.inputs)

    @property
    def _recorded(self) -> dict[str, object]:
        return {"command": self.command, **self.parameters}

    def _require_same_analysis(self) -> None:
        if not self.overwrite and (changes := self._differences()):
            remedy = "--name" if self.command == "group" else "output folder"
            raise CannotCreateError(
                f"{self.folder} holds a different analysis ({'; '.join(changes)}). "
                f"Choose another {remedy}, or pass --overwrite to replace it."
            )

    def _differences(self) -> list[str]:
        held = self._owned.read_record()
        if not held:
            return []
        before = held["analysis"]
        if legacy.used_masks_now_ignored(before, self._recorded, self.summary):
            before = {**before, "lesions": "not ignored"}
        return differences(before, self._recorded)

    def _contrast_files(self, stat: str, options: AnalysisOptions) -> Iterator[str]:
        has_model = self.command != "enhance"
        plan = ContrastPlan(
            "t" if stat == "conjunction" else stat,
            METHODS[options.method],
            has_model and stat == "t",
            has_model and options.permutations > 0,
            options.missing == "fit",
        )
        for name in planned_maps(plan):
            yield from self._image_files(map_stem(name))
        yield FIGURE
        if plan.is_tested:
            yield from (
                "clusters.tsv",
                "peaks.tsv",
                "regions.tsv",
                *["values.tsv", "robustness.tsv", OUTCOMES, PLOTS] * has_model,
            )
            yield from (*self._image_files(CLUSTER_NUMBERS), f"{CLUSTER_NUMBERS}.tsv")

    def _image_files(self, stem: str) -> Iterator[str]:
        for name in self.format.image_names(stem):
            yield from (name, sidecar_of(Path(name)).name)


def claim_folder(
    study: Study,
    options: AnalysisOptions,
    folder: Path,
    name: str,
    *,
    overwrite: bool,
    data: str | None = None,
) -> AnalysisFolder:
    """Claim a folder for images from any pipeline. ``data`` is the fingerprint of inputs in memory."""
    images = fingerprint_of(sorted(map(str, study.images)))
    tables = study.table_files
    mask = study.mask
    parameters = analysis_parameters(
        options, images=images, mask=mask and mask.name, table=table_names(tables), data=data
    )
    if study.preprocessing:  # the participant workflow's features, whose paths are in a work folder
        scans = fingerprint_of(sorted((one.label, one.source) for one in study.cohort.subjects.values()))
        made = asdict(study.preprocessing) | {"template": study.space, "images": scans}
        parameters |= made | {"search_mask": study.search_mask and study.search_mask.name}
    if options.coverage_is_given and not mask and options.mask_threshold is None:
        # Release 0.3.0 noted a 0.9 that was spelt out like this too, so its analysis differs from ours.
        parameters["min_coverage"] = f"{options.min_coverage:g} with no mask"
    results = AnalysisFolder(
        folder, "glm", name, parameters, overwrite=overwrite, format=format_for(study.on_surface)
    )
    return claim_for_model(results, study.design, options, tables, study.files)


def claim_for_model(
    results: AnalysisFolder,
    design: Design,
    options: AnalysisOptions,
    tables: Iterable[Path | None],
    others: Iterable[Path] = (),
) -> AnalysisFolder:
    """Claim ``results`` for this model. ``others`` are any more files that the run reads."""
    kinds = {contrast.label: "t" if len(contrast.weights) == 1 else "F" for contrast in design.contrasts}
    kinds |= {conjunction.label: "conjunction" for conjunction in design.conjunctions}
    read = [file for table in tables if table for file in (table, table.with_suffix(".json"))]
    own = (DESIGN, SAMPLE, OUTLIER_SCORES, *[JOINS] * (results.command == "glm"))
    return replace(results, planned=own).claim(options, kinds, [*read, *others])


def claim_for_fit(
    analysis: Analysis, options: AnalysisOptions, folder: Path, *, overwrite: bool
) -> AnalysisFolder:
    """Claim a folder for a result of ``fit()``. Inputs in memory are told apart by their data."""
    study = analysis.study
    assert study is not None
    in_memory = any(isinstance(image, InMemory) for image in study.sources)
    data = fit_fingerprint(analysis) if in_memory or None in study.table_files else None
    results = claim_folder(study, options, folder, "main", overwrite=overwrite, data=data)
    if reason := results.why_redone():
        warn("redone", reason)
    return results
