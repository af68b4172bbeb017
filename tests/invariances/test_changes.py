"""The same study gives the same answer. Each change in ``CHANGES`` is tried under each case of options."""

import re
import warnings
from dataclasses import dataclass, replace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from ptfce_bids import fit
from ptfce_bids.outputs.cluster_tables import robustness_table
from tests.invariances.options import covering_cases, values_of_options
from tests.releases import designs

CASES = covering_cases()


@dataclass(frozen=True)
class Study:
    images: list
    table: pd.DataFrame
    options: dict


def base_study(options):
    table, values = designs.study(gaps=True)
    values[0, 0, :, ::4] = 0
    return Study([designs.image(one) for one in np.moveaxis(values, 3, 0)], table, options)


def respelt(value, names):
    """An option's value, with other words in it."""
    if isinstance(value, dict):
        return {role: respelt(column, names) for role, column in value.items()}
    if isinstance(value, tuple):
        return tuple(respelt(one, names) for one in value)
    return (
        re.sub(r"\w+", lambda word: names.get(word[0], word[0]), value) if isinstance(value, str) else value
    )


def renaming_columns(**names):
    def change(study, _):
        options = {option: respelt(value, names) for option, value in study.options.items()}
        return replace(study, table=study.table.rename(columns=names), options=options)

    return change


def rename_levels(study, _):
    names = {"HC": "well", "BD": "mood", "east": "zone", "west": "abroad"}
    options = {option: respelt(value, names) for option, value in study.options.items()}
    return replace(study, table=study.table.replace(names), options=options)


def reorder_rows(study, _):
    order = np.random.default_rng(0).permutation(len(study.table))
    return replace(study, images=[study.images[row] for row in order], table=study.table.iloc[order])


def rescale_covariate(study, _):
    return replace(study, table=study.table.assign(score=1e4 * study.table.score + 7))


def add_contrast(study, _):
    if study.options["correct_contrasts"]:  # which is meant to depend on the others
        return study
    return replace(
        study, options=study.options | {"contrasts": (*study.options["contrasts"], "score", "BD-HC")}
    )


def move_into_session_folders(study, folder):
    paths = []
    for row, (label, image) in enumerate(zip(study.table.participant_id, study.images, strict=True)):
        session = ("ses-1", "ses-pre", "")[row % 3]
        paths.append(folder / label / session / "_".join(filter(None, [label, session, "gm.nii"])))
        if not paths[-1].exists():
            paths[-1].parent.mkdir(parents=True)
            nib.save(image, paths[-1])
    return replace(study, images=paths)


CHANGES = {
    "misleading names": renaming_columns(score="PicVocab", site="scanner", group="memory_composite"),
    "meaningless names": renaming_columns(score="x1", site="x2", group="x3", age="x4", sex="x5"),
    "other levels": rename_levels,
    "another order": reorder_rows,
    "another scale": rescale_covariate,
    "more contrasts": add_contrast,
    "session folders": move_into_session_folders,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("invariances")


def answer(study, folder):
    """The first contrast's maps, the numbers in its tables, and the codes and severities that bear on it."""
    with warnings.catch_warnings(action="ignore"):
        options = study.options | {"atlas": folder / "quarters.nii.gz", "threads": 1}
        result = fit(study.images, study.table, mask=designs.image(np.ones(designs.SHAPE)), **options)
    name, contrast = next(iter(result.contrasts.items()))
    maps = {kind: getattr(contrast, kind) for kind in designs.MAPS}
    numbers = {kind: np.asarray(held.dataobj) for kind, held in maps.items() if held}
    header, rows = robustness_table(result._analysis, name)
    tables = {
        "clusters": contrast.clusters,
        "peaks": contrast.peaks,
        "regions": contrast.regions,
        "values": contrast.values.sort_values("participant_id"),
        "robustness": pd.DataFrame(rows, columns=header).sort_values(["cluster", "share_of_effect"]),
    }
    numbers |= {kind: table.select_dtypes("number").to_numpy(float) for kind, table in tables.items()}
    records = (one for one in result.summary["diagnostics"] if one["contrast"] in (None, name))
    return numbers, {(one["code"], one["severity"], *sorted(one["rows"])) for one in records}


@pytest.mark.parametrize("case", range(len(CASES)))
def test_no_change_alters_a_map_a_table_or_a_severity(case, folder):
    designs.write_atlas(folder)
    study = base_study(CASES[case])
    expected, severities = answer(study, folder)
    for name, change in CHANGES.items():
        numbers, found = answer(change(study, folder), folder)
        assert found == severities, (name, study.options)
        assert numbers.keys() == expected.keys()
        for kind, values in expected.items():
            where = f"{name}: {kind} under {study.options}"
            np.testing.assert_allclose(numbers[kind], values, rtol=2e-4, atol=1e-5, err_msg=where)


def test_every_value_of_every_option_is_in_some_case():
    for name, values in values_of_options().items():
        assert len(values) > 1, f"Give {name} a value in SAMPLES, in tests/invariances/options.py"
        assert [value for value in values if not any(case[name] == value for case in CASES)] == []
