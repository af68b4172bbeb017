"""From the subjects' derivatives to the study that the group level analyses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nibabel.affines import voxel_sizes

from ptfce_bids.analysis.plan import AnalysisPlan, resolve
from ptfce_bids.analysis.study import Study
from ptfce_bids.anatomy.thickness.voxel_size import coarseness_warning
from ptfce_bids.core.errors import DataError, Diagnostic, collecting_warnings
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.cohort import Cohort, design_for_cohort
from ptfce_bids.design.model import Design, ModelSpec
from ptfce_bids.io.files import require_file
from ptfce_bids.io.nifti import InMemory, as_image, read_grid
from ptfce_bids.io.protocols import read_protocols
from ptfce_bids.io.tables.table import TableSource
from ptfce_bids.io.templates import load_template
from ptfce_bids.outputs.cortex import cortex_inputs, thickness_as_outcomes
from ptfce_bids.outputs.derivatives import ScanFiles, ScanRecord, Subject
from ptfce_bids.outputs.provenance import scan_states
from ptfce_bids.outputs.region_volumes import volumes_as_outcomes
from ptfce_bids.outputs.revisions import mixture_warning, origin_notes


@dataclass(frozen=True)
class PlannedDesign:
    """The analysis as it was checked before preprocessing, and what it was planned from."""

    plan: AnalysisPlan
    table: "TableSource | None"
    spec: ModelSpec
    options: AnalysisOptions
    cohort: Cohort
    search_mask: Path | None = None

    @classmethod
    def of(
        cls,
        images: Sequence[Path],
        table: "TableSource | None",
        spec: ModelSpec,
        options: AnalysisOptions,
        cohort: Cohort,
        search_mask: Path | None = None,
    ) -> "PlannedDesign":
        """Plan as the real run does, with stand-ins for whatever is not measured yet."""
        design = design_for_cohort(images, table, spec, cohort, before_preprocessing=True)
        return cls(resolve(design, options), table, spec, options, cohort, search_mask)

    @property
    def design(self) -> Design:
        return self.plan.design

    def settle(self, images: Sequence[Path], cohort: Cohort) -> AnalysisPlan:
        """The plan, made again if any scan has been measured or has dropped out since."""
        before = self.cohort
        is_same = (cohort.subjects, cohort.without_scan) == (before.subjects, before.without_scan)
        if is_same and not self.design.has_stand_ins:
            return self.plan
        return resolve(design_for_cohort(images, self.table, self.spec, cohort), self.options)


@dataclass(frozen=True)
class Gathered:
    """What the derivatives hold of a cohort."""

    records: dict[ScanFiles, ScanRecord]
    images: list[Path]  # of the scans that can enter a model
    cohort: Cohort  # with the stored summaries added


def gather_study(subjects: Sequence[Subject], cohort: Cohort, planned: PlannedDesign) -> Study:
    """The study of the scans that passed, within the template's brain or on its cortex."""
    gathered = gather(subjects, cohort)
    plan = planned.settle(gathered.images, gathered.cohort)
    return study_of(gathered, plan, planned.options, planned.search_mask)


def study_of(
    gathered: Gathered, plan: AnalysisPlan, analysis: AnalysisOptions, search_mask: Path | None
) -> Study:
    """The study of gathered scans, given the plan whose positions index their images."""
    first = next(iter(gathered.records))
    images = gathered.images
    cohort = gathered.cohort
    options = first.options
    on_surface = cortex_inputs(images, options.template, analysis.atlas) if first.on_surface else None
    brain = load_template(options.template).mask_at(options.output_resolution)
    mask = on_surface.mask[0] if on_surface else InMemory(as_image(brain), "the template's brain mask")
    rows = plan.design.with_patients().rows
    labels = set(rows)
    protocols = read_protocols(
        {one.label: (one.scan, one.mask) for one in gathered.records if one.label in labels}
    )
    measured = thickness_as_outcomes if on_surface else volumes_as_outcomes
    # In an atlas of the user's own, the outcomes are the means of its regions on the mesh.
    outcomes = None if on_surface and on_surface.atlas else measured(gathered.records, rows)
    return Study(
        tuple(images),
        mask,
        plan,
        cohort,
        options,
        first.template.name,
        atlas=analysis.files.get("atlas"),
        on_surface=on_surface,
        search_mask=search_mask,
        protocols=protocols,
        outcomes=outcomes,
    )


def gather(subjects: Sequence[Subject], cohort: Cohort) -> Gathered:
    """Read the finished subjects' records. ``cohort`` has the scans that crashed in this run."""
    records = {}
    origins = {}
    crashed = cohort.failures
    for subject in subjects:
        for files, state in scan_states(subject).items():
            if files.label in crashed:
                continue
            if state.registration is None or state.origin is None:
                raise DataError(
                    f"{files.feature} or its scan changed during this run. Run the command again."
                )
            records[files] = state.registration
            if not state.registration.summary.failure:
                origins[files.label] = state.origin
    passed = {files: record for files, record in records.items() if not record.summary.failure}
    copies = _copies(passed)
    modelled = [files for files in passed if files.label not in copies]
    images = [files.feature for files in modelled]
    for files in modelled:
        for image in files.features:
            require_file(image)
    summaries = {**cohort.subjects, **{files.label: record.summary for files, record in records.items()}}
    doubts = (_about_copies(copies), mixture_warning(origins), _about_coarse_scans(modelled))
    cohort = replace(
        cohort,
        subjects=summaries,
        without_scan={**cohort.without_scan, **copies},
        warnings=(*cohort.warnings, *filter(None, doubts)),
        notes=(*cohort.notes, *origin_notes(origins)),
        revisions=dict(sorted(item for origin in origins.values() for item in origin.revisions.items())),
    )
    return Gathered(records, images, cohort)


def _about_coarse_scans(scans: Sequence[ScanFiles]) -> Diagnostic | None:
    """A brain mask has its scan's voxels, and travels with the derivatives."""
    with collecting_warnings():  # they are in the records already
        grids = {files.label: read_grid(files.mask) for files in scans if files.on_surface}
    return coarseness_warning({label: voxel_sizes(grid.affine).max() for label, grid in grids.items()})


def _copies(records: Mapping[ScanFiles, ScanRecord]) -> dict[str, str]:
    """The rows whose raw file is that of an earlier row, with the reason to leave them out."""
    first: dict[str, str] = {}
    originals = {
        files.label: first.setdefault(record.inputs.sha256, files.label) for files, record in records.items()
    }
    return {
        label: f"the same scan as {original}" for label, original in originals.items() if label != original
    }


def _about_copies(copies: Mapping[str, str]) -> Diagnostic | None:
    if not copies:
        return None
    return Diagnostic(
        "copied-scans",
        "Some raw scans are copies of others: "
        f"{listing(f'{label} has {why}' for label, why in copies.items())}. Each is counted once, under the "
        "first label, which may be the wrong one. Put the right scans in the dataset.",
        serious=True,
    )
