"""The columns and labels that say whose row it is, and of which session."""

import re
from collections.abc import Callable, Iterable

# In order of preference, as name_key gives them.
IDENTIFIER_KEYS = (
    "participantid",
    "fsidbase",
    "subjectid",
    "participant",
    "subject",
    "subjid",
    "subid",
    "subj",
    "sub",
    "id",
)
# Those of ADNI, UK Biobank, the NIMH archive, REDCap and others. They serve only if no cell is empty.
COHORT_IDENTIFIER_KEYS = (
    *("ptid", "patientid", "srcsubjectid", "subjectkey", "eid", "patno", "subjectnumber", "subjectcode"),
    *("participantcode", "participantlabel", "iid", "rid", "recordid", "ixiid", "fsid"),
)
# FreeSurfer's tables name each scan and, in a longitudinal study, its subject's template.
FREESURFER_KEYS = ("fsid", "fsidbase")
# asegstats2table and aparcstats2table head their column of subjects with what they measured.
FREESURFER_HEADING = re.compile(r"Measure:\w+|[lr]h\.[\w.+-]+\.\w+")
# These may also name a study or a parent, and so serve only if no value repeats.
DOUBTFUL_IDENTIFIER_KEYS = ("studyid", "caseid", "pid")
SESSION_KEYS = ("sessionid", "session", "sessionlabel")
# These name sessions only if their values fit: SES is more often socioeconomic status.
VISIT_KEYS = (
    "visit",
    "visitid",
    "viscode",
    "viscode2",
    "timepoint",
    "tp",
    "wave",
    "eventname",
    "eventid",
    "ses",
)
SUBJECT_PREFIX = re.compile(r"^sub[-_]", re.IGNORECASE)
_SESSION_PREFIX = re.compile(r"^ses[-_]", re.IGNORECASE)


def subject_label(text: str) -> str:
    """The BIDS label, sub-01, of an ID such as 01, sub_01 or SUB-01."""
    return "sub-" + SUBJECT_PREFIX.sub("", text)


def session_label(text: str) -> str:
    """The BIDS label, ses-1, of a value such as 1, ses_1 or SES-1."""
    return "ses-" + _SESSION_PREFIX.sub("", text)


def row_label(subject: str, session: str | None) -> str:
    """The label of a model's row: sub-01_ses-1, or sub-01 if it has no session."""
    return f"{subject}_{session}" if session else subject


def split_label(label: str) -> tuple[str, str | None]:
    """The subject and the session of a label such as sub-01_ses-1."""
    subject, _, session = label.partition("_ses-")
    return (subject, f"ses-{session}") if session else (label, None)


def loose_key(label: str) -> str:
    """A key that ignores a label's prefix, its case and the zeros that spreadsheets drop."""
    return re.sub(r"^(?:sub-?|ses-)*0*(?=.)|[.,]0+$", "", label.casefold())


def match_labels(wanted: Iterable[str], written: Iterable[str]) -> dict[str, str]:
    """Map each wanted label to its spelling among ``written``, leaving out those that have none.

    Case, prefixes, punctuation and leading zeros may differ, if the match is unique: ``1`` for ``sub-01``.
    """
    wanted = dict.fromkeys(wanted)
    written = dict.fromkeys(written)
    matches = {label: label for label in wanted if label in written}
    for key_of in (_unpunctuated_key, loose_key):
        alike = _grouped(written, key_of)
        for key, labels in _grouped(wanted, key_of).items():
            if len(labels) == 1 and len(alike.get(key, ())) == 1:
                matches[labels[0]] = alike[key][0]
    return matches


def _unpunctuated_key(label: str) -> str:
    """A key that also ignores what a BIDS label cannot hold, as in NDAR_INV01. 1_12 is not 11_2, though."""
    return re.sub(r"(?<=\D)[ _.-]|[ _.-](?=\D)", "", loose_key(label))


def _grouped(labels: Iterable[str], key_of: Callable[[str], str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(key_of(label), []).append(label)
    return groups
