"""Checking a raw BIDS dataset, and choosing the T1-weighted scans that a run uses by labels and filters."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import (
    DataError,
    Diagnostic,
    InvalidDatasetError,
    MissingInputError,
    NothingSelectedError,
    PtfceError,
    UsageError,
    report,
    warn,
)
from ptfce_bids.core.names import listing, natural_key, shell_word
from ptfce_bids.io.files import read_record
from ptfce_bids.io.scans import (
    Scan,
    earlier_sessions,
    explain_absence,
    has_scans,
    sessions_in_order,
    with_prefix,
)
from ptfce_bids.io.tables.session_order import SessionOrder, says_first, sounds_first
from ptfce_bids.io.tables.text import read_edited_json_quietly

Filters = Mapping[str, Sequence[object]]  # pybids' name of an entity: its accepted values
_PYBIDS_QUERY = re.compile(r"<?Query\.(NONE|ANY|REQUIRED|OPTIONAL)(: \d>)?")
_NO_AGENT = ("none", "no", "pre", "native", "nogad")  # as labels of ce-
_USUAL_SESSION = 0.25  # of the subjects; a label that fewer share may be a date
_SKIP_HINT = "Mend the dataset, or pass --skip-bids-validation."
_FOLDERS = ("", "mri/", "*/", "*/mri/", "*/anat/", "*/anat/mri/", "*/ses-*/anat/", "*/ses-*/anat/mri/")
_MODULATED = ("smwp1*.nii*", "mwp1*.nii*")  # CAT12's grey matter, smoothed or not
_IN_SPACE = ("sub-*_space-*_label-GM_probseg.nii*", "sub-*_space-*_desc-preproc_T1w.nii*")


@dataclass(frozen=True)
class Query:
    """The subjects, sessions and filters that choose scans. Labels are with or without their prefix."""

    subjects: Sequence[str] = ()
    sessions: Sequence[str] = ()
    filters: Filters = field(default_factory=dict)
    filter_file: Path | None = None  # where the filters are from
    validate: bool = True
    lesions: Path | str | None = None  # a folder of masks, "auto" or "ignore"; None if the user did not say

    def wants(self, subject: str) -> bool:
        return not self.subjects or subject in {with_prefix("sub-", label) for label in self.subjects}

    def wants_session(self, scan: Scan) -> bool:
        return not self.sessions or scan.session in {with_prefix("ses-", label) for label in self.sessions}


@dataclass(frozen=True)
class Selection:
    scans: dict[str, tuple[Scan, ...]]  # each subject's: one, or one a session in the order of time
    without_scan: dict[str, str]  # subject or row: reason


def check_dataset(root: Path, *, validate: bool) -> None:
    """Require a folder and, under ``validate``, the mandatory fields of dataset_description.json."""
    if not root.is_dir():
        raise MissingInputError(f"The BIDS dataset {root} is not a folder.")
    if not validate:
        return
    path = root / "dataset_description.json"
    try:
        description = read_edited_json_quietly(path)
    except PtfceError as error:
        raise InvalidDatasetError(f"{root} is not a BIDS dataset: {error} {_SKIP_HINT}") from error
    for key in ("Name", "BIDSVersion"):
        if not isinstance(description, dict) or key not in description:
            raise InvalidDatasetError(f"{path} lacks the required field {key}. {_SKIP_HINT}")


def select_scans(
    root: Path,
    candidates: Mapping[str, Sequence[Scan]],
    query: Query,
    *,
    all_sessions: bool = False,
    rank: Callable[[Scan], Any] = lambda scan: 0,
) -> Selection:
    """Choose one scan for each subject, or for each session, of those that the query accepts.

    Names decide the session and rule out a contrast agent. Of the scans that are then left, that with the
    lowest ``rank`` is taken, or else that with the plainest name. The others are its ``alternatives``.

    Parameters
    ----------
    candidates : mapping
        Each subject's scans, from `list_scans`.

    Raises
    ------
    NothingSelectedError
        If a requested subject is absent, or no scan is left.
    InvalidDatasetError
        If the query asks for validation, and a scan's name is not valid BIDS.
    """
    if absent := sorted({with_prefix("sub-", label) for label in query.subjects} - set(candidates)):
        raise NothingSelectedError(f"{root} has no subject {', '.join(absent)}.")
    selection = Selection({}, {})
    choices = []
    orders = {}
    for subject, files in candidates.items():
        accepted = _accepted(files, query)
        if not accepted:
            selection.without_scan[subject] = (
                "no T1w scan that the filters accept" if files else explain_absence(root, subject)
            )
            continue
        orders[subject] = order = sessions_in_order(accepted)
        accepted.sort(key=lambda scan: _preference(scan, order.labels))
        by_name = _one_a_session(accepted, query, selection.without_scan) if all_sessions else accepted[:1]
        selection.scans[subject] = tuple(_best(scan, accepted, rank) for scan in by_name)
        for scan in selection.scans[subject]:
            if sum(not all_sessions or other.session == scan.session for other in accepted) > 1:
                choices.append(scan)
    if not selection.scans:
        raise NothingSelectedError(
            _why_nothing(root, [scan for files in candidates.values() for scan in files], query)
        )
    if not all_sessions:  # a model of all sessions has warnings of its own
        _warn_of_guessed_sessions(orders)
    if not (all_sessions or query.sessions or "session" in query.filters):
        _warn_of_later_sessions([scan for (scan,) in selection.scans.values()])
    if choices:
        has_sessions = not all_sessions and any(len(order.labels) > 1 for order in orders.values())
        _warn_of_choices(choices, all_sessions=all_sessions, has_sessions=has_sessions)
    return selection


def session_tables(scans: Mapping[str, Scan]) -> dict[str, tuple[Path, str]]:
    """For each row whose subject has a ``sessions.tsv``: that file, and the session of the row's scan."""
    return {
        label: (scan.sessions_table, scan.session)
        for label, scan in scans.items()
        if scan.session and (scan.sessions_table.exists() or scan.sessions_table.is_symlink())
    }


