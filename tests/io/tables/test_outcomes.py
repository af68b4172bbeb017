"""Tables of outcomes, as the programs write them."""

import pandas as pd
import pytest

from ptfce_bids.core.errors import DataError, collecting_warnings
from ptfce_bids.io.tables.outcomes import read_outcome_tables, require_measurements
from ptfce_bids.io.tables.table import read_table

TWO = ["sub-01", "sub-02"]
VISITS = ["sub-01_ses-1", "sub-01_ses-2"]


def written(folder, text, name="data.tsv"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("participant_id\tsession_id\ta\nsub-01\tn/a\t1.5\nsub-02\tn/a\t2.5\n", TWO),
        ("participant_id\tsession_id\ta\nsub-01\tses-1\t1.5\nsub-01\tses-2\t2.5\n", VISITS),
        ("Measure:volume\ta\n/study/fs/sub-01/\t1.5\n/study/fs/sub-02/\t2.5\n", TWO),
        ("Measure:volume a\n01 1.5\n02 2.5\n", TWO),
        ("lh.aparc.a2009s.area,a\nsub-01_ses-1.long.sub-01,1.5\nsub-01_ses-2.long.sub-01,2.5\n", VISITS),
        ("names,a\ncatROI_sub-01_ses-1_run-1_T1w,1.5\ncatROI_sub-01_ses-2_run-1_T1w,2.5\n", VISITS),
        ("SubjID,a\n01,1.5\n02,2.5\n", TWO),
        (",subject,visit,a\n0,01,1,1.5\n1,01,2,2.5\n", VISITS),
        ("a\n1.5\n2.5\n", None),
    ],
)
def test_each_programs_ids_are_found(tmp_path, text, labels):
    table = read_outcome_tables([written(tmp_path, text)])
    assert table.labels == labels
    assert [(column.name, column.cells) for column in table.columns] == [("a", ("1.5", "2.5"))]


def test_row_names_are_ids_if_they_are_text(tmp_path):
    assert read_outcome_tables([written(tmp_path, '"","a","b"\n"sub-01",1,2\n"sub-02",3,4\n')]).labels == TWO
    assert read_outcome_tables([pd.DataFrame({"a": [1.5, 2.5]}, TWO)]).labels == TWO
    assert read_outcome_tables([pd.DataFrame({"a": [1.5, 2.5]})]).labels is None


def test_hemispheres_are_joined_by_id_and_their_shared_column_is_kept_once(tmp_path):
    left = written(tmp_path, "lh.aparc.thickness\tlh_a\teTIV\nx\t1.5\t1400\ny\t2.5\t1500\n", "lh.tsv")
    right = written(tmp_path, "rh.aparc.thickness\trh_a\teTIV\nz\t3.5\t1600\nx\t4.5\t1400\n", "rh.tsv")
    table = read_outcome_tables([left, right])
    assert table.labels == ["sub-x", "sub-y", "sub-z"]
    assert {column.name: column.cells for column in table.columns} == {
        "lh_a": ("1.5", "2.5", "n/a"),
        "eTIV": ("1400", "1500", "1600"),
        "rh_a": ("4.5", "n/a", "3.5"),
    }
    assert read_table(left).subjects == ("sub-x", "sub-y")  # so that eTIV can be a covariate
    written(tmp_path, "rh.aparc.thickness\tlh_a\nx\t9.5\ny\t2.5\n", "rh.tsv")
    with collecting_warnings(), pytest.raises(DataError, match=r"is '1\.5', but .* is '9\.5'"):
        read_outcome_tables([left, right]).columns[0].usable()


@pytest.mark.parametrize(
    ("name", "cells", "words"),
    [
        ("group", ["a", "b"] * 5, "holds text"),
        ("RID", range(100, 200, 10), "holds IDs"),
        ("scan_id", range(100, 200, 10), "holds IDs"),
        ("number", range(10, 0, -1), "holds IDs"),
        ("Left-choroid", range(100, 200, 10), None),
    ],
)
def test_a_column_of_text_or_of_ids_is_refused(name, cells, words):
    (column,) = read_outcome_tables(
        [pd.DataFrame({"participant_id": list("abcdefghij"), name: cells})]
    ).columns
    if words is None:
        assert require_measurements(column) is None
        return
    with pytest.raises(DataError, match=f"'{name}' .* {words}"):
        require_measurements(column)
