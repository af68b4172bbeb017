from pathlib import Path

import numpy as np
import pytest

from ptfce_bids.core.errors import DataError
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.design.cohort import Cohort, design_for_cohort
from ptfce_bids.design.model import ModelSpec, read_design_matrix, write_design
from ptfce_bids.io.scans import Scan, scan_days
from tests.io.tables.samples import LABELS, design_of, save, warned

PEOPLE = LABELS[:8]
SHORT = {"participant_id": PEOPLE, "group": ["HC", "PD"] * 4, "age": [str(50 + n) for n in range(8)]}


def scans(*sessions):
    return [f"{subject}_ses-{session}" for subject in PEOPLE for session in sessions]


def long_table(*sessions, name="session_id", **columns):
    """In reverse, so that only a join by label is right. ``columns`` are functions of person and visit."""
    keys = [(person, visit) for person in range(8) for visit in range(len(sessions))][::-1]
    table = {"participant_id": [PEOPLE[p] for p, _ in keys], name: [sessions[v] for _, v in keys]}
    return table | {column: [str(value(*key)) for key in keys] for column, value in columns.items()}


@pytest.mark.parametrize(
    ("name", "written", "sessions"),
    [
        ("session_id", ["ses-01", "ses-02"], ["01", "02"]),
        ("Session", ["1", "2"], ["01", "02"]),
        ("visit", ["1", "2"], ["1", "2"]),
        ("phase", ["pre", "post"], ["pre", "post"]),
    ],
)
def test_a_long_table_is_joined_by_subject_and_session(tmp_path, name, written, sessions):
    table = long_table(*written, name=name, score=lambda person, visit: person**2 + visit / 2 * person)
    labels = scans(*sessions)[1:]
    design = design_of(tmp_path, table, "score", subjects=labels)
    expected = {f"{PEOPLE[p]}_ses-{s}": p**2 + v / 2 * p for p in range(8) for v, s in enumerate(sessions)}
    assert design.matrix[:, 1].tolist() == [expected[labels[position]] for position in design.positions]
    assert design.rows == tuple(labels[position] for position in design.positions)
    assert list(design.excluded.values()) == ["no scan"]
    assert design.unit_name == "subject"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (long_table("a", "b", "c", name="time"), "add a column session_id"),
        (long_table("0", "1", name="visit"), "add a column session_id"),
        (long_table("1", "2", name="treatment"), "add a column session_id"),
        (long_table("a", "b"), "No session in the column 'session_id'"),
        (long_table("1", "2", "2"), "sub-08_ses-2 is repeated from row 2"),
    ],
)
def test_sessions_are_never_joined_by_a_guess(tmp_path, table, message):
    with pytest.raises(DataError, match=message):
        design_of(tmp_path, table, "1", subjects=scans("1", "2"))


def test_visits_of_other_names_are_matched_in_order_and_never_in_silence(tmp_path):
    design = design_of(tmp_path, long_table("pre", "post", name="time"), "time", subjects=scans("1", "2"))
    assert design.variables["time"] == ("pre", "post") * 8
    assert warned(design, "pre as ses-1, post as ses-2")


def test_one_row_a_subject_serves_all_sessions_and_post_follows_pre(tmp_path):
    design = design_of(tmp_path, SHORT, "group * session", subjects=scans("post", "pre"))
    assert design.columns[2:] == ("session[ses-post]", "group[PD]:session[ses-post]")
    assert [contrast.positive_means for contrast in design.contrasts[1:]] == [
        "ses-post > ses-pre, averaged over group",
        "the difference PD - HC is higher in ses-post than in ses-pre",
    ]
    assert design.contrasts[2].variables == ("group", "session")
    assert not design.warnings
    named = design_of(tmp_path, SHORT, None, "session:pre-post", subjects=scans("post", "pre"))
    assert (named.formula, named.contrasts[0].weights.tolist()) == ("session", [[0, -1]])
    with pytest.raises(DataError, match="'time', which is not known"):
        design_of(tmp_path, SHORT, "time", subjects=scans("post", "pre"))


