"""The check of identity: whether the images agree with the model about who is who."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.types import Codes
from ptfce_bids.diagnostics.evidence import Evidence
from ptfce_bids.inference.likeness import Likeness

_ONE_PERSON = 0.85  # units whose rows typically correlate so are people, not families


def check_identity(evidence: Evidence) -> Iterator[Diagnostic]:
    """Independent rows that look like one person, and one person's rows that do not."""
    if (images := evidence.images) is None:
        return
    design = evidence.design
    labels = images.labels
    sites = [_codes(site) for site in (design.role_values.get("site"), design.blocks) if site is not None]
    likeness = Likeness.of(images.matrix, design.matrix, *sites, threads=images.threads)
    subjects = _codes(design.subjects)
    units = subjects if design.units is None else design.units
    pairs = likeness.look_alikes(units, images.resels, images.threads)
    involved = {row for pair in pairs for row in pair[:2]}
    if design.units is None or subjects.max() + 1 < len(subjects):
        strangers = likeness.strangers(subjects, involved)
    else:
        strangers = likeness.strangers(design.units, involved, _ONE_PERSON)
    if pairs:
        sets = []
        for rows in _connected(pairs):
            sets.append(" and ".join(labels[row] for row in rows))
        yield Diagnostic(
            "look-alikes",
            f"Some images look like one person, or close kin, but are tested as strangers: {listing(sets)}. "
            f"Their residuals correlate at {min(r for *_, r in pairs):.2f} or more, where strangers' stay "
            "under 0.4. That gives false positives. If they are repeated scans or relatives, name the column "
            "that says so with --unit, or keep one of each. If not, check which image went with which row.",
            serious=True,
            rows=(design.rows[row] for row in sorted(involved)),
        )
    if strangers:
        yield Diagnostic(
            "unlike-sessions",
            "Some images do not look like the others of the same subject: "
            f"{listing(labels[row] for row in strangers)}. Scans may be swapped or badly aligned, or the "
            "images may be in another order than the table's rows. Look at them, and at images.tsv.",
            serious=True,
            rows=(design.rows[row] for row in strangers),
        )


def _codes(labels: Any) -> Codes:
    return np.unique(np.asarray(labels, str), return_inverse=True)[1]


def _connected(pairs: Sequence[tuple[int, int, float]]) -> list[tuple[int, ...]]:
    sets: dict[int, tuple[int, ...]] = {}
    for first, second, _ in pairs:
        joined = tuple(sorted({*sets.get(first, (first,)), *sets.get(second, (second,))}))
        sets |= dict.fromkeys(joined, joined)
    return sorted(set(sets.values()))
