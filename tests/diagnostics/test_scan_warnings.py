from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.summary import SubjectSummary
from ptfce_bids.diagnostics.scan_warnings import pool_warnings


def scan(label, *warnings):
    return SubjectSummary(label, "", "", False, None, None, warnings, "")


def test_each_kind_is_said_once_with_each_scans_figure():
    cut = [Diagnostic("cut", f"It is cut ({ml} ml). It is missing (all of it).") for ml in (3, 2.5)]
    bright = Diagnostic("bright", "The air is bright.", serious=True)
    pooled = pool_warnings([scan("sub-1", cut[0]), scan("sub-2", cut[1], bright), scan("sub-3", bright)])
    assert pooled == (
        "sub-2, sub-3: The air is bright.",
        "It is cut: sub-1 (3 ml), sub-2 (2.5 ml). It is missing (all of it).",
    )
    assert [(one.code, one.serious, one.rows) for one in pooled] == [
        ("bright", True, ("sub-2", "sub-3")),
        ("cut", False, ("sub-1", "sub-2")),
    ]


def test_many_wordings_do_not_flood_the_run_and_a_serious_one_is_never_hidden():
    warnings = [Diagnostic("mask", f"mask{n} is empty.", serious=n == 49) for n in range(50)]
    pooled = pool_warnings(scan(f"sub-{n}", warning) for n, warning in enumerate(warnings))
    assert [one.serious for one in pooled] == [True, False, False]
    assert len({row for one in pooled for row in one.rows}) == 50
