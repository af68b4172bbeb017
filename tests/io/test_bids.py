import json
import re

import pytest

from ptfce_bids.core.errors import DataError, NothingSelectedError, UsageError, collecting_warnings
from ptfce_bids.io.bids import Query, read_filters, select_scans
from ptfce_bids.io.scans import list_scans
from tests.support import empty_dataset

NAMES = (
    "ses-2_acq-fast_run-10_T1w.nii.gz",
    "ses-2_acq-fast_run-02_T1w.nii.gz",
    "ses-2_acq-slow_rec-norm_run-1_T1w.nii",
    "ses-2_ce-gad_T1w.nii.gz",
    "ses-2_part-phase_T1w.nii.gz",
    "ses-10_T1w.nii.gz",
    "ses-1_T2w.nii.gz",
)


@pytest.fixture
def root(tmp_path):
    scans = [f"sub-01/{name.split('_')[0]}/anat/sub-01_{name}" for name in NAMES]
    others = ["sub-01/ses-1/anat/._sub-01_ses-1_T1w.nii.gz", "derivatives/sub-03/anat/sub-03_T1w.nii.gz"]
    return empty_dataset(tmp_path / "sub-study", *scans, *others, "sub-02/func/sub-02_task-a_bold.nii.gz")


def select(root, all_sessions=False, **query):
    with collecting_warnings() as messages:
        return select_scans(root, list_scans(root), Query(**query), all_sessions=all_sessions), messages


def test_a_person_is_one_scan_and_the_choice_is_stated(root):
    selection, messages = select(root)
    assert [scan.relative.name for scan in selection.scans["sub-01"]] == [f"sub-01_{NAMES[1]}"]
    assert selection.without_scan == {"sub-02": "no T1w scan"}
    later, several = messages
    assert ("sub-01 (ses-2, not ses-1)" in later, later.serious) == (True, False)
    assert "*_acq-fast_run-02_T1w for sub-01" in several
    alternatives = [scan.relative.name for scan in selection.scans["sub-01"][0].alternatives]
    assert alternatives == [f"sub-01_{NAMES[index]}" for index in (0, 2)]
    assert "--sessions all" in several


def test_the_rank_chooses_and_the_choice_is_said_once_by_pattern(tmp_path):
    names = ("acq-motion_T1w", "acq-still_T1w", "ce-gad_T1w")
    empty_dataset(tmp_path, *(f"sub-{n}/anat/sub-{n}_{name}.nii" for n in range(9) for name in names))

    def rank(scan):
        return ("motion" in scan.stem) != (scan.subject == "sub-4"), "gad" not in scan.stem

    with collecting_warnings() as messages:
        select_scans(tmp_path, list_scans(tmp_path), Query(), rank=rank)
    (message,) = messages
    assert "*_acq-still_T1w for 8, *_acq-motion_T1w for sub-4." in message


def test_mp2rage_serves_where_there_is_no_t1w(tmp_path):
    names = ("1_UNIT1", "1_inv-1_MP2RAGE", "2_UNIT1", "2_acq-a_T1w", "3_inv-1_MP2RAGE", "4_FLAIR", "4_T2w")
    empty_dataset(tmp_path, *(f"sub-{name[0]}/anat/sub-{name}.nii.gz" for name in names))
    selection, _ = select(tmp_path)
    assert [(scan.stem, scan.suffix) for (scan,) in selection.scans.values()] == [
        ("sub-1", "UNIT1"),
        ("sub-2_acq-a", "T1w"),
    ]
    assert re.search("only MP2RAGE.*_UNIT1", selection.without_scan["sub-3"])
    assert "only FLAIR, T2w" in selection.without_scan["sub-4"]
    assert select(tmp_path, filters={"suffix": ["UNIT1"]})[0].scans["sub-2"][0].suffix == "UNIT1"


def test_a_scan_that_bidsignore_hides_is_owned_up_to(tmp_path):
    empty_dataset(tmp_path, "sub-1/anat/sub-1_acq-a_T1w.nii", "sub-2/anat/sub-2_T1w.nii")
    (tmp_path / ".bidsignore").write_text("*_acq-a_*")
    assert ".bidsignore" in select(tmp_path)[0].without_scan["sub-1"]
    (tmp_path / ".bidsignore").write_text("*_T1w.nii")
    with pytest.raises(NothingSelectedError, match=r"\.bidsignore lists; to use it"):
        select(tmp_path)


@pytest.mark.parametrize(
    ("sessions", "named"),
    [
        (["baseline", "baseline", "baseline:FLAIR year10", "year10"], ("sub-2", "sub-3")),
        (["1 2", "1", "1:FLAIR 2"], ("sub-2",)),
        (["1", "1", "1 2:FLAIR"], ()),
        (["pre", "pre", "1", "1"], ()),
        (["0 1", "0", "1"], ("sub-2",)),
        (["behav:FLAIR mri", "mri", "mri"], ()),
        (["20190101", "20200101", "20210101"], ()),
    ],
)
def test_a_scan_of_a_later_session_is_named_unless_it_was_asked_for(tmp_path, sessions, named):
    for number, own in enumerate(sessions):
        for label, _, suffix in (one.partition(":") for one in own.split()):
            name = f"sub-{number}_ses-{label}_{suffix or 'T1w'}.nii"
            empty_dataset(tmp_path, f"sub-{number}/ses-{label}/anat/{name}")
    late = [one for one in select(tmp_path)[1] if one.code == "later-session"]
    assert [(one.rows, one.serious) for one in late] == [(named, True)] * bool(named)
    last = sessions[-1].split()[-1].partition(":")[0]
    assert not named or not select(tmp_path, sessions=[last])[1]


