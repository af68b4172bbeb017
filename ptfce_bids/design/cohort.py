"""The cohort of a preprocessed BIDS dataset, and its design."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np

from ptfce_bids.core.errors import Diagnostic, collecting_warnings, warn
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.design.building import build_design
from ptfce_bids.design.joining_by_label import join_by_label
from ptfce_bids.design.joining_by_path import label_of
from ptfce_bids.design.longitudinal import with_time_variables
from ptfce_bids.design.model import Design, ModelSpec
from ptfce_bids.design.role_assignment import with_roles
from ptfce_bids.design.sample import DerivedVariable, Member, Sample
from ptfce_bids.design.subsets import rows_left_out
from ptfce_bids.io.tables.identifiers import row_label, split_label
from ptfce_bids.io.tables.table import Table, TableSource, read_table


@dataclass(frozen=True)
class Measure:
    """A covariate that preprocessing measures in each scan. A table's column of its name takes precedence."""

    of: Callable[[SubjectSummary], float | None]
    typical: float  # a positive value, near which stand-ins lie
    per_subject: bool = False  # the same in all of a subject's scans
    part_of: str | None = None  # a name that stands for several measures


MEASURES = {
    "icv": Measure(lambda s: s.quality.brain_volume_ml if s.quality else None, 1500, per_subject=True),
    "scan_noise": Measure(
        lambda s: s.scan_quality.noise if s.scan_quality else None, 3, part_of="scan_quality"
    ),
    "scan_blur": Measure(
        lambda s: s.scan_quality.blur if s.scan_quality else None, 2, part_of="scan_quality"
    ),
    "scan_motion": Measure(
        lambda s: s.scan_quality.motion if s.scan_quality else None, 1, part_of="scan_quality"
    ),
    "lesion_ml": Measure(lambda s: s.lesion_ml, 30),
}


@dataclass(frozen=True)
class Cohort:
    """What preprocessing knows of a BIDS dataset's subjects. Images from elsewhere have an empty one."""

    subjects: Mapping[str, SubjectSummary] = field(default_factory=dict)
    without_scan: Mapping[str, str] = field(default_factory=dict)  # subject: reason
    session_tables: Mapping[str, tuple[Path, str]] = field(default_factory=dict)
    chosen_by_label: bool = False  # so that other rows of the table are not missing a scan
    warnings: tuple[Diagnostic, ...] = ()
    all_sessions: bool = False  # each session is a row, and the mappings have labels such as sub-01_ses-1
    pages: Mapping[str, str] = field(default_factory=dict)  # label: its page, from the derivatives' root
    scan_days: Mapping[str, date] = field(default_factory=dict)  # of sessions, by their scans.tsv
    unselected: tuple[str, ...] = ()  # the dataset's subjects whom no label asked for
    notes: tuple[str, ...] = ()
    revisions: Mapping[str, int] = field(default_factory=dict)  # the latest among its images
    lesions_ignored: bool = False  # by --lesions ignore

    @property
    def failures(self) -> dict[str, str]:
        return {label: subject.failure for label, subject in self.subjects.items() if subject.failure}

    @property
    def icv(self) -> dict[str, float]:
        return self.measured("icv")

    def measured(self, name: str) -> dict[str, float]:
        """The values of one of ``MEASURES`` that are known, by label."""
        values = ((label, MEASURES[name].of(s)) for label, s in self.subjects.items() if not s.failure)
        return {label: value for label, value in values if value is not None}


