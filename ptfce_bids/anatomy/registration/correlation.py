"""Local normalised correlation between the template and a warped brain, and how to raise it.

In each window, r = cov(I, J) / √(var I · var J) for the template I and the warped brain J. The score is the
mean of r·|r| over windows. Its derivative with respect to J(x) is I(x)·ΣA − J(x)·ΣB + ΣC, the sums being
over the windows that hold x, where A = 2|cov| / (var I · var J), B = A·cov / var J and C = B·μJ − A·μI.
"""

import numpy as np
from numpy.typing import NDArray

from ptfce_bids.anatomy.registration import stencils
from ptfce_bids.anatomy.registration.stencils import plane_gradient
from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.core.volume import Affine, Volume
from ptfce_bids.image.filters import over_slabs
from ptfce_bids.image.resampling import blend, covers, linear, transform

_WINDOW = stencils.box(1)
_NOISE_VARIANCE = 1e-4  # added to each variance, so that flat regions do not pull


class LocalCorrelation:
    """The metric at one resolution. A template voxel x is matched with ``affine(x + shifts(x))``.

    ``shifts`` and the forces have shape (3, X, Y, Z) and are in the template's voxels. ``weights`` says
    how much the window around each voxel counts; by default, all that touch the brain count alike.
    ``lesion`` is its share of each voxel of ``brain``, from which it has been cut out.
    """

    def __init__(
        self,
        template: Volume,
        brain: Volume,
        affine: Affine,
        *,
        weights: Floats32 | None = None,
        lesion: Volume | None = None,
        threads: int = 1,
    ) -> None:
        self.template = template
        self._brain = brain
        self._threads = threads
        shape = template.data.shape
        self._products, self._means, self._terms, self._no_shifts = np.zeros((4, 3, *shape), np.float32)
        self._forces: Floats32 = np.empty_like(self._terms)
        self._moments = stencils.blurred(np.stack([template.data, template.data**2]), _WINDOW)
        self._moments[1] -= self._moments[0] ** 2 - np.float32(_NOISE_VARIANCE)
        self._spans = _row_spans(stencils.blurred(self._moments[:1], _WINDOW)[0] > 0)
        self._weights = np.array(self._moments[0] > 0 if weights is None else weights, np.float32)
        _clear_unscanned(brain.data, self._to_brain(affine), self._weights)
        self.scanned = self._weights > 0
        self.total_weight = max(float(self._weights.sum()), 1.0)
        self._plane_scores = np.zeros(shape[0])
        self._lesion = lesion
        self._all_weights = self._weights
        self._lesion_products = np.zeros(self._products.shape, np.float32)
        self.lesion_free: Floats32 | None = None  # the share of each window's weight that the lesion leaves

    def score(self, affine: Affine, shifts: Floats32 | None = None) -> float:
        """The mean signed square of the windows' correlations: from -1 to 1, which is a perfect match."""
        shifts = self._no_shifts if shifts is None else shifts
        self._warp(self._brain, affine, shifts, self._products)
        if self._lesion:
            self._warp(self._lesion, affine, shifts, self._lesion_products)
            self._mask_lesion()
        sums = (self._moments, self._means, self._weights, self._terms, self._plane_scores)
        stencils.blur_then(self._products, _WINDOW, self._means, self._threads, _correlate, *sums)
        return float(self._plane_scores.sum()) / self.total_weight

    @property
    def warped(self) -> Floats32:
        """The brain as the last score saw it."""
        return np.asarray(self._products[0])

    def forces(self) -> Floats32:
        """The derivative of the last score, times ``total_weight``, with respect to moving each voxel."""
        arguments = (self.template.data, self.warped, self._means, self._forces)
        stencils.blur_then(self._terms, _WINDOW, self._means, self._threads, _pull, *arguments)
        return self._forces

    def _warp(self, image: Volume, affine: Affine, shifts: Floats32, products: Floats32) -> None:
        arguments = (self.template.data, image.data, self._to_brain(affine), shifts, self._spans, products)
        over_slabs(_warp, len(self._spans), self._threads, *arguments)

    def _mask_lesion(self) -> None:
        """Weigh each window by how little of the lesion it holds, and let the template stand in for that."""
        warped = self._products[0]
        share = self._lesion_products[:1]
        warped += self._lesion_products[2]
        self._products[1] = warped * warped
        self._products[2] = warped * self.template.data
        # A window that is half lesion has no weight; going on until it is all lesion does as well.
        self.lesion_free = (1 - 2 * stencils.blurred(share, _WINDOW)[0]).clip(min=0)
        self._weights = self._all_weights * self.lesion_free
        self.total_weight = max(float(self._weights.sum()), 1.0)

    def _to_brain(self, affine: Affine) -> Affine:
        return np.ascontiguousarray(np.linalg.solve(self._brain.affine, affine @ self.template.affine))


