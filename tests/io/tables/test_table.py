import codecs
import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ptfce_bids.core.errors import DataError, MissingInputError, collecting_warnings
from ptfce_bids.design.building import build_design
from ptfce_bids.design.joining_by_label import join_by_label
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.io.tables import sheets, text
from ptfce_bids.io.tables.table import read_table, write_table
from tests.io.tables.samples import (
    LABELS,
    N_SUBJECTS,
    as_text,
    cohort,
    design_of,
    essence,
    joined_design,
    save,
    warned,
    with_cell,
)

FORMULA = "age + sex + site + volume"


def decimal_commas(text):
    return text.replace(".", ",")


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


SAVED_OTHERWISE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "rows added in Windows-1252": lambda text: text[:300].encode() + text[300:].encode("cp1252"),
    "decomposed accents": lambda text: text.replace("ü", "u\u0308", 2),
    "full-width letters and digits": lambda text: text.replace("HH", "ＨＨ", 2).replace("\t1", "\t１"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "commas": lambda text: text.replace("\t", ","),
    "semicolons": lambda text: text.replace("\t", ";"),
    "aligned with spaces": lambda text: text.replace("\t", "   "),
    "Excel's sep line": lambda text: "sep=;\n" + decimal_commas(text.replace("\t", ";")),
    "decimal commas": decimal_commas,
    "thousands separators": lambda text: text.replace("\t1", "\t1,"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n\t\t\t\t\n", 3),
    "title": lambda text: "Cohort, second wave; by site\n\n" + text,
    "title of two cells": lambda text: "Exported\tby the clinic\t\t\t\n" + text,
    "comments and a footnote": lambda text: "# ages\n" + text + "# end\nAges are in years\n",
    "padded cells": lambda text: text.replace("\t", " \xa0\t  "),
    "quoted cells": each_line(lambda line: '"' + line.replace("\t", '", "') + '"'),
    "trailing separators": each_line(lambda line: line + "\t\t"),
    "header repeated": lambda text: text.replace("sub-09", text.splitlines()[0] + "\nsub-09"),
    "capitals": lambda text: text.replace("participant_id\tage\tsex", "Participant ID\tAge (years)\tSEX"),
    "no final newline": str.rstrip,
}


@pytest.mark.parametrize("change", SAVED_OTHERWISE)
@pytest.mark.parametrize("identified", [True, False])
def test_an_ordinary_file_gives_the_clean_design(tmp_path, change, identified):
    text, subjects = as_text(cohort()), LABELS
    if not identified:
        text, subjects = text.replace("participant_id", "note").replace("\nsub-", "\nx"), N_SUBJECTS
    clean = design_of(tmp_path, text, FORMULA, subjects=subjects)
    changed = design_of(tmp_path, SAVED_OTHERWISE[change](text), FORMULA, subjects=subjects)
    assert essence(changed) == essence(clean)
    assert clean.matrix[:, 1].tolist() == [float(age) for age in cohort()["age"]]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from("\t,;|"),
    newline=st.sampled_from(["\n", "\r\n"]),
    mark=st.sampled_from(".,"),
    order=st.permutations(range(N_SUBJECTS)),
    decimals=st.integers(0, 4),
    scale=st.sampled_from([-0.002, 0.1, 1, 300]),
    level=st.text("aé ,;|\"'<=", max_size=6).map("A{}z".format),
)
def test_encoding_separator_decimal_mark_and_row_order_never_matter(
    tmp_path_factory, encoding, separator, newline, mark, order, decimals, scale, level
):
    clean = cohort(
        volume=[f"{float(volume) * scale * 7:.{decimals}f}" for volume in cohort()["volume"]],
        site=[site.replace("HH", level) for site in cohort()["site"]],
    )
    clean["age"][5] = "n/a"
    saved = {name: [cells[row].replace(".", mark) for row in order] for name, cells in clean.items()}
    folder = tmp_path_factory.getbasetemp()
    design = design_of(folder, as_text(saved, separator, newline).encode(encoding), FORMULA)
    assert essence(design) == essence(design_of(folder, clean, FORMULA))
    assert design.matrix[0, -1] == float(clean["volume"][0])


def test_a_guessed_code_page_is_reported(tmp_path):
    assert warned(design_of(tmp_path, as_text(cohort()).encode("cp1252")), "Windows-1252")


