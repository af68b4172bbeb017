"""Images as arrays with a place in the world."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Affine = NDArray[np.float64]


# NIfTI's codes for what world coordinates refer to.
UNKNOWN_CODE = 0
ALIGNED_CODE = 2
MNI_CODE = 4


@dataclass(frozen=True)
class Space:
    """An image's coordinate space: the NIfTI header's code, and the template that its file's name states."""

    code: int = ALIGNED_CODE
    name: str | None = None

    @classmethod
    def of_template(cls, name: str) -> "Space":
        return cls(MNI_CODE if name.upper().startswith("MNI") else ALIGNED_CODE, name)

    @property
    def oriented(self) -> bool:
        """Whether the affine is real. If not, left, right and millimetres are unknown."""
        return self.code != UNKNOWN_CODE

    @property
    def is_mni(self) -> bool:
        """Whether this is an MNI space. A name wins over the code, which some programs always set."""
        return self.oriented and (self.name.upper().startswith("MNI") if self.name else self.code == MNI_CODE)


@dataclass(frozen=True)
class Volume:
    """An image: ``data`` has shape (X, Y, Z), and ``affine`` takes voxel indices to RAS millimetres."""

    data: NDArray[Any]
    affine: Affine
    space: Space = Space()

    @property
    def spacing(self) -> NDArray[np.float64]:
        """Voxel size along each axis, in millimetres."""
        return np.asarray(np.linalg.norm(self.affine[:3, :3], axis=0))

    @property
    def voxel_mm3(self) -> float:
        return abs(float(np.linalg.det(self.affine[:3, :3])))


@dataclass(frozen=True)
class Field:
    """A transform: the point x of this grid corresponds to x + displacement(x) in the other space.

    ``displacement`` has shape (X, Y, Z, 3), in RAS millimetres, and includes the affine part.
    """

    displacement: NDArray[np.float32]
    affine: Affine


def unmask(values: NDArray[Any], mask: Volume) -> Volume:
    """Put values back into an image, which is 0 outside the mask.

    Parameters
    ----------
    values : ndarray, shape (voxels, ...)
        In the C order of the mask's voxels. Any further axes follow the image's three.
    mask : Volume
        Boolean.
    """
    data = np.zeros(mask.data.shape + values.shape[1:], dtype=values.dtype)
    data[mask.data] = values
    return Volume(data, mask.affine, mask.space)