def _row_spans(inside: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """For each row, the first voxel inside and the one after the last."""
    stops = (inside.shape[2] - inside[..., ::-1].argmax(axis=2)) * inside.any(axis=2)
    return np.stack([inside.argmax(axis=2), stops], axis=-1).astype(np.uint64)


@kernel()
def _clear_unscanned(brain: Floats32, to_brain: Affine, weights: Floats32) -> None:
    """Leave out the windows that lie where the field of view has cut the brain off."""
    for i in range(weights.shape[0]):
        for j in range(weights.shape[1]):
            for k in range(weights.shape[2]):
                x, y, z = transform(to_brain, i, j, k)
                if not covers(brain, x, y, z) and linear(brain, x, y, z) > 0:
                    weights[i, j, k] = 0


@kernel(fastmath={"contract", "nnan", "nsz"})
def _warp(
    template: Floats32,
    brain: Floats32,
    to_brain: Affine,
    shifts: Floats32,
    spans: NDArray[np.uint64],
    products: Floats32,
    start: int,
    stop: int,
) -> None:
    """Fill ``products`` with J, J² and IJ, by trilinear interpolation.

    A row's positions are found before any voxel is read, which vectorises and takes half the time.
    """
    matrix = to_brain.astype(np.float32)
    values = brain.ravel()
    strides = np.array([brain[0].size, brain.shape[2], 1]) * (np.array(brain.shape) > 1)
    corners = np.empty(template.shape[2], np.uint32)
    fractions = np.empty((3, template.shape[2]), np.float32)
    for i in range(start, stop):
        for j in range(template.shape[1]):
            first = spans[i, j, 0]
            last = spans[i, j, 1]
            dx = shifts[0, i, j, first:last]
            dy = shifts[1, i, j, first:last]
            dz = shifts[2, i, j, first:last]
            corners[:] = 0
            for axis in range(3):
                a = matrix[axis, 0]
                b = matrix[axis, 1]
                c = matrix[axis, 2]
                origin = np.float32(a * i + b * j + c * first + matrix[axis, 3])
                farthest = np.float32(max(brain.shape[axis] - 1.001, 0))
                stride = np.uint32(strides[axis])
                fraction = fractions[axis]
                for k in range(len(dx)):
                    place = origin + a * dx[k] + b * dy[k] + c * (dz[k] + np.float32(np.int32(k)))
                    place = min(max(place, np.float32(0)), farthest)
                    below = np.int32(place)
                    fraction[k] = place - np.float32(below)
                    corners[k] += np.uint32(below) * stride
            warped = products[0, i, j, first:last]
            _interpolate(values, strides, corners, fractions, warped)
            squares = products[1, i, j, first:last]
            mixed = products[2, i, j, first:last]
            fixed = template[i, j, first:last]
            for k in range(len(warped)):
                squares[k] = warped[k] * warped[k]
                mixed[k] = warped[k] * fixed[k]


@kernel(fastmath={"contract"}, forceinline=True)
def _interpolate(
    values: Floats32,
    strides: NDArray[np.int64],
    corners: NDArray[np.uint32],
    fractions: Floats32,
    out: Floats32,
) -> None:
    """Within the cells of the flat ``values`` whose first ``corners`` are given."""
    x = np.uint64(strides[0])
    y = np.uint64(strides[1])
    z = np.uint64(strides[2])
    for k in range(len(out)):
        at = np.uint64(corners[k])
        a = fractions[0, k]
        b = fractions[1, k]
        c = fractions[2, k]
        row00 = blend(values[at], values[at + z], c)
        row01 = blend(values[at + y], values[at + y + z], c)
        row10 = blend(values[at + x], values[at + x + z], c)
        row11 = blend(values[at + x + y], values[at + x + y + z], c)
        out[k] = blend(blend(row00, row01, b), blend(row10, row11, b), a)


@kernel(fastmath={"contract", "reassoc"})
def _correlate(
    moments: Floats32,
    means: Floats32,
    weights: Floats32,
    terms: Floats32,
    scores: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Fill ``terms`` with A, B and C."""
    for i in range(start, stop):
        mean_i = moments[0, i].ravel()
        variance_i = moments[1, i].ravel()
        weight = weights[i].ravel()
        mean_j = means[0, i].ravel()
        mean_jj = means[1, i].ravel()
        mean_ij = means[2, i].ravel()
        term_a = terms[0, i].ravel()
        term_b = terms[1, i].ravel()
        term_c = terms[2, i].ravel()
        total = np.float32(0)
        for k in range(len(weight)):
            covariance = mean_ij[k] - mean_i[k] * mean_j[k]
            variance_j = mean_jj[k] - mean_j[k] * mean_j[k] + np.float32(_NOISE_VARIANCE)
            half_a = weight[k] * abs(covariance) / (variance_i[k] * variance_j)
            total += half_a * covariance
            a = half_a + half_a
            b = a * covariance / variance_j
            c = b * mean_j[k] - a * mean_i[k]
            term_a[k] = a
            term_b[k] = b
            term_c[k] = c
        scores[i] = total


@kernel(fastmath={"contract"})
def _pull(
    template: Floats32, warped: Floats32, sums: Floats32, forces: Floats32, start: int, stop: int
) -> None:
    size = template[0].size
    slopes = np.zeros((3, size), np.float32)
    derivative = np.empty(size, np.float32)
    for i in range(start, stop):
        fixed = template[i].ravel()
        moving = warped[i].ravel()
        sum_a = sums[0, i].ravel()
        sum_b = sums[1, i].ravel()
        sum_c = sums[2, i].ravel()
        for k in range(size):
            derivative[k] = fixed[k] * sum_a[k] - moving[k] * sum_b[k] + sum_c[k]
        plane_gradient(warped, i, slopes)
        for axis in range(3):
            force = forces[axis, i].ravel()
            for k in range(size):
                force[k] = derivative[k] * slopes[axis, k]
