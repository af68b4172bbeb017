"""What the comparison of patients with controls finds, before any of it is drawn or written."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.analysis.regions import AnyLocator
from ptfce_bids.analysis.study import Study
from ptfce_bids.analysis.table import TableStudy
from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.options import ReferenceOptions
from ptfce_bids.core.outcomes import Outcomes
from ptfce_bids.core.types import Floats64, Map, Mask
from ptfce_bids.design.model import Design, Patient
from ptfce_bids.inference.domains.clusters import Cluster


@dataclass(frozen=True)
class Deviation:
    """One patient's test at each point of a domain, or in each outcome."""

    w: NDArray[np.floating]  # 0 where it is not tested
    neg_log10_p: Map  # family-wise
    tested: Mask
    significant: Mask

    @property
    def losses(self) -> Mask:
        return self.significant & (self.w < 0)

    @property
    def gains(self) -> Mask:
        return self.significant & (self.w > 0)


@dataclass(frozen=True)
class RegionalDeviation(Deviation):
    """One patient's test in each outcome, such as a region's volume."""

    values: Floats64  # NaN where there is none
    expected: Floats64
    centiles: Floats64
    p: Floats64  # corrected over the outcomes


@dataclass(frozen=True)
class PatientFindings:
    """All that is found of one patient."""

    patient: Patient
    map: Deviation | None  # None if the data are a table
    clusters: tuple[Cluster, ...]  # with w as their statistic
    regions: RegionalDeviation | None
    warnings: tuple[Diagnostic, ...]

    @property
    def headline(self) -> Deviation:
        """The test of the data themselves: the map, or a table's columns."""
        headline = self.map or self.regions
        assert headline is not None
        return headline


@dataclass(frozen=True)
class Comparison:
    """Each patient against the same controls."""

    design: Design  # of the controls
    options: ReferenceOptions
    patients: dict[str, PatientFindings]  # by label
    outcomes: Outcomes | None  # a row for each control, and then for each patient
    warnings: tuple[Diagnostic, ...]  # those that are about no one patient
    notes: tuple[str, ...]
    study: Study | None = None  # this and the locator are None if the data are a table
    locator: AnyLocator | None = None
    table: TableStudy | None = None

    @property
    def all_warnings(self) -> list[Diagnostic]:
        return [*self.warnings, *(warning for one in self.patients.values() for warning in one.warnings)]

    def counts(self, kind: str = "significant") -> NDArray[np.int32]:
        """How many people are "significant", or have "losses" or "gains", or are "tested", at each point.

        A person with several scans counts once.
        """
        by_subject: dict[str, list[Deviation]] = {}
        for one in self.patients.values():
            by_subject.setdefault(one.patient.subject, []).append(one.headline)
        counts = np.zeros(next(iter(self.patients.values())).headline.w.size, np.int32)
        for scans in by_subject.values():
            counts += np.any([getattr(scan, kind) for scan in scans], axis=0)
        return counts
