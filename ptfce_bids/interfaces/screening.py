"""A first look at each of a subject's scans, to choose among them."""

import math
from pathlib import Path

from nipype.interfaces.base import traits

from ptfce_bids.anatomy.brain_extraction import extract_brain
from ptfce_bids.anatomy.coverage import find_unscanned, unscanned_on
from ptfce_bids.anatomy.lesions import cut_out
from ptfce_bids.anatomy.scan_quality import scan_cost, score_scan
from ptfce_bids.core.errors import PtfceError, collecting_warnings
from ptfce_bids.image.orientation import reorient
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.files import write_json
from ptfce_bids.io.nifti import read_head
from ptfce_bids.io.protocols import states_contrast_agent
from ptfce_bids.io.templates import load_template

# On the scale of ``scan_cost``. A scan of fair quality is better than a cut or clipped one of good quality.
_SERIOUS_WARNING = 30.0  # high, for clipping flatters every score
_CONTRAST_AGENT = 100.0
_BRIGHT_AIR = 2.0
_ANY_CUT = 2.0
_CUT_LITRE = 10.0


class _ScreenInputs(Inputs):
    scans = traits.Any(mandatory=True, desc="their paths, some of which may not be there")
    skull_strip = traits.Str(mandatory=True)
    out_file = traits.Str(mandatory=True, desc="gets each scan's cost, or null if it cannot be used")


class ScreenScans(Step):
    """Score some scans by their coverage and quality, without warping them. Lower is better."""

    input_spec = _ScreenInputs
    output_spec = Outputs

    def _run(self) -> None:
        costs = [
            screen_scan(path, self.inputs.skull_strip, self.inputs.num_threads) for path in self.inputs.scans
        ]
        write_json(self._file("out_file"), [cost if math.isfinite(cost) else None for cost in costs])


def screen_scan(path: Path, skull_strip: str, threads: int = 1) -> float:
    """A scan's cost; infinite if it cannot be used."""
    template = load_template()
    try:
        with collecting_warnings() as warnings:  # the chosen scan gives them again
            head = reorient(read_head(path))
            brain = extract_brain(head, mode=skull_strip, template=template, threads=threads)
            unscanned = find_unscanned(head, brain.mask, template, threads=threads)
    except PtfceError:
        return math.inf
    lacking = unscanned and unscanned_on(head, unscanned)
    scores = score_scan(head, cut_out(brain.mask, lacking))
    if scores is None:
        return math.inf
    cost = scan_cost(scores, cut_out(brain.corrected, lacking))
    cost += _SERIOUS_WARNING * sum(warning.serious for warning in warnings)
    cost += _BRIGHT_AIR * any(warning.code == "bright-background" for warning in warnings)
    cost += _CONTRAST_AGENT * states_contrast_agent(path)
    if unscanned:
        cost += _ANY_CUT + _CUT_LITRE * int(unscanned.data.sum()) * unscanned.voxel_mm3 / 1e6
    return cost
