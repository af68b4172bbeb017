"""Does the same head give the same grey-matter map? The command runs on harmless changes of scans.

    PTFCE_BIDS_TEST_DATA=... python benchmarks/steadiness.py SCRATCH_DIR [HEAD ...]

Maps are smoothed by 8 mm, and compared where they exceed 0.2. The change is the root mean square difference
as a share of the mean; the volume is that which moves by over a tenth.
"""

import sys
from pathlib import Path

import nibabel as nib
import numpy as np
from artefacts import noise
from atrophy import LEAST_GREY, smoothed
from grey_matter import VOXEL_ML, our_map, preprocess, scan_of
from measure import data_folder, print_table

# None had a part in choosing the settings. The last two have voxels of about 1 mm, and the last is stripped.
HEADS = ("IXI214", "IXI384", "IXI175", "IXI556", "guys", "1004")
NOISE = 0.02


def padded(image: nib.Nifti1Image) -> nib.Nifti1Image:
    moved = image.affine @ nib.affines.from_matvec(np.eye(3), [-1, -1, -1])
    return nib.Nifti1Image(np.pad(image.get_fdata(dtype=np.float32), ((1, 0),) * 3), moved)


def mirrored(image: nib.Nifti1Image) -> nib.Nifti1Image:
    flipped = image.slicer[::-1]
    return nib.Nifti1Image(flipped.get_fdata(dtype=np.float32), np.diag([-1, 1, 1, 1]) @ flipped.affine)


def noisy(image: nib.Nifti1Image) -> nib.Nifti1Image:
    data = image.get_fdata(dtype=np.float32)
    return nib.Nifti1Image(noise(data, None, np.random.default_rng(0), NOISE) * (data != 0), image.affine)


CHANGES = {change.__name__: change for change in (padded, mirrored, noisy)}


def main(scratch: Path, heads: list[str]) -> None:
    for head in heads:
        found = (path for path in sorted(data_folder().rglob(f"*{head}*.nii.gz")) if "label" not in str(path))
        image = nib.as_closest_canonical(nib.load(next(found)))
        for name, version in {"": image, **{name: change(image) for name, change in CHANGES.items()}}.items():
            path = scan_of(scratch, head + name)
            path.parent.mkdir(parents=True, exist_ok=True)
            nib.save(version, path)
    preprocess(scratch, heads, ("", *CHANGES))
    rows = []
    for head in heads:
        before = smoothed(our_map(scratch, head))
        inside = before > LEAST_GREY
        row = [head]
        for name in CHANGES:
            after = smoothed(our_map(scratch, head + name))
            change = ((after[::-1] if name == "mirrored" else after) - before)[inside]
            row.append(f"{100 * np.sqrt(np.mean(change**2)) / before[inside].mean():.2f}")
            row.append(f"{np.count_nonzero(np.abs(change) > before[inside] / 10) * VOXEL_ML:.1f}")
        rows.append(row)
    print_table(("Head", *(f"{name}, {unit}" for name in CHANGES for unit in ("%", "ml"))), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:] or list(HEADS))
