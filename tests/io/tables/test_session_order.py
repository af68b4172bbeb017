import itertools

import pytest

from ptfce_bids.io.scans import acquisition_times
from ptfce_bids.io.tables.dates import parse_time
from ptfce_bids.io.tables.session_order import order_sessions, says_first


@pytest.mark.parametrize(
    "labels",
    [
        "pre post",
        "ses-test ses-retest",
        "Baseline FollowUp1 FollowUp2 FollowUp10",
        "ses-1 ses-2 ses-10",
        "bl m06 m12",
        "2wk 3mo 1yr",
        "pretreatment posttreatment followup",
        "before during after",
        "one two three",
        "first second third fourth",
        "screening baseline day1 week4 month6 final",
        "day0 day7 month6",
        "pre7d pre1d post post6mo",
        "preop postop fu3mo fu1yr",
        "baseline week4 fu6mo",
        "baseline acute chronic",
        "predrug postdrug",
        "ses-1 followup",
        "20191231 20200101 20200315",
    ],
)
def test_labels_are_ordered_by_what_they_say(labels):
    for given in itertools.permutations(labels.split()):
        assert order_sessions(given) == (labels.split(), False)


@pytest.mark.parametrize(
    ("labels", "first_is_told"),
    [
        ("pre week4 post", True),
        ("baseline week6 post followup", True),
        ("pre day1 day7 post", True),
        ("pre post 6mo", True),
        ("baseline month12 followup", True),
        ("baseline end followup", True),
        ("pre1 pre2 post1 post2", True),
        ("pre drug post", True),
        ("baseline pre post", False),
        ("baseline day0 day7", False),
        ("test training", False),
        ("prednisone placebo", False),
        ("01102021 03152020", False),
        ("v1 visit2", False),
    ],
)
def test_an_order_that_the_labels_only_suggest_is_a_guess(labels, first_is_told):
    for given in itertools.permutations(labels.split()):
        assert order_sessions(given) == (labels.split(), True)
    assert says_first(labels.split()) == first_is_told


def test_the_alphabet_is_a_guess_and_times_overrule_names(tmp_path):
    assert order_sessions(["placebo", "drug"]) == (["drug", "placebo"], True)
    path = tmp_path / "sub-01_sessions.tsv"
    path.write_text("session_id\tacq_time\nses-1\t2020-03-01T10:00:00Z\nses-2\t2019-01-01\nses-3\tn/a\n")
    times = acquisition_times(path)
    assert order_sessions(["ses-1", "ses-2"], times) == (["ses-2", "ses-1"], False)
    assert order_sessions(["ses-1", "ses-2", "ses-3"], times).labels == ["ses-1", "ses-2", "ses-3"]


def test_only_dates_with_one_reading_are_read():
    for text in ("2019-07-08", "2019/07/08", "08.07.2019", "8 Jul 2019"):
        assert str(parse_time(text)) == "2019-07-08 00:00:00"
    assert parse_time("08/07/2019") is parse_time("43654") is None
