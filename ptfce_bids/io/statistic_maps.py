"""Statistic maps that come as files: what they hold, where, and how smooth they are."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.core.errors import DataError, MissingInputError, UsageError, error_context, warn
from ptfce_bids.core.types import Map
from ptfce_bids.core.volume import Volume, unmask
from ptfce_bids.inference.distributions import f_to_z, t_to_z
from ptfce_bids.inference.domains.smoothness import Smoothness, estimate_smoothness
from ptfce_bids.io.intents import HeaderStatistic, header_statistic, named_statistic
from ptfce_bids.io.masks import fit_mask
from ptfce_bids.io.nifti import count_volumes, grid_of, read_header, read_volume
from ptfce_bids.io.residuals import residual_smoothness
from ptfce_bids.io.spaces import shared_space, warn_of_no_orientation

_DOF_COUNTS = {"z": (0, 1), "t": (1,), "F": (2,)}
_DOF_HINTS = {
    "z": "at most one number, for the residuals",
    "t": "one number",
    "F": "two numbers, the numerator's and the denominator's",
}
_DOF_AGREE = 0.5  # SPM's are fractions, which people round
# How far a dlh may lie from the map's own. A map is rougher than its residuals if it is, or was, F.
_MAX_DLH_ABOVE = 3.0
_MAX_DLH_BELOW = 6.0
_MAX_DLH_BELOW_FOR_F = 30.0
_MIN_VALUES = 500  # a smaller region of a smooth map may hold any narrow range of values
_MAX_VALUES = 50_000
_MIN_CUT = 0.5
_MIN_PILED = 30
_NORMAL_QUARTER = 0.637  # the width of the shortest interval that holds a quarter of a standard normal
_WIDEST_SPREAD = 4.0
_HIGHEST_MEDIAN = 30.0
_MIN_RMS = 0.3
_REMEDY = "The p-values are then meaningless. Give the model's unthresholded Z, t or F map."


@dataclass(frozen=True)
class MapKind:
    """The statistic that a map holds: "z", "t" or "F". A Z map's ``dof`` are those of its residuals."""

    stat: str
    dof: tuple[float, ...]
    header: HeaderStatistic

    def __str__(self) -> str:
        if self.stat == "z":
            return "Z"
        return f"{self.stat} with {' and '.join(f'{number:g}' for number in self.dof)} degrees of freedom"


@dataclass(frozen=True)
class StatMap:
    """A statistic map in a volume. Both maps are 0 outside ``mask``, which has only finite values."""

    statistic: Volume
    z: Volume
    mask: Volume
    kind: MapKind
    notes: tuple[str, ...]  # how it was read


def kind_of_map(path: Path, stat: str | None, dof: Sequence[float], volume: int | None = None) -> MapKind:
    """Find which statistic a map holds, without reading its voxels. The arguments are `read_statmap`'s."""
    if (chosen := re.fullmatch(r"(.+)\[(\d+)\]", path.name)) and not path.exists():  # as AFNI selects one
        raise MissingInputError(f"{path} does not exist. Give {chosen[1]} with --volume {chosen[2]}.")
    require_volume(path, count_volumes(path), volume)
    return agreed_kind(path, header_statistic(read_header(path), volume or 0), stat, dof)


def require_volume(path: Path, count: int, volume: int | None) -> None:
    if volume is None and count > 1:
        raise DataError(
            f"{path} is a 4D file of {count} volumes, where one map is needed. "
            f"Choose it with --volume, from 0 to {count - 1}."
        )
    if volume is not None and not 0 <= volume < count:
        raise UsageError(f"{path} has no volume {volume}: --volume counts from 0 to {count - 1}.")


def agreed_kind(path: Path, header: HeaderStatistic, stat: str | None, dof: Sequence[float]) -> MapKind:
    """Join what the header and the user say of a map, which must agree. With neither, it is taken for Z."""
    if not (stat or header.kind or header.other) and (named := named_statistic(path.name)) in ("t", "F"):
        raise UsageError(
            f"By its name, {path} holds {named}, and its header gives no degrees of freedom. Give --stat "
            f"{named} and --dof, with {_DOF_HINTS[named]}. If it does hold Z, give --stat z."
        )
    said = f"The header of {path} ({header.where}) says that it holds"
    if stat and header.kind and stat != header.kind:
        raise UsageError(
            f"{said} {header.kind}, but --stat says {stat}. Leave --stat out; or, if the map was converted "
            "and kept its old header, correct the header."
        )
    stat = stat or header.kind or "z"
    dof = tuple(dof)
    if header.dof:
        kind = MapKind(stat, header.dof, header)
        if len(dof) > len(header.dof) or any(
            abs(given - own) > _DOF_AGREE for given, own in zip(dof[::-1], header.dof[::-1], strict=False)
        ):
            raise UsageError(f"{said} {kind}, but --dof differs. Leave --dof out, or correct the header.")
        return kind
    if len(dof) not in _DOF_COUNTS[stat] or not all(0 < value < np.inf for value in dof):
        opening = f"{said} {stat}. " if header.kind else ""
        raise UsageError(
            f"{opening}The degrees of freedom (--dof) of a {stat} map are {_DOF_HINTS[stat]}, above 0."
        )
    return MapKind(stat, dof, header)