def read_filters(path: Path) -> dict[str, list[object]]:
    """Read the ``t1w`` query of a BIDS filter file."""
    content = read_edited_json_quietly(path)  # labels are ASCII, so a guessed encoding needs no warning
    query = content.get("t1w", content.get("T1w")) if isinstance(content, dict) else None
    if not isinstance(query, dict):
        raise DataError(f'{path} has no "t1w" query. An example is {{"t1w": {{"acquisition": "mprage"}}}}.')
    if unknown := sorted(set(query) - set(_entities())):
        raise UsageError(
            f"{path} filters on {', '.join(unknown)}. Only the entities of a file name can be used, "
            "by their long names: session, acquisition, ceagent, reconstruction, run, echo, part."
        )
    return {name: value if isinstance(value, list) else [value] for name, value in query.items()}


@contextmanager
def recognising_derivatives(root: Path) -> Iterator[None]:
    """If the block rejects ``root`` because it holds derivatives, say so and suggest ``ptfce glm``."""
    try:
        yield
    except (InvalidDatasetError, NothingSelectedError) as error:
        if not _has_raw_scans(root) and (explanation := _explain_derivatives(root)):
            raise InvalidDatasetError(explanation) from error
        raise


def _accepted(scans: Sequence[Scan], query: Query) -> list[Scan]:
    """The subject's scans that the query accepts. MP2RAGE's serve only if there is no T1w among them."""
    accepted = [scan for scan in scans if query.wants_session(scan) and _accepts(query.filters, scan)]
    accepted = [scan for scan in accepted if scan.suffix == "T1w"] or accepted
    if query.validate:
        _check_names([scan for scan in scans if scan.suffix == "T1w" or scan in accepted])
    return accepted


def _best(by_name: Scan, preferred: Sequence[Scan], rank: Callable[[Scan], Any]) -> Scan:
    """The best of the scans that are as plausible as this one, with the others as its alternatives."""
    kind = by_name.session, _has_contrast_agent(by_name)
    plausible = [scan for scan in preferred if (scan.session, _has_contrast_agent(scan)) == kind]
    if len(plausible) == 1:
        return by_name
    best = min(plausible, key=rank)
    return replace(best, alternatives=tuple(scan for scan in plausible if scan != best))


def _check_names(scans: Sequence[Scan]) -> None:
    from bids_validator import BIDSValidator  # slow to import

    validator = BIDSValidator()
    for scan in scans:
        if not validator.is_bids("/" + scan.relative.as_posix()):
            raise InvalidDatasetError(
                f"{scan.path} is not a valid BIDS name in that folder. Rename it, or list it in the "
                "dataset's .bidsignore to have it left out. With --skip-bids-validation it may be taken "
                "for the scan."
            )


def _has_contrast_agent(scan: Scan) -> bool:
    return scan.entities.get("ce", "none").casefold() not in _NO_AGENT


def _preference(scan: Scan, sessions: Sequence[str]) -> tuple[object, ...]:
    """A sort key: no contrast agent, then the first session, the plainest name, and natural order."""
    name = scan.relative.name
    place = sessions.index(scan.session) if scan.session else -1
    return _has_contrast_agent(scan), place, name.count("_"), natural_key(name)


def _one_a_session(preferred: Sequence[Scan], query: Query, without_scan: dict[str, str]) -> list[Scan]:
    """The best scan of each session. A contrast agent in only some of them would pass for change."""
    best: dict[str | None, Scan] = {}
    for scan in [scan for scan in preferred if scan.session] or preferred:
        best.setdefault(scan.session, scan)
    if "ceagent" in query.filters or all(map(_has_contrast_agent, best.values())):
        return list(best.values())
    for scan in filter(_has_contrast_agent, best.values()):
        without_scan[scan.label(all_sessions=True)] = (
            "only a scan with a contrast agent, unlike the other sessions"
        )
    return [scan for scan in best.values() if not _has_contrast_agent(scan)]


