"""Enhancement of one tail on the 1 mm brain mask, beside the tfce package and pytfce.

    python benchmarks/enhancement.py

pytfce's hybrid takes minutes on this map, so only its baseline is timed.
"""

import numpy as np
import pytfce
import tfce as tfce_package
from fields import unit_noise
from measure import best_time, print_table

from ptfce_bids.inference.domains.smoothness import estimate_smoothness
from ptfce_bids.inference.enhancement.scores import enhance
from ptfce_bids.inference.enhancement.tfce import tfce
from ptfce_bids.io.templates import load_template


def site_effect(mask):
    """A map of which about three quarters lie above Z = 1.3, like the paper's effect of site."""
    rng = np.random.default_rng(0)
    return (unit_noise(rng, mask.shape, 2) + 2.5 + 1.5 * unit_noise(rng, mask.shape, 12)) * mask


def main():
    mask = load_template().mask_at(1).data
    z = site_effect(mask)
    smoothness = estimate_smoothness(z, mask)
    known = {"verbose": False, "smooth_override": pytfce.estimate_smoothness(z, mask)}
    seconds = {
        "`enhance`": best_time(lambda: enhance(z, mask, smoothness, tail="positive", threads=1), 5),
        "Our `tfce`": best_time(lambda: tfce(z, mask, tail="positive", threads=1), 5),
        "`tfce.tfce`": best_time(lambda: tfce_package.tfce(z, two_sided=False)),
        # The first call builds a table, which the second finds in pytfce's cache.
        "pytfce baseline": best_time(lambda: pytfce.ptfce_baseline(z, mask, **known), 2),
    }
    print(f"{mask.sum():,} voxels, {np.mean(z[mask] > 1.3):.0%} of them above Z = 1.3\n")
    print_table(
        ["Program", "Seconds", "Times `enhance`"],
        [(name, f"{time:.3f}", f"{time / seconds['`enhance`']:.1f}") for name, time in seconds.items()],
    )


if __name__ == "__main__":
    main()
