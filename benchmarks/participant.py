"""The participant level on one core, from start to exit, with its kernels already compiled.

python benchmarks/participant.py      # Linux only
"""

import os
import tempfile
from pathlib import Path

from measure import data_folder, print_table, run_command

N_HEADS = 4


def participant(scans: list[Path], preset: str) -> tuple[str, str]:
    """The seconds for each scan, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as folder:
        for number, scan in enumerate(scans):
            link = Path(folder, f"bids/sub-{number}/anat/sub-{number}_T1w.nii.gz")
            link.parent.mkdir(parents=True)
            link.symlink_to(scan.absolute())
        options = ["--skip-bids-validation", "--nprocs=1", f"--preset={preset}"]
        seconds, peak = run_command("app", Path(folder, "bids"), Path(folder, "out"), "participant", *options)
    return f"{seconds / len(scans):.1f}", f"{peak:.2f}"


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ixi = sorted(data_folder().glob("ixi/sub-*/anat/*_T1w.nii.gz"))[:N_HEADS]
    guys, highres = (data_folder() / f"heads/{name}_T1w.nii.gz" for name in ("guys", "highres"))
    participant(ixi[:1], "thickness")  # compiles the kernels
    cases = (
        (f"2 mm, {N_HEADS} in one command", ixi, "vbm"),
        ("1 mm, alone", [guys], "vbm"),
        ("1 mm, alone", [guys], "thickness"),
        ("0.7 mm, alone", [highres], "vbm"),
    )
    rows = ((name, f"`{preset}`", *participant(scans, preset)) for name, scans, preset in cases)
    print_table(("Head", "Preset", "Seconds a head", "Peak memory, GB"), rows)


if __name__ == "__main__":
    main()
