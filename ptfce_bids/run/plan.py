"""What a run on a BIDS dataset has to do, settled and checked before any image is processed."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ptfce_bids.analysis.regions import SurfaceLocator, VolumeLocator
from ptfce_bids.analysis.search_volume import search_points
from ptfce_bids.core.errors import (
    Diagnostic,
    MissingInputError,
    NothingSelectedError,
    UsageError,
    collecting_warnings,
)
from ptfce_bids.core.names import listing
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.volume import Space
from ptfce_bids.design.cohort import MEASURES, Cohort, subjects_left_out
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.design.roles import MEASURED_HEAD_SIZE, suggested_role
from ptfce_bids.inference.domains.grid import VoxelGrid
from ptfce_bids.inference.domains.mesh import Mesh
from ptfce_bids.io import bids
from ptfce_bids.io.atlases import check_region_options
from ptfce_bids.io.files import file_key
from ptfce_bids.io.lesions import with_lesion_masks
from ptfce_bids.io.scans import Scan, has_scans, list_scans, scan_days
from ptfce_bids.io.surfaces.labels import read_vertex_mask
from ptfce_bids.io.tables.phenotype import phenotype_tables
from ptfce_bids.io.tables.table import TableSource, table_files, table_names
from ptfce_bids.io.templates import identify_template, load_template, template_files
from ptfce_bids.outputs.cortex import cortex_inputs
from ptfce_bids.outputs.dataset import (
    SCAN_TABLES,
    ScanTable,
    Standing,
    linked_lesions,
    recorded_scans,
    require_one_space,
    require_our_dataset,
    require_outside_raw_data,
    require_tables_free,
    scan_standing,
)
from ptfce_bids.outputs.derivatives import ScanFiles, Subject
from ptfce_bids.outputs.folder import AnalysisFolder, claim_for_model
from ptfce_bids.outputs.formats import format_for
from ptfce_bids.outputs.gathering import PlannedDesign
from ptfce_bids.outputs.ownership import require_replaceable
from ptfce_bids.outputs.provenance import ScanState, analysis_parameters, scan_states, states_to_revise
from ptfce_bids.outputs.region_volumes import choose_atlas
from ptfce_bids.sampling.vertices import SurfaceInputs

_LESIONS_IGNORED = "Lesion masks were ignored (--lesions ignore), so any lesion counts as tissue."


@dataclass(frozen=True)
class GroupRequest:
    """What the user asked of the group level."""

    options: AnalysisOptions
    tables: Sequence[Path] = ()  # in place of participants.tsv
    name: str = "main"
    overwrite: bool = False
    mask: Path | None = None  # to which the search is confined
    add_icv: bool = False  # to the formula, unless that has a measure of head size


@dataclass(frozen=True)
class DatasetRequest:
    """What the user asked of a dataset."""

    bids_dir: Path
    out_dir: Path
    preprocessing: PreprocessingOptions
    group: GroupRequest | None  # None at the participant level
    query: bids.Query = field(default_factory=bids.Query)
    resolution_named: bool = False  # so that derivatives at other resolutions are no reason to stop
    choice: GroupRequest | None = None  # at the participant level, for its subset, exclusions and atlas alone
    scan_costs: Mapping[Scan, float] = field(default_factory=dict)  # of those that this run has screened
    failed_scans: frozenset[Scan] = frozenset()  # in this run

    def scan_rank(self, scan: Scan) -> tuple[Standing, float]:
        """Among a subject's scans, that with the lowest is used."""
        standing = Standing.FAILED if scan in self.failed_scans else scan_standing(self.out_dir, scan)
        return standing, self.scan_costs.get(scan, math.inf)

    @property
    def inputs(self) -> list[Path]:
        """The files that the command names, which must outlast it."""
        named = (
            (*self.group.tables, *self.group.options.files.values(), self.group.mask) if self.group else ()
        )
        return [*filter(None, (*named, self.query.filter_file)), *template_files(self.preprocessing.template)]

    @property
    def lesions(self) -> Path | str:
        """The folder of lesion masks that this run or an earlier one named, or else "auto" or "ignore"."""
        return self.query.lesions or linked_lesions(self.out_dir) or "auto"

    @property
    def kept_tables(self) -> list[ScanTable]:
        """The tables of scans that are kept up to date: all but those that this run reads."""
        read = set(map(file_key, self.inputs))
        return [table for table in SCAN_TABLES if file_key(self.out_dir / table.name) not in read]