def test_an_order_by_alphabet_alone_is_said_and_dates_overrule_it(tmp_path):
    assert warned(design_of(tmp_path, SHORT, subjects=scans("spring", "autumn")), "Only the alphabet")
    table = long_table("spring", "autumn", acq_time=lambda person, visit: f"201{person}-0{3 + 6 * visit}-01")
    design = design_of(tmp_path, table, "session", subjects=scans("spring", "autumn"))
    assert (design.contrasts[0].positive_means, design.warnings) == ("ses-autumn > ses-spring", ())
    table["acq_time"][:2] = table["acq_time"][1::-1]
    assert warned(
        design_of(tmp_path, table, "session", subjects=scans("spring", "autumn")), "sub-08 had them"
    )


def test_time_comes_from_ages_unless_the_table_has_its_own(tmp_path):
    ages = {"age": lambda person, visit: 60 + person + visit * (1 + person / 4)}
    labels = scans("1", "2")
    design = design_of(tmp_path, long_table("1", "2", **ages), subjects=labels)
    assert design.formula == "time"
    assert design.matrix[:, 1].tolist() == [v * (1 + p / 4) for p in range(8) for v in (0, 1)]
    baseline = design_of(tmp_path, long_table("1", "2", **ages), "time + baseline_age", subjects=labels)
    assert baseline.matrix[:, 2].tolist() == np.repeat(range(60, 68), 2).tolist()
    assert warned(
        design_of(tmp_path, long_table("1", "2", **ages), "time + age", subjects=labels), "baseline_age"
    )
    own = long_table("1", "2", **ages, time=lambda _, visit: 6 * visit)
    assert design_of(tmp_path, own, subjects=labels).matrix[:, 1].tolist() == [0, 6] * 8


def bids_design(folder, labels, formula=None, *, all_sessions=True, failed=()):
    files = {}
    for label in labels:
        subject, session = label.split("_")
        path = folder / subject / f"{subject}_sessions.tsv"
        path.parent.mkdir(exist_ok=True)
        rows = (f"ses-{n}\t{2016 + 4 * (n - 1)}-01-01T10:00:00\t{n + int(subject[-1])}\n" for n in (3, 1, 2))
        path.write_text("session_id\tacq_time\tscore\n" + "".join(rows))
        files[label if all_sessions else subject] = (path, session)
    summaries = {
        label: SubjectSummary(label, "", "", False, None, "unreadable" if label in failed else None, (), "")
        for label in files
    }
    images = [Path(f"{label}_T1w.nii.gz") for label in labels if label not in failed]
    cohort = Cohort(summaries, session_tables=files, all_sessions=all_sessions)
    return design_for_cohort(images, save(folder, SHORT), ModelSpec(formula), cohort)


def test_sessions_files_give_each_scan_its_time(tmp_path):
    labels = [label for label in scans(1, 2, 3) if label not in ("sub-02_ses-2", "sub-02_ses-3")]
    design = bids_design(tmp_path, labels, failed=["sub-01_ses-1"])
    assert design.formula == "time"
    assert design.rows[:4] == ("sub-01_ses-2", "sub-01_ses-3", "sub-02_ses-1", "sub-03_ses-1")
    assert design.matrix[:6, 1].tolist() == [4, 8, 0, 0, 4, 8]
    assert design.excluded == {"sub-01_ses-1": "unreadable"}
    assert design.positions == tuple(range(len(labels) - 1))
    write_design(tmp_path / "design.tsv", design)
    assert (tmp_path / "design.tsv").read_text().startswith("participant_id\tsession_id\tintercept")
    assert read_design_matrix(tmp_path / "design.tsv")[1].tolist() == design.matrix.tolist()


