"""Joining images to the rows of a table of subjects. ``join_images`` chooses among four ways:

- by a column of the table that lists each row's file (here);
- by order, for the volumes of one file, images in memory and FSL's designs (here);
- by the ID in each file's path, or in each map's name in a stack (``joining_by_path``), which gives a label;
- by label of subject and session (``joining_by_label``), as our own derivatives always are.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ptfce_bids.core.errors import DataError, UsageError, collecting_warnings, report, warn
from ptfce_bids.core.names import listing, name_key, natural_key
from ptfce_bids.design.joining_by_label import join_by_label, sessions_in, without_session_columns
from ptfce_bids.design.joining_by_path import (
    join_files,
    label_of,
    labels_of,
    positions_by_scan_id,
    session_of,
    subjects_in,
    without_files,
)
from ptfce_bids.design.model import ModelSpec
from ptfce_bids.design.sample import Member, Sample
from ptfce_bids.io.files import file_key, require_file
from ptfce_bids.io.nifti import ImageSource
from ptfce_bids.io.surfaces.data import VertexFile
from ptfce_bids.io.surfaces.kinds import holds_vertices, is_surface_file
from ptfce_bids.io.tables.identifiers import (
    FREESURFER_KEYS,
    SESSION_KEYS,
    VISIT_KEYS,
    loose_key,
    row_label,
    split_label,
)
from ptfce_bids.io.tables.table import Column, Table
from ptfce_bids.io.tables.text import is_number


def join_images(
    images: Sequence[ImageSource],
    table: Table | None,
    spec: ModelSpec,
    image_column: str | None,
    count: Callable[[ImageSource], int],
) -> tuple[Sequence[ImageSource], Sample]:
    """Match each image to a row of the table, in whichever of the four ways applies.

    Parameters
    ----------
    count : callable
        Gives the number of maps in a file that holds them all.

    Returns
    -------
    images : sequence
        Those that the sample's positions index.
    sample : Sample

    Raises
    ------
    DataError
        If the match is ambiguous, or the numbers of rows and volumes differ.
    """
    if table and image_column:
        return _join_by_column(images, table, table.require(image_column, "--image-column"))
    if not images:
        raise UsageError(
            "There are no images. Give them, or name the table's column of files with --image-column."
        )
    paths = [image for image in images if isinstance(image, Path)]
    if len(images) == 1:
        with collecting_warnings():  # those about the image come when it is read
            n_volumes = count(images[0])
        if table and (named := _join_named_maps(images[0], table, spec)):
            return images, named
        sample = join_by_order(table, n_volumes)
        if table and spec.formula != "1":
            _warn_of_unsorted_rows(images[0], table, sample)
    elif len(paths) < len(images):
        sample = join_by_order(table, len(images))
        if table:
            _warn_of_contrary_names(images, sample, table)
    else:
        sample = _join_paths(paths, table, spec)
    return images, sample


def join_by_order(table: Table | None, count: int, labels: Sequence[str] | None = None) -> Sample:
    """Join the first image to the first row, and so on. ``labels`` serve if the table names no subjects."""
    if table and table.n_rows != count:
        raise DataError(
            f"{table.path} has {table.n_rows} rows{f' and hides {table.n_hidden}' * bool(table.n_hidden)}, "
            f"but there are {count} volumes. "
            "Give one row for each volume, in the same order."
        )
    made_up = [f"sub-{number:0{len(str(count))}d}" for number in range(1, count + 1)]
    keys = [split_label(label) for label in (table and table.subjects) or labels or made_up]
    subjects = [subject for subject, _ in keys]
    sessions = [session for _, session in keys]
    counts = Counter(subjects)
    if len(counts) == count:
        sessions = [None] * count
    elif table and (columns := _visit_columns(table, subjects)):
        sessions = sessions_in(columns[0])
        table = without_session_columns(table, columns[0])
    elif labels:
        sessions = [split_label(label)[1] for label in labels]
    names = _numbered([row_label(*key) for key in zip(subjects, sessions, strict=True)])
    members = tuple(Member(names[row], subjects[row], sessions[row], row, row) for row in range(count))
    twice = [subject for subject, number in counts.items() if number > 1]
    if twice and 10 * len(twice) <= len(counts) and not any(sessions):
        warn(
            "repeated-label",
            f"Only {listing(twice)} has several rows, which are taken for repeated scans of one subject. If "
            "a label is mistyped, correct it.",
        )
    return Sample(table, members)


def _join_paths(paths: Sequence[Path], table: Table | None, spec: ModelSpec) -> Sample:
    _require_distinct(paths)
    if table and (table.subjects or not spec.fsl):
        return _join_by_name(paths, table, spec)
    labels = labels_of(paths)
    if not spec.fsl:
        return join_by_label(None, labels) if labels else join_by_order(None, len(paths))
    sample = join_by_order(table, len(paths), labels)
    warn(
        "joined-by-order",
        f"{spec.fsl.design} names no subjects, so the images are joined to its rows in the order given: "
        f"{paths[0]} is the first, and {paths[-1]} the last. A shell puts 10 before 2. Check the order in "
        "images.tsv.",
    )
    return sample


def _join_by_name(paths: Sequence[Path], table: Table, spec: ModelSpec) -> Sample:
    """Join by the subjects' IDs, or by a column of scans' IDs where those leave repeated scans unsettled."""
    try:
        return join_files(paths, table, id_is_named=bool(spec.id_column))
    except DataError:
        if not (positions := positions_by_scan_id(paths, table)):
            raise
    return _join_rows(table, positions, paths)


def _join_named_maps(stack: ImageSource, table: Table, spec: ModelSpec) -> Sample | None:
    """Join the maps of a GIFTI or CIFTI stack by their names; None unless those name the table's subjects."""
    is_surface = is_surface_file(stack) if isinstance(stack, Path) else holds_vertices(stack.image)
    names = [Path(name) for name in VertexFile(stack).names] if is_surface and table.subjects else []
    if not (names and table.subjects) or _are_serial_numbers(names, table.subjects):
        return None
    subjects: list[str | None] = [None] * len(names)
    with suppress(DataError):  # names that say nothing clear contradict nothing
        subjects = subjects_in(names, table.subjects)
    if 2 * subjects.count(None) > len(names) and not positions_by_scan_id(names, table):
        return None
    try:
        with collecting_warnings() as warnings:
            sample = _join_by_name(names, table, spec)
    except DataError:
        if tuple(subjects) == table.subjects:  # only a subject's own scans are left to their order
            return None
        raise
    placed = sorted(sample.members, key=lambda member: member.position)
    if [member.row for member in placed] == list(range(table.n_rows)) and len(names) == table.n_rows:
        return join_by_order(table, len(names), [member.label for member in placed])
    for warning in warnings:
        report(warning)
    return sample


