"""The demo's BIDS datasets of synthetic heads: one with an effect of age, and one with repeat visits."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import CannotCreateError, UsageError
from ptfce_bids.core.threads import map_threads
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.io.files import read_record, write_json, write_text
from ptfce_bids.io.nifti import write_volume
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.io.templates import BUNDLED_NAME, load_template
from ptfce_bids.simulation.heads import Scanner, ellipsoid, scan, scan_again, shrunk, standard_head

DEMO_SUBJECTS = 24
_SITES = {
    "east": Scanner(gain=400, contrast=1.0, noise=0.022),
    "north": Scanner(gain=650, contrast=1.03, noise=0.028),
    "west": Scanner(gain=900, contrast=0.97, noise=0.025),
}
_SEXES = {"F": "female", "M": "male"}
_YOUNGEST = 20
_OLDEST = 80
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# Deep tissue on the left darkens with age. Registration would undo a change of shape, and would squeeze a
# sharp-edged patch of plain white matter, so the region is soft-edged and has landmarks within it.
EFFECT_CENTRE_MM = (-28.0, -8.0, 16.0)
EFFECT_RADII_MM = (17.0, 28.0, 20.0)
_EFFECT_EDGE_MM = 8.0  # the FWHM that softens it
# The share of intensity lost from the youngest age to the oldest. A deeper shadow would draw the warnings
# about a residual bias and about blur that goes with age.
_EFFECT_DEPTH = 0.11
AGE_EFFECT = "age effect (darkening deep in the left hemisphere)"
_BLUR_MM = 6.0  # how far that edge, smoothing and registration spread it
_README = f"""\
Synthetic T1-weighted heads made by ptfce-bids. No person was scanned.

Each holds the {BUNDLED_NAME} template's brain (Fonov et al. 2011, McConnell Brain Imaging Centre)
with a skull, scalp and neck, and a shape, pose, bias field and noise of its own.
Tissue around {EFFECT_CENTRE_MM} mm in the template darkens with age.
The three sites differ a little in contrast and noise. Sex has no effect.
"""
GROUP_BY_TIME_EFFECT = "group-by-time effect (patients' tissue shrinking deep in the left hemisphere)"
YEARLY_LOSS = 0.06  # of the planted region's volume
# The yearly visits that each person came to. Patients and controls alternate.
VISITS = ((1, 2, 3), (1, 2, 3), *[(1, 3)] * 6, (1, 2), (1, 2), (1, 3), (1,))
_GROUPS = ("patient", "control")
_SCANNER = Scanner(gain=500, contrast=1.0, noise=0.02)
_VOXEL_MM = 2.0
_VISITS_README = f"""\
Synthetic T1-weighted heads made by ptfce-bids. No person was scanned.

Each holds the {BUNDLED_NAME} template's brain (Fonov et al. 2011, McConnell Brain Imaging Centre)
with a skull, scalp and neck, and a shape of its own. Each scan has a new pose, bias field and noise.
There are up to three visits, about a year apart; most people missed one, and one came only once.
In patients, tissue around {EFFECT_CENTRE_MM} mm in the template loses {YEARLY_LOSS:.0%} a year.
"""


@dataclass(frozen=True)
class Recovery:
    """How the significant voxels of a contrast compare with the planted region."""

    n_planted: int
    n_recovered: int  # planted, and significant with the right sign
    n_significant: int
    n_stray: int  # significant with the wrong sign, or beyond the region's blurred rim
    effect: str = AGE_EFFECT

    @property
    def sensitivity(self) -> float:
        return self.n_recovered / self.n_planted

    @property
    def dice(self) -> float:
        return 2 * self.n_recovered / (self.n_planted + self.n_significant)

    @property
    def sentence(self) -> str:
        planted = f"The planted {self.effect}"
        if not self.n_recovered:
            return f"{planted} was not recovered in any of its {self.n_planted:,} voxels."
        return (
            f"{planted} was recovered in {self.sensitivity:.0%} of its {self.n_planted:,} voxels "
            f"(Dice {self.dice:.2f}). Of the {self.n_significant:,} significant voxels, {self.n_stray:,} lie "
            f"more than {_BLUR_MM:g} mm from it or have the wrong sign."
        )


@dataclass(frozen=True)
class _Person:
    number: int
    label: str
    age: float
    sex: str
    site: str


def write_cohort(
    folder: Path, *, n_subjects: int = DEMO_SUBJECTS, voxel_mm: float = 2.0, seed: int = 0, threads: int = 1
) -> None:
    """Write the dataset. A subject is the same whatever the size of the cohort or the number of threads."""
    if n_subjects < 1 or not 0.5 <= voxel_mm <= 8 or seed < 0:
        raise UsageError(
            "A synthetic cohort needs at least one subject, voxels of 0.5 to 8 mm and a seed of 0 or more, "
            f"not {n_subjects}, {voxel_mm:g} mm and {seed}."
        )
    _claim_dataset(folder, "ptfce-bids demo cohort")
    people = [_person(number, seed) for number in range(n_subjects)]
    head = standard_head(load_template(), max(voxel_mm, 1.0))
    region = smooth(Volume(planted_effect(head).astype(np.float32), head.affine), _EFFECT_EDGE_MM).data

    def write_scan(person: _Person) -> None:
        loss = _EFFECT_DEPTH * (person.age - _YOUNGEST) / (_OLDEST - _YOUNGEST)
        aged = Volume(head.data * (1 - loss * region), head.affine)
        image = scan(aged, _SITES[person.site], voxel_mm, np.random.default_rng([seed, person.number, 1]))
        write_volume(folder / person.label / "anat" / f"{person.label}_T1w.nii.gz", image)

    map_threads(write_scan, people, threads)
    _describe(folder, people)


def planted_effect(grid: Volume) -> NDArray[np.bool_]:
    """Where age has about half of its full effect or more, on a grid in the bundled template's space."""
    return ellipsoid(grid, EFFECT_CENTRE_MM, EFFECT_RADII_MM) <= 1