@dataclass(frozen=True)
class GroupPlan:
    options: AnalysisOptions
    results: AnalysisFolder
    planned: PlannedDesign


@dataclass(frozen=True)
class Plan:
    """The scans of a run, how far each has come, and the analysis if one is asked for."""

    subjects: list[Subject]
    states: dict[ScanFiles, ScanState]
    cohort: Cohort
    group: GroupPlan | None
    is_partial: bool = False  # of the dataset's subjects, some are not asked for

    @property
    def scans(self) -> list[ScanFiles]:
        return list(self.states)

    @property
    def unfinished(self) -> list[Subject]:
        finished = {files for files, state in self.states.items() if state.finished}
        return [subject for subject in self.subjects if not finished.issuperset(subject)]


def make_plan(request: DatasetRequest, work_dir: Path | None) -> Plan:
    """Select the scans, see what is done already, and check the design and the outputs' names."""
    bids_dir = request.bids_dir
    out_dir = request.out_dir
    preprocessing = request.preprocessing
    with bids.recognising_derivatives(bids_dir), collecting_warnings() as messages:
        bids.check_dataset(bids_dir, validate=request.query.validate)
        require_outside_raw_data(out_dir, bids_dir, "output folder")
        if work_dir:
            require_outside_raw_data(work_dir, bids_dir, "work folder")
        require_our_dataset(out_dir)
        selection = _select(request)
    template = identify_template(preprocessing.template)
    choice = request.group or request.choice
    atlas = choose_atlas(choice.options if choice else AnalysisOptions(), template.name, preprocessing)
    subjects = []
    for scans in selection.scans.values():
        subjects.append(tuple(ScanFiles(out_dir, scan, template, preprocessing, atlas) for scan in scans))
    states = _states_of(subjects)
    by_label = {files.label: files.scan for files in states}
    ignores_lesions = request.query.lesions == "ignore"
    if ignores_lesions:
        _require_no_stored_lesions(states)
    cohort = Cohort(
        {files.label: state.registration.summary for files, state in states.items() if state.registration},
        selection.without_scan,
        bids.session_tables(by_label),
        bool(request.query.subjects),
        (*messages, *(() if ignores_lesions else _lost_masks(states))),
        preprocessing.all_sessions,
        {files.label: files.page.name for files in states},
        scan_days(by_label) if (request.group or request.choice) and preprocessing.all_sessions else {},
        tuple(path.name for path in bids_dir.glob("sub-*") if not request.query.wants(path.name)),
        notes=(_LESIONS_IGNORED,) if ignores_lesions else (),
        lesions_ignored=ignores_lesions,
    )
    plan = _without_unwanted(request, Plan(subjects, states, cohort, None, bool(request.query.subjects)))
    _require_no_clash(request, plan)
    if request.group is None:
        return plan
    require_one_space(
        plan.scans, template_named=bool(preprocessing.template), resolution_named=request.resolution_named
    )
    return replace(plan, group=_plan_group(request, request.group, plan))


def plan_revision(request: DatasetRequest, plan: Plan) -> Plan:
    """The preprocessing to redo, so that images of an earlier revision share no model with newer ones."""
    states = _states_of(plan.subjects)
    revised = states_to_revise(plan.subjects, states)
    subjects = [subject for subject in plan.subjects if revised.keys() & subject]
    revision = Plan(subjects, states | revised, plan.cohort, None)
    _require_no_clash(request, revision)
    return revision