def _are_serial_numbers(names: Sequence[Path], subjects: Sequence[str]) -> bool:
    """Whether names such as #1, #2 only count the maps, and would pass for IDs that are plain numbers."""
    are_plain = all(subject.removeprefix("sub-").isdigit() for subject in subjects)
    if not are_plain or label_of(names[0]):
        return False
    digits = [re.findall(r"[0-9]+", str(name)) for name in names]
    numbers = [int(runs[-1]) if runs else None for runs in digits]
    return any(numbers == list(range(start, start + len(names))) for start in (0, 1))


def _join_by_column(given: Sequence[ImageSource], table: Table, column: Column) -> tuple[list[Path], Sample]:
    """Join each row to the file that the column names, among the ``given`` images if there are any."""
    files = [image for image in given if isinstance(image, Path)]
    if len(files) < len(given):
        raise UsageError("image_column names files, so it cannot be joined to images in memory.")
    by_name: dict[tuple[str, ...], list[Path]] = {}
    for file in files:
        for ending in {*(file.parts[start:] for start in range(len(file.parts))), file.resolve().parts}:
            by_name.setdefault(ending, []).append(file)
    found = {
        row: _file_of(table, column, row, by_name)
        for row in range(table.n_rows)
        if not column.is_missing(row)
    }
    paths = {row: path for row, path in found.items() if path}
    if len(paths) < 2:
        raise DataError(f"The column '{column.name}' of {table.path} names fewer than two of the images.")
    _require_distinct(list(paths.values()))
    claimed = set(paths.values())
    sample = _join_rows(table, {row: position for position, row in enumerate(paths)}, list(paths.values()))
    return list(paths.values()), without_files(sample, [file for file in files if file not in claimed], table)


def _join_rows(table: Table, positions: Mapping[int, int], paths: Sequence[Path]) -> Sample:
    """The sample in which some rows each have the image at a known position among ``paths``."""
    labels = _labels_from_paths(table, {row: paths[position] for row, position in positions.items()})
    sample = join_by_order(table, table.n_rows, labels)
    sample = sample.without({m.label: "no scan" for m in sample.members if m.position not in positions})
    members = tuple(replace(member, position=positions[member.position]) for member in sample.members)
    claimed = set(positions.values())
    unmatched = [path for position, path in enumerate(paths) if position not in claimed]
    return without_files(replace(sample, members=members), unmatched, table)