def test_scans_files_give_the_time_unless_their_days_were_wiped(tmp_path):
    found = {}
    for label in scans(1, 2):
        subject, session = label.split("_")
        found[label] = Scan(tmp_path, Path(subject, session, "anat", f"{label}_T1w.nii.gz"))
        found[label].path.parent.mkdir(parents=True)
        year = 1900 if subject == "sub-02" else 2012 + 4 * int(session[-1])
        rows = f"filename\tacq_time\nanat/{label}_T1w.nii.gz\t{year}-01-01T1{session[-1]}:00:00\n"
        (tmp_path / subject / session / f"{label}_scans.tsv").write_text(rows)
    cohort = Cohort(all_sessions=True, scan_days=scan_days(found))
    design = design_for_cohort([scan.path for scan in found.values()], None, ModelSpec("time"), cohort)
    assert design.matrix[:, 1].tolist() == [0, 4] * 7
    assert design.excluded == dict.fromkeys(["sub-02_ses-1", "sub-02_ses-2"], "no value for time")


def test_one_scan_a_subject_keeps_the_subjects_labels(tmp_path):
    design = bids_design(tmp_path, scans(2), "score", all_sessions=False)
    assert (design.rows, set(design.sessions), design.units) == (PEOPLE, {None}, None)
    assert design.matrix[:, 1].tolist() == list(range(3, 11))
    table = long_table("1", "2", score=lambda person, visit: person + 10 * visit)
    design = design_of(tmp_path, table, "score", subjects=scans(2))
    assert (design.matrix[:, 1].tolist(), design.excluded) == (list(range(10, 18)), {})


def test_socioeconomic_status_is_not_the_session(tmp_path):
    status = ["10", "20", "35", "40"] * 2
    design = design_of(tmp_path, SHORT | {"SES": status}, "SES + session", subjects=scans(1, 2))
    assert design.matrix[::2, 1].tolist() == list(map(float, status))


def test_a_4d_file_takes_its_sessions_from_the_table(tmp_path):
    design = design_of(tmp_path, long_table("pre", "post", name="visit"), subjects=16)
    assert design.rows[:2] == ("sub-08_ses-post", "sub-08_ses-pre")
    assert (design.formula, design.matrix[:2, 1].tolist()) == ("session", [1, 0])


def test_a_date_that_cannot_be_read_never_gives_way_to_ages(tmp_path):
    columns = {"age": lambda person, visit: 60 + person + visit * (person % 2)}
    table = long_table(
        "1", "2", **columns, acq_time=lambda person, visit: f"{1 + 6 * visit}/{20 + person}/2018"
    )
    design = design_of(tmp_path, table, "time", subjects=scans(1, 2))
    assert (design.matrix[1::2, 1].tolist(), design.warnings) == (pytest.approx([181 / 365.25] * 8), ())
    table["acq_time"][3] = "unknown"
    for formula in ("time", None):
        with pytest.raises(DataError, match="row 5, column 'acq_time': 'unknown' is not a date"):
            design_of(tmp_path, table, formula, subjects=scans(1, 2))


@pytest.mark.parametrize(
    ("age", "units", "phrase"),
    [
        (lambda person, visit: int(60 + person / 2 + visit / 2), "year", "rounded to 1"),
        (lambda person, visit: min(89, 80.25 + person + 4 * visit), "year", "stop at 89"),
        (lambda person, visit: 60.25 + person + visit, "lustra", "is taken as years"),
        (lambda person, visit: 6 + person + 12 * visit, "mo", None),
        (lambda person, visit: round(60 + 1.3 * person + visit, 1), "in years", None),
    ],
)
def test_a_coarse_clock_is_a_serious_matter(tmp_path, age, units, phrase):
    (tmp_path / "participants.json").write_text(f'{{"age": {{"Units": "{units}"}}}}')
    design = design_of(tmp_path, long_table("1", "2", age=age), "time", subjects=scans(1, 2))
    assert [phrase in warning and warning.serious for warning in design.warnings] == [True] * bool(phrase)
    assert phrase or design.matrix[1::2, 1] == pytest.approx(1)
    assert not warned(
        design_of(tmp_path, long_table("1", "2", age=age), "session", subjects=scans(1, 2)), "age"
    )
