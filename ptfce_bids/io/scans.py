"""The T1-weighted files of a raw BIDS dataset, and the order in which a subject's were taken."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pathspec import GitIgnoreSpec

from ptfce_bids.core.errors import PtfceError
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.io.tables.dates import parse_time
from ptfce_bids.io.tables.identifiers import session_label
from ptfce_bids.io.tables.session_order import SessionOrder, order_sessions
from ptfce_bids.io.tables.sheets import read_delimited_quietly

SUFFIXES = ("T1w", "UNIT1")  # the second is MP2RAGE's T1-weighted image
_IMAGE = re.compile(r"sub-.*_(?P<suffix>[A-Za-z0-9]+)\.nii(\.gz)?", re.DOTALL)


@dataclass(frozen=True)
class Scan:
    """One T1-weighted file of a raw dataset."""

    root: Path
    relative: Path  # sub-01/[ses-1/]anat/sub-01_..._T1w.nii[.gz]
    lesion: Path | None = field(default=None, compare=False)  # its mask, once that has been looked for
    # The scans that could take its place.
    alternatives: tuple["Scan", ...] = field(default=(), compare=False, repr=False)
    elsewhere: Path | None = None  # the file, if it is in no dataset and ``relative`` is only its BIDS name

    @property
    def path(self) -> Path:
        return self.elsewhere or self.root / self.relative

    @property
    def subject(self) -> str:
        return self.relative.parts[0]

    @property
    def session(self) -> str | None:
        folder = self.relative.parts[1]
        return folder if folder.startswith("ses-") else None

    @property
    def stem(self) -> str:
        """The entities of its name, with which the names of its derivatives begin."""
        return self.relative.name.rpartition("_")[0]

    @property
    def suffix(self) -> str:
        return self.relative.name.rpartition("_")[2].partition(".")[0]

    @property
    def entities(self) -> dict[str, str]:
        """The entities of its name but the subject and the session, such as ``{"run": "01"}``."""
        pairs = (part.partition("-") for part in self.stem.split("_"))
        return {key: value for key, _, value in pairs if key not in ("sub", "ses")}

    @property
    def sessions_table(self) -> Path:
        return self.root / self.subject / f"{self.subject}_sessions.tsv"

    def session_folders(self) -> set[str]:
        """The names of all its subject's session folders, whatever they hold."""
        return {folder.name for folder in (self.root / self.subject).glob("ses-*/")}

    def label(self, *, all_sessions: bool) -> str:
        """The label of its row in a model."""
        return f"{self.subject}_{self.session}" if all_sessions and self.session else self.subject


def with_prefix(prefix: str, label: str) -> str:
    return prefix + label.removeprefix(prefix)


def list_scans(root: Path, subjects: Sequence[str] = ()) -> dict[str, list[Scan]]:
    """The T1w files of these subjects, or of all, but for what .bidsignore lists.

    No other subject's folder is opened.
    """
    ignored = _ignored(root)
    present = {path.name for path in root.glob("sub-*")}  # as spelt, even where a name's case is ignored
    wanted = present & {with_prefix("sub-", label) for label in subjects} if subjects else present
    scans = {}
    for subject in sorted(wanted, key=natural_key):
        if (root / subject).is_dir() and not ignored.match_file(f"{subject}/"):
            found = _scans_of(root, subject)
            scans[subject] = [scan for scan in found if not ignored.match_file(scan.relative)]
    return scans


def has_scans(root: Path, counts: Callable[[Scan], bool] = bool) -> bool:
    """Whether any subject has a T1-weighted file that ``counts`` accepts. It ignores .bidsignore."""
    subjects = (folder.name for folder in root.glob("sub-*") if folder.is_dir())
    return any(counts(scan) for subject in subjects for scan in _scans_of(root, subject))


def explain_absence(root: Path, subject: str) -> str:
    """The reason why `list_scans` has no scan of a subject, with a remedy."""
    if _scans_of(root, subject):
        return "no T1w scan but what .bidsignore lists; to use it, take its pattern out of that file"
    seen = sorted({suffix for _, suffix in _images_of(root, subject)})
    if not seen:
        return "no T1w scan"
    remedy = "if one is T1-weighted, end its name in _T1w"
    if "MP2RAGE" in seen:
        remedy = "add MP2RAGE's uniform image, with a name that ends in _UNIT1"
    return f"no T1w scan, only {listing(seen)}; {remedy}"