def _file_of(table: Table, column: Column, row: int, given: dict[tuple[str, ...], list[Path]]) -> Path | None:
    # Windows writes backslashes, and SPM adds the volume.
    written = Path(re.sub(r",1$", "", column.cells[row]).replace("\\", "/"))
    with suppress(RuntimeError):  # there is no such home folder
        written = written.expanduser()
    path = (table.path.parent / written).absolute()
    if not given:
        with suppress(OSError):  # text that is too long for a name
            if path.is_file() or path.is_symlink():
                return path
        raise DataError(
            f"{column.place(row)}: there is no file {path}. Paths are taken from the table's folder. "
            "Correct it, or write n/a to leave the row out."
        )
    alike = given.get(path.resolve().parts) or given.get(written.parts, [])
    if len(alike) > 1:
        raise DataError(
            f"{column.place(row)}: '{written}' could be {alike[0]} or {alike[1]}. Write its folder too."
        )
    return alike[0] if alike else None


def _labels_from_paths(table: Table, paths: dict[int, Path]) -> list[str] | None:
    """What the paths say of subjects and sessions, for where the table is silent."""
    sessions = [session_of(paths[row]) if row in paths else None for row in range(table.n_rows)]
    if table.subjects:
        return [row_label(*key) for key in zip(table.subjects, sessions, strict=True)]
    labels = {row: label_of(path) for row, path in paths.items()}
    if not all(labels.values()):
        return None
    return [labels.get(row) or f"row {table.columns[0].origins[row].row}" for row in range(table.n_rows)]


def _require_distinct(paths: Sequence[Path]) -> None:
    seen: dict[object, Path] = {}
    for path in paths:
        require_file(path)
        key = file_key(path)
        if key in seen:
            raise DataError(f"The same image is given more than once: {seen[key]} and {path}. Give it once.")
        seen[key] = path


def _visit_columns(table: Table, subjects: Sequence[str]) -> list[Column]:
    """The columns that are named like a visit, and tell some subject's rows apart."""
    named = table.named((*SESSION_KEYS, *VISIT_KEYS))
    return [c for c in named if len(set(zip(subjects, c.cells, strict=True))) > len(set(subjects))]


def _numbered(labels: list[str]) -> list[str]:
    """Make the labels unique, where nothing tells a subject's rows apart."""
    totals = Counter(labels)
    seen = Counter[str]()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(label if totals[label] == 1 else f"{label}_scan-{seen[label]}")
    return unique


def _warn_of_unsorted_rows(image: ImageSource, table: Table, sample: Sample) -> None:
    """Volumes are mostly merged in the order of their names, and tables are often sorted otherwise."""
    if not table.identifier or name_key(table.identifier.name) in FREESURFER_KEYS:
        return  # FreeSurfer merges in the order of its table
    visits = _visits(sample, table)
    rows = [(member.subject, visit) for member, visit in zip(sample.members, visits, strict=True)]
    # If no visit is named, nothing is known of the order of a subject's own rows.
    keys = rows if any(visits) else list(dict.fromkeys(rows))
    for ordered in (keys, [key[::-1] for key in keys]):  # by subject first, or by visit first
        if ordered in (sorted(ordered), sorted(ordered, key=lambda key: [*map(natural_key, key)])):
            return
    warn(
        "order-differs",
        f"The volumes of {image} are joined to the rows of {table.path} by order, and its labels are not in "
        f"the order of their names: the first volume is taken for {' '.join(rows[0]).strip()} (row "
        f"{table.identifier.origins[0].row}), and the second for {' '.join(rows[1]).strip()}. If the volumes "
        f"were merged by name{', which puts post before pre' * any(visits)}, they have each other's values: "
        "sort the table as they are.",
        serious=True,
    )


def _visits(sample: Sample, table: Table) -> list[str]:
    """What each row's file would be named for besides its subject: the session, or a word such as pre."""
    if any(member.session for member in sample.members) or not table.is_long:
        return [member.session or "" for member in sample.members]
    most = max(Counter(sample.subjects).values())
    for column in table.columns:
        words = set(column.cells)
        are_apart = len(set(zip(sample.subjects, column.cells, strict=True))) == table.n_rows
        if len(words) == most and are_apart and not any(map(is_number, words)):
            return list(column.cells)
    return [""] * table.n_rows


def _warn_of_contrary_names(images: Sequence[ImageSource], sample: Sample, table: Table) -> None:
    names = [None if isinstance(image, Path) else image.image.get_filename() for image in images]
    if not (table.subjects and all(names)):
        return
    paths = [Path(str(name)) for name in names]
    with suppress(DataError):  # names that say nothing clear contradict nothing
        for path, subject, member in zip(
            paths, subjects_in(paths, table.subjects), sample.members, strict=True
        ):
            sessions = {loose_key(s) for s in (session_of(path), member.session) if s}
            if subject and (subject != member.subject or len(sessions) > 1):
                warn(
                    "order-differs",
                    "Images in memory are joined to rows by order, so "
                    f"images[{member.position}] is taken for {member.label}, but it was loaded from "
                    f"{path}. Give the paths themselves, which are joined by ID, or put the images in "
                    "the table's order.",
                    serious=True,
                )
                return