def _states_of(subjects: Iterable[Subject]) -> dict[ScanFiles, ScanState]:
    states: dict[ScanFiles, ScanState] = {}
    for subject in subjects:
        states |= scan_states(subject)
    return states


def _select(request: DatasetRequest) -> bids.Selection:
    bids_dir = request.bids_dir
    query = request.query
    candidates = list_scans(bids_dir, query.subjects)
    # Derivatives can travel without the scans. Where some scans remain, the others may have been withdrawn.
    if request.group and not any(candidates.values()) and not has_scans(bids_dir):
        recorded = recorded_scans(request.out_dir, bids_dir)
        candidates |= {label: scans for label, scans in recorded.items() if query.wants(label)}
    selection = bids.select_scans(
        bids_dir, candidates, query, all_sessions=request.preprocessing.all_sessions, rank=request.scan_rank
    )
    lesions = request.lesions
    if lesions == "ignore" or not any(s.path.exists() for scans in selection.scans.values() for s in scans):
        return selection
    folder = lesions if isinstance(lesions, Path) else None
    return replace(selection, scans=with_lesion_masks(selection.scans, candidates, folder))


def _require_no_stored_lesions(states: Mapping[ScanFiles, ScanState]) -> None:
    """Refuse images that were made with a lesion mask, and that stay because their scans are not here."""
    masked = [
        files.label
        for files, state in states.items()
        if state.registration and state.registration.inputs.lesion
    ]
    if masked:
        raise MissingInputError(
            f"The images of {listing(masked)} were made with lesion masks, and --lesions ignore needs their "
            "raw scans to redo them. Put the scans in the dataset, or leave the flag out."
        )


def _lost_masks(states: Mapping[ScanFiles, ScanState]) -> Iterator[Diagnostic]:
    """The warning about scans that are to be redone because their lesion masks are no longer found."""
    waiting = (files for files, state in states.items() if not (state.registration or files.scan.lesion))
    if lost := [files.label for files in waiting if (record := files.read_record()) and record.inputs.lesion]:
        yield Diagnostic(
            "lesion-lost",
            f"The lesion masks of {listing(lost)} are no longer found, so they are redone without.",
        )


def _without_unwanted(request: DatasetRequest, plan: Plan) -> Plan:
    """Drop the subjects whom --subset or --exclude leave out, so that none of them is preprocessed."""
    choice = request.group or request.choice
    cohort = plan.cohort
    if choice is None or (choice.options.subset is None and not choice.options.exclude):
        return plan
    unwanted = subjects_left_out(
        [files.feature for files in plan.scans],
        _tables(request, choice, (path for path, _ in cohort.session_tables.values())),
        ModelSpec.of(choice.options),
        replace(cohort, subjects={}),
        may_be_all=request.group is None and plan.is_partial,  # as in one task of a job array
    )
    subjects = [subject for subject in plan.subjects if subject[0].label not in unwanted]
    if request.group and not subjects:
        raise NothingSelectedError("--subset and --exclude leave no subject.")
    cohort = replace(
        cohort,
        subjects={label: summary for label, summary in cohort.subjects.items() if label not in unwanted},
        without_scan={
            **cohort.without_scan,
            **{s.label: unwanted[s.label] for s in plan.scans if s.label in unwanted},
        },
    )
    return Plan(
        subjects, {files: plan.states[files] for subject in subjects for files in subject}, cohort, None, True
    )


def _require_no_clash(request: DatasetRequest, plan: Plan) -> None:
    waiting = (files for subject in plan.unfinished for files in subject)
    paths = (path for files in waiting for path in files.to_write(plan.states[files].registration))
    require_replaceable(dict.fromkeys(paths), request.inputs)
    require_tables_free(request.out_dir, request.kept_tables)


