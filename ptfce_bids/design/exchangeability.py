"""Exchangeability: units whose rows belong together, blocks to permute within, and unnoticed relatives."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.errors import DataError, UsageError, warn
from ptfce_bids.core.names import name_key, shell_word
from ptfce_bids.core.types import Codes, Floats64
from ptfce_bids.design.coding import LEAST_DOF
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import quoted
from ptfce_bids.inference.linear.hypotheses import DesignBasis
from ptfce_bids.inference.linear.sandwich import deviations, within_units
from ptfce_bids.inference.resampling.relabelling import FLIPS, permutation_or_flips

_NO_VARIATION = 1e-7  # of a column of length 1
_ENOUGH_TO_COMPARE_WITHIN = 6  # with fewer units of several rows, all columns are judged between units
_LARGEST_FAMILY = 8  # rows, on average; larger sets are more likely sites
_RELATED = re.compile(
    r"(?:rel)?(?:family|fam|twin|twinpair|twinset|pair|sib|sibling|sibpair|sibship|household|pedigree|litter|dyad"
    r"|couple|mother|father|subject|subj|participant|patient|person|individual|animal|mouse|rat)"
    r"(?P<suffix>id|no|nr|num|number|code)?|fid|ptid|rid|eid"
)


@dataclass(frozen=True)
class Units:
    """The independent units, such as subjects or families, that the rows belong to."""

    codes: Codes | None = None  # each row's, from 0; None when each row is its own
    name: str | None = None  # the column, or "subject"


def find_units(sample: Sample, column: str | None, matrix: Floats64) -> Units:
    """The independent units: the levels of ``column``, or else the subjects."""
    codes = _named_units(sample, column) if column else codes_of(sample.subjects)
    sizes = np.bincount(codes)
    if sizes.max() == 1:
        if column:
            warn(
                "idle-option", f"No two rows share a value of '{column}', so --unit {column} changes nothing."
            )
        return Units()
    if not column and _has_mean_for_each(matrix, codes):
        # The classical paired design, in which a subject's rows share nothing that the model leaves.
        if sizes.max() > 2:
            warn(
                "paired-means",
                "The model has a mean for each subject, so their rows are taken as independent. With "
                "three or more scans that gives too many false positives if people change at different "
                "rates. Take the subjects' term out of the model, and any --blocks: their rows are "
                "then one unit.",
                serious=True,
            )
        return Units()
    units = Units(codes, column or "subject")
    _check_size(matrix, codes, f"'{column}'" if column else "subject")
    return units


def is_subject_column(sample: Sample, column: str) -> bool:
    """Whether --unit names the subjects themselves."""
    found = sample.table and sample.table.find(column)
    if found and sample.table and sample.table.identifier:
        return found.name == sample.table.identifier.name
    return not found and column in ("subject", "participant_id")


def check_resampling(units: Units, resampling: str) -> None:
    if units.codes is not None and resampling == "permute":
        raise UsageError(
            f"--resampling permute exchanges single rows, but here the rows of each {units.name} belong "
            "together. Leave it out: the default flips the signs of whole units."
        )


def refuse_tests_between_means(
    matrix: Floats64, contrasts: Iterable[Contrast], sets: Iterable[Codes | None]
) -> None:
    """Refuse a between-subject contrast in a model with a mean for each subject.

    Its error term would be the within-subject variance alone. ``sets`` are the candidate groupings of the
    rows into subjects.
    """
    for codes in sets:
        if codes is None:
            continue
        count = codes.max() + 1
        size = len(codes) / count
        if not (1 < size <= count / 2 and _has_mean_for_each(matrix, codes)):
            continue
        for contrast in contrasts:
            tests_every_mean = len(contrast.weights) >= count - 1  # a question about these very people
            if not tests_every_mean and within_units(matrix, contrast.weights, codes) is None:
                raise DataError(
                    f"Cannot test '{contrast.name}': it is about subjects, but the design has a mean for "
                    f"each of the {count}, so its error would be only that between a subject's scans, and "
                    "noise would be significant. Give a table with each scan's subject and group, and a "
                    "formula such as 'group * session'; or choose the other contrasts with --contrast."
                )


def marked_sets(matrix: Floats64) -> Codes | None:
    """The small sets of rows that have a column each, as a subject's scans have in FSL's paired designs."""
    codes = np.zeros(len(matrix), np.int64)
    for rows in sorted(matrix.max(axis=0)[:, None] == matrix.T, key=np.count_nonzero):  # whatever the coding
        if 1 < rows.sum() <= _LARGEST_FAMILY and not codes[rows].any():
            codes[rows] = codes.max() + 1
    return codes_of(codes.tolist()) if codes.any() and np.sum(codes == 0) <= _LARGEST_FAMILY else None


def column_blocks(
    sample: Sample, name: str, units: Units, matrix: Floats64, contrasts: Sequence[Contrast]
) -> Codes:
    variable = sample.read(name, "levels")
    blocks = np.unique(np.array(variable.values), return_inverse=True)[1].astype(np.int64)
    check_blocks(blocks, "--blocks", name, units, matrix, contrasts)
    return blocks


def check_blocks(
    blocks: Codes, flag: str, name: str, units: Units, matrix: Floats64, contrasts: Sequence[Contrast]
) -> None:
    """Check that each contrast can be tested by permutation within the blocks.

    ``name`` is that of the column for --blocks, or of the file for --grp.
    """
    as_unit = (
        f"--unit {shell_word(name)}"
        if flag == "--blocks"
        else "--unit, from a column of a --table in the same order,"
    )
    as_term = (
        f"add {quoted(name)} to the formula" if flag == "--blocks" else "give each a column of the design"
    )
    for_families = f"If the blocks are families or repeated scans, use {as_unit} in place of {flag}."
    if units.codes is not None:
        raise UsageError(
            f"{flag} permutes single rows, but here the rows of each {units.name} are one unit, and are "
            f"flipped together, so the two cannot be combined. If the blocks are those units, {flag} is not "
            "needed. If they are families of several, name them with --unit. If they are sites or batches, "
            f"{as_term} instead."
        )
    if np.bincount(blocks).max() == 1:
        raise DataError(
            f"No two subjects share a value of '{name}', so none can be permuted within its blocks."
        )
    for contrast in contrasts:
        try:
            within, overall = (_scheme(matrix, contrast, groups) for groups in (blocks, None))
        except DataError as error:
            raise DataError(
                f"Cannot test '{contrast.name}' within the blocks of '{name}': it is constant within each, "
                f"so permuting there cannot tell it from the differences between the blocks. {for_families} "
                "If they are sites, the effect cannot be told from that of the site: test other terms "
                "only, with --contrast."
            ) from error
        if within != overall:
            warn(
                "idle-blocks",
                f"'{contrast.name}' does not vary within the blocks of '{name}', so it is tested by sign "
                "flips of single rows, in which the blocks play no part. If they are families or repeated "
                f"scans, use {as_unit} in place of {flag} and of their term.",
            )
        elif within == FLIPS and not _has_mean_for_each(matrix, blocks):
            are_small = len(blocks) <= _LARGEST_FAMILY * (blocks.max() + 1)
            text = (
                f"'{contrast.name}' is tested by sign flips of single rows, so the blocks of '{name}' have "
                "no effect. If a block's rows are alike, false positives are far more common than alpha. "
                f"{for_families}" + ("" if are_small else f" If they are sites or batches, {as_term}.")
            )
            warn("idle-blocks", text, serious=are_small)


def warn_of_related_rows(
    sample: Sample, modelled: Collection[str], matrix: Floats64, units: Codes | None, blocks: Codes | None
) -> None:
    """Warn of a column that is named as a family or a subject, but is neither the units nor the blocks.

    The images show most repeated people, but not siblings, nor noisy fMRI contrasts.
    ``modelled`` are the name keys of the formula's continuous variables.
    """
    rows = sample.rows
    known = np.arange(len(rows)) if units is None else units
    for column in sample.table.columns if sample.table and rows else ():
        named = _RELATED.fullmatch(name_key(column.name))
        if not named or name_key(column.name) in modelled:
            continue
        cells = {place: column.cells[row] for place, row in enumerate(rows) if not column.is_missing(row)}
        values_and_units = {(cell, int(known[place])) for place, cell in cells.items()}
        sizes = Counter(cell for cell, _ in values_and_units)
        if not _look_related(sizes, is_id=bool(named["suffix"])):
            continue
        codes = codes_of(cells.get(place, place) for place in range(len(rows)))
        are_the_blocks = blocks is not None and np.array_equal(codes, codes_of(blocks.tolist()))
        if not are_the_blocks and not _has_mean_for_each(matrix, codes):
            warn(
                "related-rows",
                f"The column '{column.name}' looks like a family or a repeated subject: "
                f"{sum(size > 1 for size in sizes.values())} of its values are shared by rows that the "
                "test takes as independent. If those rows are alike, false positives are far more "
                f"common than alpha. Add --unit {shell_word(column.name)}. If the column means something "
                "else, the result stands.",
                serious=True,
            )


def codes_of(values: Iterable[Hashable]) -> Codes:
    """Number the distinct values from 0, in order of appearance."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(value, len(seen)) for value in values], dtype=np.int64)


