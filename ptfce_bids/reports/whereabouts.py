"""Which structures a finding covers, for its headline."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ptfce_bids.core.region_names import is_too_small, region_in_words, whole_structure

if TYPE_CHECKING:
    from ptfce_bids.analysis.regions import RegionShare


def covered_structures(regions: "Sequence[RegionShare]") -> list[tuple[str, float]]:
    """Each structure in words, with its significant share. That which holds most of the finding is first.

    ``regions`` are all that were tested. A nucleus is counted with its thalamus, or else left out.
    """
    tested: Counter[str] = Counter()
    significant: Counter[str] = Counter()
    for share in regions:
        if not is_too_small(share.region):
            words = region_in_words(whole_structure(share.region), getattr(share, "hemisphere", None))
            tested[words] += share.n_tested
            significant[words] += share.n_significant
    return [(words, count / tested[words]) for words, count in significant.most_common() if count]