def earlier_sessions(scan: Scan) -> list[str]:
    """The subject's sessions that are known to come before the scan's, whatever they hold."""
    if not scan.session:
        return []
    sessions = scan.session_folders() - {scan.session}
    earlier = []
    for session in sorted(sessions, key=natural_key):
        other = Scan(scan.root, Path(scan.subject, session, "anat", scan.relative.name))
        order = sessions_in_order([scan, other])
        if order.labels[0] == session and not order.is_guess:
            earlier.append(session)
    return earlier


def sessions_in_order(scans: Sequence[Scan]) -> SessionOrder:
    """The sessions of one subject's scans, from first to last."""
    sessions = {scan.session: scan for scan in scans if scan.session}
    if len(sessions) < 2:
        return SessionOrder(list(sessions), is_guess=False)
    times: dict[str, datetime | None] = {}
    # A table that is absent or unreadable leaves it to the labels; a model that needs the table says why.
    with suppress(PtfceError):
        times |= acquisition_times(scans[0].sessions_table)
    for session in sessions.keys() - times.keys():
        with suppress(PtfceError):
            times[session] = _first_acquisition(sessions[session])
    return order_sessions(sessions, times)


def scan_days(scans: Mapping[str, Scan]) -> dict[str, date]:
    """Each scan's day by its scans.tsv, for subjects whose days differ.

    Hours do not count: an anonymiser may keep them, and wipe the days.
    """
    subjects: dict[str, dict[str, date]] = {}
    for label, scan in scans.items():
        with suppress(PtfceError):
            if scan.session and (time := _first_acquisition(scan)):
                subjects.setdefault(scan.subject, {})[label] = time.date()
    varying = (days for days in subjects.values() if len(set(days.values())) > 1)
    return {label: day for days in varying for label, day in days.items()}


def acquisition_times(path: Path) -> dict[str, datetime]:
    """The acq_time of each session of a sessions file that has one, by its label, such as ses-1."""
    sheet = read_delimited_quietly(path)
    rows = (dict(zip(map(name_key, sheet.header), row.cells, strict=True)) for row in sheet.rows)
    times = {row.get("sessionid", ""): parse_time(row.get("acqtime", "")) for row in rows}
    return {session_label(label): time for label, time in times.items() if time}


def _first_acquisition(scan: Scan) -> datetime | None:
    """The earliest time in the session's scans.tsv."""
    sheet = read_delimited_quietly(scan.path.parents[1] / f"{scan.subject}_{scan.session}_scans.tsv")
    rows = (dict(zip(sheet.header, row.cells, strict=True)) for row in sheet.rows)
    return min(filter(None, (parse_time(row.get("acq_time", "")) for row in rows)), default=None)


def _scans_of(root: Path, subject: str) -> list[Scan]:
    images = _images_of(root, subject)
    return [Scan(root, path.relative_to(root)) for path, suffix in images if suffix in SUFFIXES]


def _images_of(root: Path, subject: str) -> list[tuple[Path, str]]:
    """A subject's anatomical images, each with its suffix."""
    # Listing, unlike globbing, also finds links whose content is not there.
    folders = [root / subject / "anat", *(root / subject).glob("ses-*/anat")]
    paths = (path for folder in folders if folder.is_dir() for path in folder.iterdir())
    return [(path, match["suffix"]) for path in paths if (match := _IMAGE.fullmatch(path.name))]


def _ignored(root: Path) -> GitIgnoreSpec:
    """The patterns of .bidsignore. As in .gitignore, one that makes no sense matches nothing."""
    path = root / ".bidsignore"
    patterns: list[Any] = []
    for line in path.read_text("utf-8-sig", errors="replace").splitlines() if path.is_file() else ():
        with suppress(ValueError):
            patterns += GitIgnoreSpec.from_lines([line]).patterns
    return GitIgnoreSpec(patterns)
