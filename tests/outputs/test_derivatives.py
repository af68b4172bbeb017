from ptfce_bids.outputs.derivatives import ScanInputs

GIVEN = {"sha256": "a", "stamp": "1 2 3", "skull_strip": "auto", "template": "t", "revisions": {}}


def test_fingerprints_are_those_that_earlier_releases_stored():
    assert ScanInputs(**GIVEN).fingerprint() == "444bd423935c7f65986d"
    assert ScanInputs(**GIVEN).fingerprint(with_template=False) == "fe8fb5fd1c2ff73668a3"
    assert ScanInputs(**GIVEN, joint="j").fingerprint() == "b4d8d985dc74e67d9efd"


def test_a_new_input_counts_only_where_it_is_set():
    unset, given = ScanInputs(**GIVEN), ScanInputs(**GIVEN, lesion="b")
    assert unset.fingerprint() != given.fingerprint()
    assert unset.as_stored() == {"sha256": "a", "stamp": "1 2 3"}
    assert given.as_stored() == unset.as_stored() | {"lesion": "b"}