def test_a_session_label_chooses(root):
    selection, messages = select(root, sessions=["10"])
    assert (selection.scans["sub-01"][0].session, messages) == ("ses-10", [])


@pytest.mark.parametrize(
    ("query", "index"),
    [
        ({"acquisition": "slow"}, 2),
        ({"reconstruction": "*"}, 2),
        ({"run": 10}, 0),
        ({"run": ["010", "7"], "suffix": "T1w", "datatype": "anat"}, 0),
        ({"acquisition": None, "session": "2"}, 3),
        ({"acquisition": None, "ceagent": None}, 5),
        ({"reconstruction": "<Query.REQUIRED: 2>"}, 2),
        ({"acquisition": "<Query.NONE: 1>", "ceagent": "<Query.NONE: 1>", "run": "<Query.OPTIONAL: 3>"}, 5),
        ({"extension": "nii"}, 2),
    ],
)
def test_filters_choose(root, tmp_path, query, index):
    (tmp_path / "filter.json").write_text(json.dumps({"t1w": query, "bold": {"task": "rest"}}))
    selection, _ = select(root, filters=read_filters(tmp_path / "filter.json"))
    assert selection.scans["sub-01"][0].relative.name == f"sub-01_{NAMES[index]}"


@pytest.mark.parametrize(
    ("content", "error"),
    [({"t1w": {"acq": "x"}}, UsageError), ({"session": "1"}, DataError), ([], DataError)],
)
def test_a_filter_that_would_do_nothing_is_refused(tmp_path, content, error):
    (tmp_path / "filter.json").write_text(json.dumps(content))
    with pytest.raises(error, match=r"filter\.json"):
        read_filters(tmp_path / "filter.json")


def test_a_filter_in_a_legacy_encoding_that_matches_nothing_is_named(root, tmp_path):
    path = tmp_path / "filter.json"
    path.write_bytes('{"note": "séquence", "t1w": {"acquisition": "mprage"}}'.encode("cp1252"))
    with pytest.raises(NothingSelectedError, match=r"filter\.json.*acquisition mprage.*fast, none, slow"):
        select(root, filters=read_filters(path), filter_file=path)


def visits(root, *sessions):
    return empty_dataset(
        root, *(f"sub-01/ses-{label}/anat/sub-01_ses-{label}_T1w.nii.gz" for label in sessions)
    )


def sessions_of(selection):
    return [scan.session.removeprefix("ses-") for scan in selection.scans["sub-01"]]


@pytest.mark.parametrize(
    "labels", [("pre", "post"), ("test", "retest"), ("baseline", "followup"), ("2", "10")]
)
def test_labels_are_in_their_natural_order(tmp_path, labels):
    selection, messages = select(visits(tmp_path, *labels))
    assert sessions_of(selection) == [labels[0]]
    assert not any(message.serious for message in messages)
    selection, messages = select(tmp_path, all_sessions=True)
    assert (sessions_of(selection), messages) == (list(labels), [])


@pytest.mark.parametrize("table", ["sessions", "scans"])
def test_dates_decide_and_the_alphabet_is_owned_up_to(tmp_path, table):
    selection, messages = select(visits(tmp_path, "drug", "placebo"))
    assert sessions_of(selection) == ["drug"]
    assert messages[0].serious
    assert "only the alphabet" in messages[0]
    dates = {"ses-drug": "2021-03-01T10:00:00", "ses-placebo": "2020-12-31T10:00:00"}
    if table == "sessions":
        rows = "".join(f"{session}\t{date}\n" for session, date in dates.items())
        (tmp_path / "sub-01/sub-01_sessions.tsv").write_text(f"session_id\tacq_time\n{rows}")
    else:
        for session, date in dates.items():
            (tmp_path / f"sub-01/{session}/sub-01_{session}_scans.tsv").write_text(
                f"filename\tacq_time\nanat/x.nii\t{date}\n"
            )
    selection, messages = select(tmp_path)
    assert sessions_of(selection) == ["placebo"]
    assert not any("alphabet" in message for message in messages)


def test_each_session_gives_one_scan_and_a_contrast_agent_is_no_change(root):
    empty_dataset(root, "sub-01/ses-3/anat/sub-01_ses-3_ce-gad_T1w.nii.gz")
    selection, messages = select(root, all_sessions=True)
    assert [scan.relative.name for scan in selection.scans["sub-01"]] == [
        f"sub-01_{NAMES[i]}" for i in (1, 5)
    ]
    assert "contrast agent" in selection.without_scan["sub-01_ses-3"]
    assert "Sessions with several T1w scans: 1" in messages[0]


@pytest.mark.parametrize(
    "pattern", ["*_old_T1w.nii.gz", "sub-01/anat/sub-01_old*", "**/*old*\r", "sub-01_*\n!*run-1*"]
)
@pytest.mark.parametrize("validate", [True, False])
def test_what_bidsignore_lists_is_no_scan(tmp_path, pattern, validate):
    scans = (
        "sub-01/anat/sub-01_old_T1w.nii.gz",
        "sub-01/anat/sub-01_run-1_T1w.nii.gz",
        "sub-pilot/anat/sub-x_T1w.nii",
    )
    (empty_dataset(tmp_path, *scans) / ".bidsignore").write_text(
        f"\ufeff{pattern}\n# pilots\nsub-pilot/\n!\n"
    )
    selection, messages = select(tmp_path, validate=validate)
    assert [scan.stem for scans in selection.scans.values() for scan in scans] == ["sub-01_run-1"]
    assert (selection.without_scan, messages) == ({}, [])