def _has_mean_for_each(matrix: Floats64, codes: Codes) -> bool:
    return bool(matrix.shape[1] - _rank_within(matrix, codes) == codes.max() + 1)


def _named_units(sample: Sample, column: str) -> Codes:
    if is_subject_column(sample, column):
        return codes_of(sample.subjects)
    variable = sample.read(column, "levels")
    unit_of: dict[str, object] = {}
    for subject, unit in zip(sample.subjects, variable.values, strict=True):
        if unit_of.setdefault(subject, unit) != unit:
            raise DataError(
                f"{subject} is in two units of '{column}', {unit_of[subject]} and {unit}. A subject's rows "
                "belong together: give them one value, or leave --unit out if it only meant the subjects."
            )
    return codes_of(variable.values)


def _rank_within(matrix: Floats64, codes: Codes) -> int:
    """The number of independent ways in which the columns vary within units."""
    if not matrix.size:
        return 0
    changes = deviations(matrix, codes) / np.linalg.norm(matrix, axis=0)
    return int(np.linalg.matrix_rank(changes, tol=_NO_VARIATION))


def are_compared_within(codes: Codes) -> bool:
    """Whether enough units have several rows for an estimate within them."""
    sizes = np.bincount(codes)
    return bool(np.sum(sizes > 1) >= min(_ENOUGH_TO_COMPARE_WITHIN, len(sizes) / 2))