def _tables(
    request: DatasetRequest, group: GroupRequest, session_files: Iterable[Path]
) -> "TableSource | None":
    """The tables that were named, or else participants.tsv; and what the model needs of phenotype/."""
    standard = request.bids_dir / "participants.tsv"
    tables = group.tables or [standard] * (standard.exists() or standard.is_symlink())
    derived = {*MEASURES, *(measure.part_of for measure in MEASURES.values() if measure.part_of)}
    if request.preprocessing.all_sessions:
        derived |= {"time", "baseline_age"}
    phenotypes = phenotype_tables(request.bids_dir, group.options, tables, session_files, derived)
    return (*tables, *phenotypes) or None


def _plan_group(request: DatasetRequest, group: GroupRequest, plan: Plan) -> GroupPlan:
    options = group.options
    query = request.query
    options.require_inference()
    first = plan.scans[0]
    cohort = plan.cohort
    on_surface = cortex_inputs((), first.options.template, options.atlas) if first.on_surface else None
    check_region_options(replace(options, atlas=None, regions=()) if on_surface else options)
    table = _tables(request, group, (path for path, _ in cohort.session_tables.values()))
    images = [files.feature for files in plan.scans if files.label not in cohort.failures]
    if on_surface:
        _require_search_area(on_surface, options, group.mask)
    elif options.regions or group.mask:
        _require_search_volume(first, options, group.mask)
    spec = replace(ModelSpec.of(options), adjusts_for_head_size=group.add_icv)
    planned = PlannedDesign.of(images, table, spec, options, cohort, group.mask)
    lesions = request.lesions
    parameters = analysis_parameters(
        _as_recorded(options, planned.design.formula) if group.add_icv and not options.model else options,
        **asdict(first.options) | {"template": first.template.name},
        participants=table_names(table_files(table)),
        participant_label=sorted({label.removeprefix("sub-") for label in query.subjects}),
        session_label=sorted({label.removeprefix("ses-") for label in query.sessions}),
        bids_filter=query.filters,
        search_mask=group.mask and group.mask.name,
        lesions=f"the folder {lesions.name}" if isinstance(lesions, Path) else lesions,
    )
    folder = request.out_dir / "group" / f"model-{group.name}"
    space = "fsaverage" if on_surface else first.template.name
    results = AnalysisFolder(
        folder, "group", group.name, parameters, space, group.overwrite, format=format_for(on_surface)
    )
    results = claim_for_model(results, planned.design, options, table_files(table), request.inputs)
    return GroupPlan(options, results, planned)


def _as_recorded(options: AnalysisOptions, fitted: str) -> AnalysisOptions:
    """The options with the preset's term in the formula, as the record of the analysis has them.

    The record must read the same before the scans are measured as after, so here a name decides.
    """
    added = f" + {MEASURED_HEAD_SIZE}"
    formula = options.formula or fitted.removesuffix(added)
    names = re.findall(r"[\w.]+", formula)
    if formula.strip() == "1" or "head_size" in map(suggested_role, names):
        return options
    return replace(options, formula=formula + added)


def _require_search_area(inputs: SurfaceInputs, options: AnalysisOptions, mask: Path | None) -> None:
    """Refuse regions that are not of the cortex, and a mask, which is a volume."""
    if mask:
        raise UsageError("--mask is for volumes. To search a part of the cortex, name it with --region.")
    cortex = Mesh(inputs.surface, read_vertex_mask(inputs.mask, inputs.surface))
    with collecting_warnings():  # the analysis gives them
        search_points(SurfaceLocator(cortex), options, None, None)


def _require_search_volume(files: ScanFiles, options: AnalysisOptions, mask: Path | None) -> None:
    """Refuse regions or a mask that miss the template's brain."""
    brain = load_template(files.options.template).mask_at(files.options.output_resolution)
    locator = VolumeLocator(VoxelGrid(replace(brain, space=Space.of_template(files.template.name))))
    with collecting_warnings():  # the analysis gives them
        search_points(locator, options, mask, files.template.name)