def measure_recovery(significant_z: Volume, effect: str = AGE_EFFECT) -> Recovery:
    """Compare a contrast's Z, which is 0 where it is not significant, with the planted region."""
    planted = planted_effect(significant_z)
    negative = significant_z.data < 0
    x, y, z = (radius + _BLUR_MM for radius in EFFECT_RADII_MM)
    near = ellipsoid(significant_z, EFFECT_CENTRE_MM, (x, y, z)) <= 1
    n_significant = int(np.count_nonzero(significant_z.data))
    return Recovery(
        n_planted=int(planted.sum()),
        n_recovered=int((planted & negative).sum()),
        n_significant=n_significant,
        n_stray=n_significant - int((near & negative).sum()),
        effect=effect,
    )


def _person(number: int, seed: int) -> _Person:
    """One subject. Every six cover each sex at each site, and golden-ratio steps spread the ages."""
    share = (0.1 + number * _GOLDEN_RATIO) % 1
    age = (
        _YOUNGEST
        + 2
        + share * (_OLDEST - _YOUNGEST - 4)
        + np.random.default_rng([seed, number]).uniform(-2, 2)
    )
    sex = list(_SEXES)[number % len(_SEXES)]
    site = list(_SITES)[number % len(_SITES)]
    return _Person(number, f"sub-{number + 1:02d}", round(age, 1), sex, site)


def _claim_dataset(folder: Path, name: str) -> None:
    """Mark the folder as a demo's before anything else, and never write among someone's own files."""
    path = folder / "dataset_description.json"
    description = {"Name": name, "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    if read_record(path) != description and any(folder.glob("[!.]*")):
        raise CannotCreateError(
            f"{folder} already holds other files than this demo's cohort. Choose another folder."
        )
    write_json(path, description)


def _describe(folder: Path, people: list[_Person]) -> None:
    rows = [(person.label, person.age, person.sex, person.site) for person in people]
    write_table(folder / "participants.tsv", ["participant_id", "age", "sex", "site"], rows)
    columns = {
        "age": {"Description": "Simulated age", "Units": "year"},
        "sex": {"Description": "Simulated sex, which has no effect", "Levels": _SEXES},
        "site": {"Description": "Simulated scanner", "Levels": {site: f"The {site} site" for site in _SITES}},
    }
    write_json(folder / "participants.json", columns)
    write_text(folder / "README", _README)


def write_visits(folder: Path, *, threads: int = 1) -> None:
    """Write the BIDS dataset, which is the same every time."""
    _claim_dataset(folder, "ptfce-bids longitudinal demo cohort")
    head = standard_head(load_template(), _VOXEL_MM)

    def write_person(number: int) -> tuple[str, str]:
        label = f"sub-{number + 1:02d}"
        group = _GROUPS[number % 2]
        rows = []
        for visit in VISITS[number]:
            rng = np.random.default_rng([number, visit])
            session = f"ses-{visit}"
            days = 365 * (visit - 1) + int(rng.integers(-30, 30)) * (visit > 1)
            loss = YEARLY_LOSS * days / 365.25 * (group == "patient")
            aged = shrunk(head, EFFECT_CENTRE_MM, EFFECT_RADII_MM, loss)
            image = scan_again(aged, _SCANNER, _VOXEL_MM, np.random.default_rng([number, 0]), rng)
            write_volume(folder / label / session / "anat" / f"{label}_{session}_T1w.nii.gz", image)
            rows.append((session, f"{np.datetime64('2020-01-06') + 7 * number + days}T10:00:00"))
        write_table(folder / label / f"{label}_sessions.tsv", ["session_id", "acq_time"], rows)
        return label, group

    write_table(
        folder / "participants.tsv",
        ["participant_id", "group"],
        map_threads(write_person, range(len(VISITS)), threads),
    )
    levels = {"control": "Nothing changes", "patient": "A region shrinks"}
    write_json(folder / "participants.json", {"group": {"Description": "Simulated group", "Levels": levels}})
    write_text(folder / "README", _VISITS_README)
