"""The group level on large synthetic cohorts, beside nibabel's loading of their images (Linux only).

    python benchmarks/scale.py SCRATCH_DIR [--subjects N...] [--resamples 1000] [--prepare]

The cohorts are finished derivatives: the template times smooth noise, with effects of age and site.
They are kept in SCRATCH_DIR for the next run. The paper's 563 subjects take 4 GB there, and 5 GB more while
they are analysed. Other cohorts have a byte for each voxel: 20,000 take 6 GB, and 19 GB more.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip
from measure import best_time, print_table, run_command

from ptfce_bids.core.preprocessing import PreprocessingOptions
from ptfce_bids.core.resources import allowed_cpus
from ptfce_bids.core.summary import Quality, RegionVolume, ScanQuality
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.atlases import ATLAS_REVISION
from ptfce_bids.io.files import sidecar_of, write_json, write_text
from ptfce_bids.io.nifti import as_image
from ptfce_bids.io.scans import Scan
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.io.templates import identify_template, load_template
from ptfce_bids.outputs.derivatives import ScanFiles, ScanRecord, read_inputs
from ptfce_bids.simulation.demo import planted_effect

PAPER = 563  # subjects, at 1 mm; other cohorts are at 2 mm
_MOST_LOADED = 2000  # by nibabel, whose time for more is extrapolated
_FIELDS, _SHIFTS = 4, 4


def make_cohort(folder: Path, n_subjects: int, resolution: float) -> None:
    if (folder / "bids/participants.tsv").exists():
        return
    brain, identity = load_template().at(resolution), identify_template()
    options, inside = (
        PreprocessingOptions(output_resolution=resolution),
        brain.data.T > 0,
    )  # in a file's order
    template, planted = brain.data.T[inside], np.float32(planted_effect(brain).T[inside])
    image = as_image(
        Volume(np.zeros_like(brain.data, np.float32 if n_subjects == PAPER else bool), brain.affine)
    )
    dtype, cells = image.get_data_dtype(), np.flatnonzero(inside)
    header = image.to_bytes()[: -inside.size * dtype.itemsize]
    gain = 1 if n_subjects == PAPER else 170 / float(template.max())
    # A subject's noise is the sum of some shifts of one long field, which is far quicker than smoothing anew.
    shape = (_FIELDS * inside.shape[0], *inside.shape[1:])
    field = smooth(
        Volume(np.random.default_rng(0).standard_normal(shape, np.float32), brain.affine), 5
    ).data.ravel()

    def make_images(files: ScanFiles, age: float, site: int, rng: np.random.Generator) -> None:
        for unread in (
            files.scan.path,
            files.mask,
            files.forward,
            files.inverse,
        ):  # the group level opens none
            write_text(unread, files.label)
        noise = sum(
            field[shift:].take(cells) for shift in rng.integers(field.size - inside.size, size=_SHIFTS)
        )
        values = template * (1 + 0.05 / noise.std() * noise - 0.002 * age * planted)
        data = np.zeros(inside.size, dtype)
        data[cells] = (gain * np.exp((1 + 0.02 * site) * np.log(values))).astype(dtype)
        files.normalised.write_bytes(igzip.compress(header + data.tobytes(), compresslevel=1))
        source = read_inputs(files, None)
        for path in (files.mask, files.forward, files.inverse, files.normalised):
            write_json(sidecar_of(path), files.sidecar(path, source))

    def make_subject(number: int) -> tuple[str, float, str, str]:
        rng, label = np.random.default_rng(number), f"sub-{number:05d}"
        age, site = round(rng.uniform(20, 86), 1), number % 3
        scan = Scan(folder / "bids", Path(label, "anat", f"{label}_T1w.nii.gz"))
        files = ScanFiles(folder / "derivatives", scan, identity, options)
        if not files.record.exists():  # else they are from a run that was stopped
            make_images(files, age, site, *rng.spawn(1))
        # The group level would try to measure whatever a record lacks.
        quality = Quality(rng.normal(1500, 100), rng.normal(0.88, 0.01), rng.normal(0.2, 0.01), 1.0)
        scores = ScanQuality(*rng.normal([2, 2, 1], 0.05).tolist(), "good")
        summary = replace(files.unscored(None), quality=quality, scan_quality=scores)
        source, volumes = (
            read_inputs(files, None),
            {"AAL3": {"Hippocampus_L": RegionVolume(4.0, False)}},
        )
        files.write_record(
            ScanRecord(
                files.fingerprint(files.record, source),
                source,
                summary,
                region_volumes=volumes,
                atlas_revisions={"AAL3": ATLAS_REVISION},
            )
        )
        return label, age, "FM"[number % 2], "ABC"[site]

    rows = map_threads(make_subject, range(n_subjects), allowed_cpus())
    write_json(folder / "bids/dataset_description.json", {"Name": "synthetic", "BIDSVersion": "1.10.0"})
    write_table(folder / "bids/participants.tsv", ["participant_id", "age", "sex", "site"], rows)


def run_group(folder: Path, resolution: float, permutations: int) -> tuple[float, float]:
    results = folder / "derivatives/group/model-main"
    (results / "summary.json").unlink(missing_ok=True)  # or the analysis would be up to date
    options = (
        f"--output-resolution={resolution}",
        f"--permutations={permutations}",
        "--mem-gb=4",
        "--overwrite",
    )
    return run_command("app", folder / "bids", folder / "derivatives", "group", *options)


def loading_seconds(folder: Path) -> float:
    paths = sorted(folder.glob("derivatives/sub-*/anat/*_desc-preproc_T1w.nii.gz"))
    loaded = paths[:_MOST_LOADED]

    def load() -> None:
        for path in loaded:
            nib.load(path).get_fdata(dtype=np.float32)

    return best_time(load, 1) * len(paths) / len(loaded)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--subjects", type=int, nargs="+", default=[PAPER, 500, 20_000])
    parser.add_argument("--resamples", type=int, default=1000)
    parser.add_argument("--prepare", action="store_true", help="only make the cohorts")
    arguments, rows = parser.parse_args(), []
    for n_subjects in arguments.subjects:
        resolution = 1 if n_subjects == PAPER else 2
        folder = arguments.scratch.absolute() / f"{n_subjects}-at-{resolution}mm"
        make_cohort(folder, n_subjects, resolution)
        if not arguments.prepare:
            (seconds, peak), loading = (
                run_group(folder, resolution, arguments.resamples),
                loading_seconds(folder),
            )
            report = (folder / "derivatives/group/model-main/report.html").stat().st_size / 1e6
            figures = (
                f"{seconds:.0f}",
                f"{loading:.0f}",
                f"{seconds / loading:.2f}",
                f"{peak:.2f}",
                f"{report:.1f}",
            )
            rows.append((n_subjects, resolution, arguments.resamples, *figures))
    print_table(
        ("Subjects", "mm", "Resamples", "Seconds", "nibabel, s", "Ratio", "Peak memory, GB", "Report, MB"),
        rows,
    )


if __name__ == "__main__":
    main()