def read_statmap(
    path: Path,
    mask_path: Path | None,
    stat: str | None = None,
    dof: Sequence[float] = (),
    volume: int | None = None,
) -> StatMap:
    """Read a Z, t or F map, check that its values are plausible, and convert it to Z.

    Parameters
    ----------
    mask_path : Path or None
        Without a mask, or with the map as its own, it is tested where it is neither 0 nor NaN.
    stat : {"z", "t", "F"}, optional
        By default as the header says, or else Z.
    dof : sequence of float
        One number for t, two for F, and at most one, the residuals', for Z. By default the header's.
    volume : int, optional
        Which volume of a 4D file, from 0.

    Raises
    ------
    UsageError
        If ``stat`` or ``dof`` contradicts the header, or is needed and not given.
    DataError
        If the map is empty, or holds something else, such as p-values.
    """
    kind = kind_of_map(path, stat, dof, volume)
    image = read_volume(path, volume)
    if not image.space.oriented:
        warn_of_no_orientation(path)
    mask, notes = _mask_of(image, path, mask_path)
    values = image.data[mask.data]
    z = as_z(path, kind, values, image.data)
    note = how_read(path, kind, stat, volume)
    return StatMap(unmask(values, mask), unmask(z, mask), mask, kind, (note, *notes))


def as_z(path: Path, kind: MapKind, values: Map, whole: Map) -> Map:
    """Check the tested ``values`` of the ``whole`` map, and convert them to Z."""
    if kind.header.other:
        raise DataError(
            f"The header of {path} says that it holds {kind.header.other}, which cannot be enhanced. "
            "Give the model's plain Z, t or F map."
        )
    if kind.stat == "F" and values.min() < 0:
        raise DataError(f"{path} has negative values, so it is not an F map.")
    if kind.stat != "z" and (named := named_statistic(path.name)) not in (None, kind.stat):
        warn(
            "map-misnamed",
            f"{path.name} is read as {kind}, but by its name it holds {'Z' if named == 'z' else named}. If "
            "so, the p-values are wrong: correct --stat, or the header.",
            serious=True,
        )
    if doubt := _implausibility(values, whole, kind.stat):
        warn("not-a-statistic", f"{path.name} {doubt}", serious=True)
    convert = t_to_z if kind.stat == "t" else f_to_z
    return values if kind.stat == "z" else convert(values, *kind.dof).astype(np.float32)


def how_read(path: Path, kind: MapKind, stat: str | None, volume: int | None) -> str:
    """The note that says what the map was taken for, and why."""
    why = "as given" if stat else "since its header names no statistic and --stat is not given"
    if kind.header.kind:
        why = f"as its header says ({kind.header.where})"
    name = path.name if volume is None else f"Volume {volume} of {path.name}"
    return f"{name} is read as {kind}, {why}."


def choose_smoothness(
    statmap: StatMap, path: Path, *, dlh: float | None, residuals: Sequence[Path], threads: int = 1
) -> tuple[Smoothness, str]:
    """The smoothness for random field theory: as given, else from the residuals, else from the map itself.

    Parameters
    ----------
    dlh : float or None
        In voxel units, as FSL's ``smoothest`` prints it.

    Returns
    -------
    smoothness : Smoothness
    source : {"given", "residuals", "map"}
    """
    if not np.ptp(np.nonzero(statmap.mask.data), axis=1).all():
        raise DataError(
            f"{path} is tested in a single slice, and this method needs a smoothness in three dimensions. "
            "--method voxel and --method tfce do not."
        )
    if dlh is not None:
        given = Smoothness.from_dlh(dlh)
        with suppress(DataError):  # the map has no smoothness of its own
            check_dlh(
                dlh, map_smoothness(statmap, path), statmap.z.data[statmap.mask.data], statmap.kind, path
            )
        return given, "given"
    if residuals:
        dof = statmap.kind.dof[-1] if statmap.kind.dof else None
        return residual_smoothness(residuals, statmap.mask, dof, threads=threads), "residuals"
    return map_smoothness(statmap, path), "map"


def map_smoothness(statmap: StatMap, path: Path) -> Smoothness:
    """Estimate smoothness from the Z map itself. ``path`` names it in errors."""
    with error_context(path):
        return estimate_smoothness(statmap.z.data, statmap.mask.data)


def check_dlh(dlh: float, measured: Smoothness, z: Map, kind: MapKind, path: Path) -> None:
    """Warn if a given dlh is far from the one that is ``measured`` on the map."""
    own = measured.dlh
    # An effect raises the map's variance, and so lowers its estimate, by up to this factor.
    inflation = float(np.mean(np.square(z, dtype=np.float64))) ** (measured.dimensions / 2)
    low, high = sorted((own, own * inflation))
    below = _MAX_DLH_BELOW_FOR_F if kind.stat == "F" else _MAX_DLH_BELOW
    meant = "4 ln 2 / FWHM², in mm" if measured.dimensions == 2 else "the number that smoothest prints as DLH"
    if not low / below <= dlh <= high * _MAX_DLH_ABOVE:
        warn(
            "doubtful-dlh",
            f"The given dlh is {dlh:g}, but {path.name} itself has about {own:.3g}, so the p-values "
            f"may be far too small or too large. Give {meant}, not RESELS "
            "or a FWHM; or give the residuals instead.",
            serious=True,
        )


