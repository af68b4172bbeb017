"""The plan of an analysis: all that its design and options settle, before any voxel is read."""

from dataclasses import dataclass

import numpy as np

from ptfce_bids.core.errors import DataError, Diagnostic, UsageError, serious_first
from ptfce_bids.core.names import natural_key
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.design.contrasts import Contrast
from ptfce_bids.design.model import Design
from ptfce_bids.diagnostics.checks import diagnose
from ptfce_bids.diagnostics.evidence import Evidence
from ptfce_bids.diagnostics.patients import check_reference
from ptfce_bids.inference.contrast_test import ContrastTest
from ptfce_bids.inference.resampling.relabelling import FLIPS


@dataclass(frozen=True)
class AnalysisPlan:
    """A design, with the test of each of its contrasts."""

    design: Design
    tests: dict[str, ContrastTest]  # by contrast
    warnings: tuple[Diagnostic, ...]  # those that are known already, the serious ones first

    def require_flips(self, asked: str) -> None:
        """Refuse gaps with permutation alone, which would move a value to a row that has none."""
        for name, test in self.tests.items():
            if FLIPS in test.schemes.names:
                continue
            cause = "it rests on a group of one or two" if test.blocks is None else "of --blocks"
            if asked == "permute":
                cause = "of --resampling permute"
            raise UsageError(
                f"--missing fit needs sign flips, but '{name}' is tested by permutation, because {cause}. "
                "Use --missing drop, which tests only where every image has data, or else --resampling flip."
            )


def resolve(design: Design, options: AnalysisOptions) -> AnalysisPlan:
    """Settle how each contrast is tested, and run the checks that need no image.

    Raises
    ------
    DataError
        If a contrast cannot be tested.
    """
    if design.patients:  # the checks below are about tests of groups
        return AnalysisPlan(design, {}, serious_first([*check_reference(design, options), *design.warnings]))
    keys = [
        (natural_key(subject), natural_key(row))
        for subject, row in zip(design.subjects, design.rows, strict=True)
    ]
    order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    tests = {}
    for contrast in design.contrasts:
        try:
            tests[contrast.name] = ContrastTest.of(
                design.matrix,
                contrast.weights,
                as_f=contrast.as_f,
                is_slope=_tests_an_amount(design, contrast),
                units=design.units,
                within=contrast.within,
                blocks=design.blocks,
                resampling=options.resampling,
                order=order,
            )
        except DataError as error:
            raise DataError(f"Cannot test '{contrast.name}'. {error}") from error
    found = [one for one in diagnose(Evidence(design, tests, options)) if one.severity != "note"]
    # What is said of a contrast may be about the stand-ins, so it waits for the true values.
    known = (one for one in found if not (design.has_stand_ins and one.contrast))
    return AnalysisPlan(design, tests, serious_first(known))


def _tests_an_amount(design: Design, contrast: Contrast) -> bool:
    tested = (design.variables[name] for name in contrast.variables if name not in contrast.held)
    is_of_formula = design.centred is not None
    return is_of_formula and any(not isinstance(values[0], str) and len(set(values)) > 2 for values in tested)