def _check_size(matrix: Floats64, codes: Codes, name: str) -> None:
    n_rows = len(codes)
    n_units = int(codes.max()) + 1
    within = _rank_within(matrix, codes) if are_compared_within(codes) else 0
    between = matrix.shape[1] - within
    if between == n_units > 1 and within:
        raise DataError(
            f"The model has a mean for each of the {n_units} units of {name}, which --unit allows for "
            "already. Take that term out of the model, and keep --unit."
        )
    if n_units < between + LEAST_DOF:
        raise DataError(
            f"The {n_rows} rows are only {n_units} independent units (by {name}). The model has {between} "
            f"column{'s' * (between != 1)} to estimate between units, and so needs at least "
            f"{between + LEAST_DOF} units. Use fewer terms, or more units. A few large groups, such as "
            "sites, belong in the formula."
        )
    if within and n_rows - n_units < within + LEAST_DOF:
        raise DataError(
            f"The model has {within} column{'s' * (within != 1)} to estimate within units (by {name}), and "
            f"so needs at least {within + LEAST_DOF} rows beyond the first of each unit, but has "
            f"{n_rows - n_units}. Use fewer terms that change within a unit, or more units with several "
            "rows."
        )


def _scheme(matrix: Floats64, contrast: Contrast, blocks: Codes | None) -> str:
    """How the permutation test would rearrange the subjects."""
    hypothesis = DesignBasis.of(matrix, len(matrix)).hypothesis(contrast.weights)
    return permutation_or_flips(hypothesis, blocks)


def _look_related(sizes: Counter[str], *, is_id: bool) -> bool:
    """Whether values, each shared by so many units, are those of small sets and not a count or a score."""
    if len(sizes) < 3 or max(sizes.values()) == 1:
        return False
    are_counts = (
        "0" in sizes and all(re.fullmatch(r"\d", cell) for cell in sizes) and len(set(sizes.values())) > 1
    )
    are_scores = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in sizes)
    return is_id or (sizes.total() <= _LARGEST_FAMILY * len(sizes) and not are_counts and not are_scores)