def design_for_cohort(
    images: Sequence[Path],
    table_source: "TableSource | None",
    spec: ModelSpec,
    cohort: Cohort,
    *,
    before_preprocessing: bool = False,
    joined: Sample | None = None,
) -> Design:
    """Build the design of our own derivatives.

    Parameters
    ----------
    images : sequence of Path
        They are joined to the table's rows by their labels, and need not exist yet.
    table_source : TableSource or None
    spec : ModelSpec
    cohort : Cohort
    before_preprocessing : bool, default False
        What is not measured yet gets a stand-in. Such a design serves only to check the model.
    joined : Sample, optional
        The scans, if they are joined to the table already. The design then has its positions.
    """
    with collecting_warnings() as warnings:
        table = None if table_source is None else read_table(table_source, spec.sheet, spec.id_column)
        sample = joined or _join_scans(images, table, cohort)
        unmeasured = sample.members if before_preprocessing else ()
        derived = {name: _measured_variable(name, cohort, unmeasured) for name in MEASURES}
        unavailable = {**cohort.without_scan, **cohort.failures}
        design = build_design(replace(sample, derived=derived), spec, unavailable=unavailable)
        _warn_of_mixed_icv(design.with_patients(), cohort)
    rows = design.with_patients().rows
    has_stand_ins = any(derived[name].stand_ins.intersection(rows) for name in design.measured)
    design = replace(design, warnings=tuple(warnings), has_stand_ins=has_stand_ins)
    if cohort.chosen_by_label:
        asked = {*cohort.subjects, *cohort.without_scan, *filter(None, map(label_of, images))}
        asked = {split_label(label)[0] for label in asked}
        excluded = {label: why for label, why in design.excluded.items() if split_label(label)[0] in asked}
        design = replace(design, excluded=excluded)
    return design


def subjects_left_out(
    images: Sequence[Path],
    table_source: "TableSource | None",
    spec: ModelSpec,
    cohort: Cohort,
    *,
    may_be_all: bool,
) -> dict[str, str]:
    """The scans that need no preprocessing, as --subset and --exclude leave out their subjects altogether.

    A subject whose place in the subset depends on a measure, such as ``icv``, is kept.

    Parameters
    ----------
    may_be_all : bool
        Whether an empty subset is allowed. Otherwise it is a DataError.

    Returns
    -------
    dict
        The reason, by the scan's label.
    """
    with collecting_warnings():  # the design gives them
        table = None if table_source is None else read_table(table_source, spec.sheet, spec.id_column)
        sample = _join_scans(images, table, cohort)
        unknown = DerivedVariable({}, stand_ins=frozenset(sample.labels))
        sample = replace(sample, derived=dict.fromkeys(MEASURES, unknown))
        sample = with_time_variables(with_roles(sample, spec.roles))
        reasons = rows_left_out(
            sample, spec.subset, spec.exclude, list(cohort.without_scan), may_be_all=may_be_all
        )
    chosen = sample.without(reasons)
    out = [*reasons, *(sample.excluded if spec.subset else ())]  # a scan with no row is in no subset
    unwanted = {split_label(label)[0] for label in out} - set(chosen.subjects)
    return {
        label: reasons.get(split_label(label)[0], why)
        for label, why in chosen.excluded.items()
        if split_label(label)[0] in unwanted
    }


def _measured_variable(name: str, cohort: Cohort, members: Sequence[Member]) -> DerivedVariable:
    """A measure, with a stand-in for each of ``members`` who lacks it.

    The stand-ins are irregular, so that they cannot make a design singular.
    """
    measure = MEASURES[name]
    known = cohort.measured(name)
    rng = np.random.default_rng(list(name.encode()))
    owners = {m.label: m.subject if measure.per_subject else m.label for m in members if m.label not in known}
    drawn = {owner: measure.typical * float(rng.lognormal(0, 0.07)) for owner in owners.values()}
    values = {label: drawn[owner] for label, owner in owners.items()} | known
    return DerivedVariable(values, is_measured=True, stand_ins=frozenset(owners), part_of=measure.part_of)


def _warn_of_mixed_icv(design: Design, cohort: Cohort) -> None:
    stripped = {cohort.subjects[label].was_stripped for label in design.rows if label in cohort.subjects}
    if "icv" in design.measured and len(stripped) > 1:
        warn(
            "mixed-stripping",
            "The model uses icv, but some scans came stripped and others did not. For a stripped scan "
            "icv is only the volume of what was left, so the two kinds are not comparable. Put an icv "
            "column in the table.",
            serious=True,
        )


def _join_scans(images: Sequence[Path], table: Table | None, cohort: Cohort) -> Sample:
    labels = [label_of(image) for image in images]
    if cohort.all_sessions:  # a scan that failed may still be the one that time is counted from
        given = set(labels)
        labels += [label for label in cohort.failures if label not in given]
    else:
        chosen = {subject: session for subject, (_, session) in cohort.session_tables.items()}
        labels = [label and row_label(label, chosen.get(label)) for label in labels]
    sample = join_by_label(table, labels, by_session=cohort.all_sessions, session_files=cohort.session_tables)
    return replace(sample, scan_days=cohort.scan_days, unselected=cohort.unselected)