@pytest.mark.parametrize("lines", [("age", "38,5", "40,25"), ("age group", "young adult", "old adult")])
def test_one_column_is_not_taken_for_two(tmp_path, lines):
    table = read_table(save(tmp_path, "\n".join(lines)))
    assert (table.subjects, table.n_rows) == (None, 2)
    assert table.find(lines[0]).cells == lines[1:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("participant_id\tage\n", "no rows"),
        (b"PK\x03\x04 a workbook", "cannot be read as an .xlsx"),
        (b"\x1f\x8b packed", "not a text table"),
        (decimal_commas(as_text(cohort())).replace("\t", ","), "row 2 has 7 cells.*'volume'"),
        (as_text(with_cell("sex", "@")).replace("@\t", ""), "row 4 has 4 of .* 5 cells.*n/a"),
        (as_text(with_cell("site", "@")).replace("@", '"HH'), "row 4, column 'site': a quotation mark"),
        (with_cell("participant_id", "01"), "row 4, column 'participant_id': sub-01 is repeated from row 2"),
        (with_cell("participant_id", ""), "row 4, column 'participant_id': the label is missing"),
        (cohort(AGE=LABELS, Age=LABELS, age=None), "could be 'age': AGE, Age"),
        (cohort(participant_id=None), "no participant_id column"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(DataError, match=f"participants.tsv.*{message}"):
        design_of(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(MissingInputError, match="absent"):
        read_table(tmp_path / "absent.tsv")


def test_oversize_tables_are_refused_against_the_limit(tmp_path):
    path = tmp_path / "large.tsv"
    with path.open("wb") as file:
        file.truncate(text.MAX_MEGABYTES * 2**20 + 1)
    with pytest.raises(DataError, match="limit of 32 MB"):
        read_table(path)
    with pytest.raises(DataError, match="limit of 100,000 rows"):
        read_table(save(tmp_path, "age\n" + "1\n" * (sheets.MAX_ROWS + 1)))
    names = [f"measure_{number}" for number in range(sheets.MAX_COLUMNS + 1)]
    with pytest.raises(DataError, match="limit of 10,000 columns"):
        read_table(save(tmp_path, {name: ["1", "2"] for name in names}))


def sessions_of(folder, ages):
    sessions = {}
    for label, age in zip(LABELS, ages, strict=True):
        path = folder / label / f"{label}_sessions.tsv"
        path.parent.mkdir()
        path.write_text(f"session_id\tAge\tscanner\nses-1\t1\t1\nses-2\t{age}\t{int(label[-2:]) % 3}\n")
        sessions[label] = (path, "ses-2")
    return sessions


def test_the_chosen_sessions_values_win_unless_missing(tmp_path):
    ages = ["n/a", *range(31, 30 + N_SUBJECTS)]
    (tmp_path / "sessions.json").write_text(json.dumps({"scanner": {"Levels": dict.fromkeys("012", "")}}))
    table = read_table(save(tmp_path, cohort()))
    joined = join_by_label(table, LABELS, session_files=sessions_of(tmp_path, ages))
    design = build_design(joined, ModelSpec("age + sex + scanner"))
    assert design.variables["age"] == (float(cohort()["age"][0]), *ages[1:])
    assert design.columns == ("intercept", "age", "sex[M]", "scanner[1]", "scanner[2]")


def test_sessions_serve_alone_and_a_fault_names_their_file(tmp_path):
    sessions = sessions_of(tmp_path, [*range(31, 30 + N_SUBJECTS), "old"])
    sessions["sub-01"] = (sessions["sub-01"][0], "ses-9")
    with collecting_warnings() as warnings:
        joined = join_by_label(None, LABELS, session_files=sessions)
        design = build_design(joined, ModelSpec(), unavailable={"sub-24": "no scan"})
    assert design.excluded == {"sub-01": "no value for age", "sub-24": "no scan"}
    assert any("sub-01_sessions.tsv has no row for ses-9" in warning for warning in warnings)
    with pytest.raises(DataError, match=r"sub-24_sessions\.tsv, row 3, column 'Age'"):
        build_design(joined, ModelSpec())


def test_written_text_stays_text_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "@x", "-A", "<b>x</b>", "a\tb\nc", 'say "x"', -1.5, "-2e-05", None, float("nan")]
    write_table(tmp_path / "out.tsv", ["=name", *"abcdefghi"], [cells])
    with (tmp_path / "out.tsv").open(newline="") as file:
        header, row = csv.reader(file, delimiter="\t")
    assert header[0] == "'=name"
    assert row == ["'=1+1", "'@x", "'-A", "<b>x</b>", "a b c", 'say "x"', "-1.5", "-2e-05", "n/a", "n/a"]


@pytest.mark.parametrize(
    ("header", "other"), [("score (pre)", "score (post)"), ("CD4+", "CD4-"), ("t1_1", "t11")]
)
def test_a_column_never_answers_to_anothers_name(tmp_path, header, other):
    table = read_table(save(tmp_path, cohort(**{header: LABELS, "Brain Volume": LABELS})))
    assert table.find(other) is None
    assert table.find("brain_volume").name == "Brain Volume"


def test_usual_columns_of_ids_are_recognised_unless_they_name_a_study(tmp_path):
    for name in ("record_id", "PTID", "RID", "eid", "study_id"):
        columns = cohort(participant_id=None, **{name: [label[4:] for label in LABELS]})
        assert read_table(save(tmp_path, columns)).subjects == LABELS
    assert read_table(save(tmp_path, cohort(participant_id=None, study_id="AB" * 12))).subjects is None


def test_a_dataframes_categories_are_levels_in_their_order_and_an_age_may_be_centred():
    frame = pd.DataFrame(
        {
            "genotype": pd.Categorical([23, 33, 34] * 8),
            "arm": pd.Categorical(["placebo", "drug"] * 12, ["placebo", "unused", "drug"]),
            "age": np.random.default_rng(0).normal(0, 10, 24),
        }
    )
    design = joined_design([frame], ModelSpec("genotype + arm + age"), 24)
    expected = [np.ones(24), frame.genotype == 33, frame.genotype == 34, frame.arm == "drug", frame.age]
    np.testing.assert_array_equal(design.matrix, np.column_stack(expected))


@pytest.mark.parametrize(("levels", "later"), [(["on", "off"], "off"), (["post", "pre"], "post")])
def test_sessions_take_a_dataframes_order_unless_it_is_only_the_alphabets(levels, later):
    frame = pd.DataFrame({"id": np.repeat(range(8), 2), "session": pd.Categorical(levels * 8, levels)})
    design = joined_design([frame], ModelSpec("session"), 16)
    np.testing.assert_array_equal(design.matrix[:, 1], frame.session == later)