def _mask_of(image: Volume, path: Path, mask_path: Path | None) -> tuple[Volume, list[str]]:
    finite = np.isfinite(image.data)
    if mask_path is None or mask_path.resolve() == path.resolve():
        inside = np.ascontiguousarray(finite & (image.data != 0))
        if not inside.any():
            raise DataError(f"{path} has nothing but 0 or NaN.")
        note = f"The mask is where the map is neither 0 nor NaN: {np.count_nonzero(inside):,} voxels."
        return replace(image, data=inside), [note]
    asked = fit_mask(mask_path, grid_of(image), path)
    inside = asked.data & finite
    if not image.data[inside].any():
        raise DataError(f"{path} has nothing but 0 or NaN inside the mask {mask_path}.")
    if lost := np.count_nonzero(asked.data) - np.count_nonzero(inside):
        warn(
            "mask-reduced",
            f"{path.name} is NaN or infinite in {lost:,} voxels of the mask; they are left out.",
        )
    return Volume(inside, image.affine, shared_space([image.space], asked.space)), []


def _implausibility(values: NDArray[np.float32], whole_map: NDArray[np.float32], kind: str) -> str | None:
    """What is amiss with a map's ``values`` in the mask, as the rest of a sentence that starts with its name.

    A real effect moves and widens a map, so only what no effect can do counts.
    """
    nonzero = values[values != 0]
    seen = _thresholded(nonzero, values.size, whole_map)
    if nonzero.size < _MIN_VALUES:
        nonzero = whole_map[np.isfinite(whole_map) & (whole_map != 0)]
    if nonzero.size >= _MIN_VALUES:
        sample = np.sort(nonzero[:: max(1, nonzero.size // _MAX_VALUES)]).astype(np.float64)
        seen = _probabilities(sample) or seen
        if kind != "F":
            seen = seen or _one_signed(sample) or _out_of_scale(sample)
    name = {"z": "a Z", "t": "a t", "F": "an F"}[kind]
    return seen and f"does not look like {name} map: {seen}. {_REMEDY}"


def _probabilities(sample: NDArray[np.float64]) -> str | None:
    if sample[0] >= 0 and (sample[-1] <= 1 or sample[0] == sample[-1]):
        return "its values lie between 0 and 1 or are all alike, as for p, 1 - p (FSL's corrp) or a mask"
    return None


def _thresholded(nonzero: NDArray[np.float32], n_values: int, whole_map: NDArray[np.float32]) -> str | None:
    """Detect a threshold: it leaves values piled against it, or a gap between them and the zeros."""
    sizes = np.abs(nonzero)
    least = float(sizes.min())
    zeros = 1 - sizes.size / n_values
    if least < _MIN_CUT or (least == 1 and (sizes == np.rint(sizes)).all()):  # rounded, not cut
        return None
    if np.any((np.abs(whole_map) < _MIN_CUT) & (whole_map != 0)):  # the mask holds only an effect
        return None
    low, middle = np.percentile(sizes, [20, 40])
    piled = sizes.size >= _MIN_PILED and low - least < 1.25 * (middle - low)
    if piled or zeros > 0.5 or (zeros > 0.05 and low < 4):
        empty = f"it is 0 in {zeros:.0%} of the mask, and otherwise" if zeros > 0.01 else "it is"
        return f"{empty} never nearer to 0 than {least:.3g}, as in a map that is already thresholded"
    return None


def _one_signed(sample: NDArray[np.float64]) -> str | None:
    """Detect a map of one sign: noise that comes this near to 0 would cross it."""
    if sample[0] * sample[-1] > 0 and np.mean(np.abs(sample) < 1) > 0.15:
        return (
            f"it has many values near 0 but no {'negative' if sample[0] > 0 else 'positive'} one, as in "
            "a map of F (for which give --stat F and --dof) or of -log10 p, or one that is thresholded at 0"
        )
    return None


def _out_of_scale(sample: NDArray[np.float64]) -> str | None:
    quarter = sample.size // 4
    # The SD of the bulk, whatever the effect.
    robust_sd = (sample[quarter:] - sample[:-quarter]).min() / _NORMAL_QUARTER
    too_large = robust_sd > _WIDEST_SPREAD or np.median(np.abs(sample)) > _HIGHEST_MEDIAN
    if too_large or np.sqrt(np.mean(sample**2)) < _MIN_RMS:
        return (
            f"its values run from {sample[0]:.3g} to {sample[-1]:.3g} with an SD of {sample.std():.3g}, "
            "where noise has about 1, as in a contrast in the images' own units (SPM's con, FSL's cope)"
        )
    return None