def _why_nothing(root: Path, scans: Sequence[Scan], query: Query) -> str:
    if not scans:
        subjects = sorted(folder.name for folder in root.glob("sub-*/") if query.wants(folder.name))
        reasons = (explain_absence(root, subject) for subject in subjects)
        return f"{root} has {max(reasons, key=len, default='no T1w scan')}."  # that which says most
    if not (in_sessions := list(filter(query.wants_session, scans))):
        sessions = sorted({scan.session or "none" for scan in scans}, key=natural_key)
        return (
            f"{root} has no T1w scan in the sessions of --session-label. Its sessions: {listing(sessions)}."
        )
    if not query.filters:
        return f"{root} has no T1w scan that is a magnitude image."
    reason = _unmet_filter(query.filters, in_sessions)
    return f"{root} has no T1w scan that the filter {query.filter_file} accepts: {reason}."


def _warn_of_guessed_sessions(orders: Mapping[str, SessionOrder]) -> None:
    guesses = {
        subject: order.labels
        for subject, order in orders.items()
        if order.is_guess and not says_first(order.labels)
    }
    if guesses:
        subject, sessions = next(iter(guesses.items()))
        warn(
            "first-session",
            f"Subjects for whom only the alphabet or a guess says which session is the first: {len(guesses)} "
            f"({subject}: {listing(sessions)}). A later scan may be taken for the first. Choose one "
            "with --session-label, or give each session an acq_time in the subject's sessions.tsv.",
            serious=True,
        )


def _warn_of_later_sessions(scans: Sequence[Scan]) -> None:
    """Name the scans that come after their subject's first session, or after the cohort's usual one."""
    counts = Counter(scan.session for scan in scans if scan.session)
    usual = [session for session, count in counts.items() if count >= max(2, _USUAL_SESSION * len(scans))]
    folders = {scan: scan.session_folders() for scan in scans if scan.session}
    session_sets = set(map(frozenset, folders.values()))
    late = {}
    for scan, own in folders.items():
        absent = [session for session in usual if session not in own]
        if sounds_first(str(scan.session)):  # sites name a first visit differently, unless someone has both
            absent = [one for one in absent if any(map({one, scan.session}.issubset, session_sets))]
        earlier = [*earlier_sessions(scan), *(one for one in absent if says_first([one, str(scan.session)]))]
        if earlier:
            late[scan.subject] = f"{scan.subject} ({scan.session}, not {earlier[0]})"
    if late:
        report(
            Diagnostic(
                "later-session",
                "A scan of a later session is used, since the first has none that fits: "
                f"{listing(late.values())}. If the table describes the first session, their ages and scores "
                "are not the scan's. Give those in each subject's sessions.tsv, or choose one session with "
                "--session-label.",
                serious=len(late) < len(scans),  # else the study was planned so
                rows=late,
            )
        )


def _warn_of_choices(chosen: Sequence[Scan], *, all_sessions: bool, has_sessions: bool) -> None:
    """Say once, by the patterns of their names, which scans were taken where there were several."""
    by_pattern: dict[str, list[str]] = {}
    for scan in chosen:
        entities = (f"{key}-{value}" for key, value in scan.entities.items())
        pattern = "_".join(["*", *entities, scan.suffix]) if scan.entities else f"plain {scan.suffix}"
        by_pattern.setdefault(pattern, []).append(scan.label(all_sessions=all_sessions))
    counted = (
        f"{pattern} for {', '.join(labels) if len(labels) <= 2 else len(labels)}"
        for pattern, labels in sorted(by_pattern.items(), key=lambda item: -len(item[1]))
    )
    warn(
        "several-scans",
        f"{'Sessions' if all_sessions else 'Subjects'} with several T1w scans: {len(chosen)}. One scan of "
        f"each is used{', from the first session' * has_sessions}: {listing(counted)}. That is the best by "
        "coverage and quality, unless one had derivatives already or the subject has a lesion mask. "
        "--session-label and --bids-filter-file choose another."
        + " To use every session and test the change over time, pass --sessions all."
        * has_sessions,
    )


def _accepts(filters: Filters, scan: Scan) -> bool:
    """Whether the scan passes the filters. A phase image never does."""
    entities = _parse(scan.relative)
    if entities.get("part", "mag") != "mag":
        return False
    for name, values in filters.items():
        if not any(_matches(entities.get(name), value) for value in values):
            return False
    return True


