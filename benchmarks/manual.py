"""Measure every figure in the manual (Linux only). docs/benchmarks.md names the data and the peers.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/manual.py SCRATCH_DIR [STEP ...] [--only {timed,untimed}]

A step's figures go to SCRATCH_DIR/STEP.txt, and its messages to STEP.log. A step that has its figures is
skipped, so take a new folder for new code. Untimed steps run side by side, one on each core. Timed steps
then run one at a time, and need an idle machine.
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from measure import data_folder

HERE = Path(__file__).absolute().parent
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS")
OASIS_LOCK = Lock()


class Step(NamedTuple):
    name: str
    command: str  # Python's arguments; {own} is the step's folder, and {oasis} one that steps use in turn
    pages: str  # those that quote its figures
    is_timed: bool = False


APP = "-m ptfce_bids.cli.app"
TOOLS = "-m ptfce_bids.cli.tools"
REAL_MAP = "--map {data}/maps/auditory_z.nii.gz --mask {data}/maps/auditory_mask.nii.gz"
COHORT = "scale.py {scratch}/cohort --subjects 20000"
IXI = Step(
    "ixi", APP + " {data}/ixi {ixi} group --preset vbm --formula age+sex", "none: others use its images"
)
STEPS = (  # in the order of their worth to a user
    Step("preset-errors", "error_rates.py {ixi} combined", "README, validation"),
    Step("hybrid-errors", "error_rates.py {ixi} hybrid --studies 500", "README, validation"),
    Step("patient-errors", "patients.py rates {ixi}", "patients"),
    Step("patient-power", "patients.py power {ixi} {own}", "validation"),
    Step("region-volumes", "region_volumes.py {oasis}", "README, regions"),
    Step("region-errors", "outcomes.py {ixi} --studies 500", "regions"),
    Step("thickness", "thickness.py", "thickness, validation"),
    Step("atrophy", "atrophy.py {own} {ixi} --others-only --ants 1", "README, registration"),
    Step("grey-matter", "grey_matter.py {oasis} labels lesions", "README, validation"),
    Step("steadiness", "steadiness.py {own} guys", "registration"),
    Step("sensitivity", "sensitivity.py {ixi}", "README, validation"),
    Step("anatomy", "anatomy.py {ixi}", "validation"),
    Step("ventricles", "grey_matter.py {own} --ixi {ixi}", "validation"),
    Step("longitudinal", "longitudinal.py {own} rescans loss", "longitudinal"),
    Step("surface-errors", "surface_validation.py", "surfaces"),
    Step("scan-faults", "scan_quality.py {ixi} {oasis}", "validation"),
    Step("lesions", "lesions.py {ixi} {own}", "validation"),
    Step("lesion-errors", "missing.py studies {ixi} {own}", "validation"),
    Step("lesion-intervals", "missing.py coverage {ixi}", "validation"),
    Step("false-alarms", "scan_checks.py {ixi}", "validation"),
    Step("paper", TOOLS + " validate {own} " + REAL_MAP, "validation"),
    Step("identity", "identity.py {ixi} {oasis}", "validation"),
    Step("atlases", "atlases.py", "validation"),
    Step("cohort", COHORT + " --prepare", "none: it makes the images for scale"),
    Step("commands", "commands.py {ixi}", "README, benchmarks", is_timed=True),
    Step("enhancement", "enhancement.py", "README, benchmarks", is_timed=True),
    Step("resampling", "fitting.py nulls sites", "benchmarks", is_timed=True),
    Step("participant", "participant.py", "benchmarks", is_timed=True),
    Step("permutation", "permutation.py", "benchmarks", is_timed=True),
    Step("surfaces", "surfaces.py", "benchmarks", is_timed=True),
    Step("registration", "registration.py", "benchmarks", is_timed=True),
    Step("scale", COHORT + " --resamples 200", "benchmarks", is_timed=True),
)


def run(step: Step, scratch: Path) -> bool:
    """Run a step, unless it has its figures already. Return whether it has them now."""
    figures = scratch / f"{step.name}.txt"
    if figures.exists():
        print(f"{step.name}: already done. {figures.read_text().splitlines()[0]}", flush=True)
        return True
    folders = {name: scratch / name for name in ("ixi", "oasis")}
    folders |= {"scratch": scratch, "own": scratch / step.name, "data": data_folder()}
    command = [sys.executable, *(word.format(**folders) for word in step.command.split())]
    environment = {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS}
    environment["PYTHONPATH"] = str(HERE.parent)  # the code of this commit, whatever is installed
    log = figures.with_suffix(".log")
    with OASIS_LOCK if "{oasis}" in step.command else nullcontext(), log.open("w") as messages:
        commit = subprocess.check_output(["git", "describe", "--always", "--dirty"], cwd=HERE, text=True)
        start = time.perf_counter()
        job = subprocess.run(command, cwd=HERE, env=environment, stdout=subprocess.PIPE, stderr=messages)
        seconds = time.perf_counter() - start
    if job.returncode:
        log.write_bytes(log.read_bytes() + job.stdout)
        print(f"{step.name}: FAILED after {seconds:.0f} s. See {log}", flush=True)
        return False
    heading = f"Commit {commit.strip()}, {seconds:.0f} s: {step.command}\nPages: {step.pages}\n\n"
    figures.write_bytes(heading.encode() + job.stdout)
    print(f"{step.name}: done in {seconds:.0f} s", flush=True)
    return True


def side_by_side(steps: list[Step], scratch: Path) -> list[bool]:
    """Each thread keeps to a core of its own, and so do the programs that it starts."""
    cores = list(os.sched_getaffinity(0))
    with ThreadPoolExecutor(len(cores), initializer=lambda: os.sched_setaffinity(0, {cores.pop()})) as pool:
        return list(pool.map(lambda step: run(step, scratch), steps))


def main() -> None:
    names = [step.name for step in (IXI, *STEPS)]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scratch", type=Path, metavar="SCRATCH_DIR")
    parser.add_argument("steps", nargs="*", metavar="STEP", help="\n".join(names))
    parser.add_argument("--only", choices=("timed", "untimed"))
    arguments = parser.parse_args()
    if unknown := set(arguments.steps) - set(names):
        parser.error(f"There is no step {', '.join(sorted(unknown))}.")
    os.environ["PTFCE_BIDS_TEST_DATA"] = str(data_folder().absolute())
    scratch = arguments.scratch.absolute()
    scratch.mkdir(parents=True, exist_ok=True)

    chosen = [step for step in STEPS if step.name in (arguments.steps or names)]
    untimed = [step for step in chosen if not step.is_timed and arguments.only != "timed"]
    timed = [step for step in chosen if step.is_timed and arguments.only != "untimed"]
    needs_ixi = IXI.name in arguments.steps or any("{ixi}" in step.command for step in untimed + timed)
    succeeded = {IXI: run(IXI, scratch)} if needs_ixi else {}
    succeeded |= zip(untimed, side_by_side(untimed, scratch), strict=True)
    succeeded |= {step: run(step, scratch) for step in timed}
    if failed := [step.name for step, is_done in succeeded.items() if not is_done]:
        sys.exit(f"Failed: {' '.join(failed)}")


if __name__ == "__main__":
    main()