def _unmet_filter(filters: Filters, scans: Sequence[Scan]) -> str:
    """What the filters ask for that none of ``scans`` has."""
    for name, values in filters.items():
        if not any(_accepts({name: values}, scan) for scan in scans):
            found = (_parse(scan.relative).get(name) for scan in scans)
            return f"it asks for {name} {_shown(values)}, and the scans have {_shown(found)}"
    return f"no scan has all that it asks of {', '.join(filters)}"


def _shown(values: Iterable[object]) -> str:
    words = {"NONE": "none", "ANY": "of any value", "REQUIRED": "of any value"}
    return listing(sorted({words.get(_wildcard(value), str(value)) for value in values}))


def _wildcard(wanted: object) -> str:
    """pybids' word for a value that stands for many; empty for a plain one."""
    match = _PYBIDS_QUERY.fullmatch(str(wanted))
    if match:
        return match[1]
    if wanted is None:
        return "NONE"
    return "ANY" if wanted == "*" else ""


def _matches(found: object, wanted: object) -> bool:
    if kind := _wildcard(wanted):
        return kind == "OPTIONAL" or (found is None) == (kind == "NONE")
    if isinstance(found, int) and str(wanted).isdecimal():  # run-01 is run 1
        return found == int(str(wanted))
    return found is not None and str(found).lstrip(".") == str(wanted).lstrip(".")


@cache
def _pybids() -> Any:
    """Import pybids, which fails for a user whose home is unknown or closed unless it is shown another."""
    home = os.environ.get("HOME")
    if not os.access(os.path.expanduser("~"), os.X_OK):  # noqa: PTH111  (Path.home() would raise too)
        os.environ["HOME"] = os.devnull
    try:
        return import_module("bids.layout")
    finally:
        os.environ.pop("HOME", None)
        os.environ.update({} if home is None else {"HOME": home})


@cache
def _entities() -> dict[str, Any]:
    return dict(_pybids().Config.load("bids").entities)


@cache
def _parse(relative: Path) -> dict[str, Any]:
    return dict(_pybids().parse_file_entities("/" + relative.as_posix(), entities=_entities().values()))


def _has_raw_scans(root: Path) -> bool:
    return has_scans(root, lambda scan: "_desc-" not in scan.stem and "_space-" not in scan.stem)


def _explain_derivatives(root: Path) -> str | None:
    """What ``root`` is and what to do with it, or None unless it holds preprocessed images."""
    description = read_record(root / "dataset_description.json") or {}
    pipeline = _pipeline_name(description)
    if pipeline == "ptfce-bids":
        return (
            f"{root} holds the derivatives of ptfce-bids. Give the raw dataset first, and this folder second."
        )
    if found := _first_file(root, _MODULATED):
        pipeline = "CAT12"
        folder, name = found
        smoothed = name.name.startswith("s")
        pattern = f"{folder}{_MODULATED[not smoothed][:-1]}{'.gz' if name.suffix == '.gz' else ''}"
        options = "--mask-threshold 0.1" + " --fwhm 8" * (not smoothed)
        caveat = ""
    elif found := _first_file(root, _IN_SPACE):
        folder, name = found
        pattern = f"{folder}sub-*{name.name[name.name.index('_space-') :]}"
        is_grey = "label-GM" in name.name
        options = "--mask-threshold 0.1 --fwhm 8" if is_grey else "--fwhm 8"
        caveat = " Those maps are not modulated, so they measure concentration, not volume." * is_grey
    elif description.get("DatasetType") == "derivative" or _first_file(
        root, ("sub-*_desc-preproc_T1w.nii*",)
    ):
        pattern = "sub-*/anat/sub-*_space-*_label-GM_probseg.nii.gz"
        options = "--mask-threshold 0.1 --fwhm 8"
        caveat = " No such image is there yet: they must be in a template's space."
    else:
        return None
    command = f'ptfce glm {shell_word(str(root))}/{pattern} --table participants.tsv --formula "age + sex"'
    return (
        f"{root} holds the derivatives of {pipeline or 'another pipeline, such as fMRIPrep'}, not raw scans. "
        "Give ptfce-bids the raw dataset, or test the normalised images as they are, with your own table "
        f"and formula:\n  {command} {options} -o results\n{caveat.strip()}"
    ).strip()


def _first_file(root: Path, names: tuple[str, ...]) -> tuple[str, Path] | None:
    """The pattern of a folder, and a file in it that has one of these names and is safe to show a shell."""
    for name in names:
        for folder in _FOLDERS:
            paths = (path for path in root.glob(folder + name) if re.fullmatch(r"[\w.+-]+", path.name))
            if path := min(paths, default=None):
                return folder, path
    return None


def _pipeline_name(description: dict[str, object]) -> str | None:
    match description:
        case {"GeneratedBy": [{"Name": str(name)}, *_]} | {"PipelineDescription": {"Name": str(name)}}:
            return name
    return None
