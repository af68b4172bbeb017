"""The inner loops of registration, on arrays whose faces hold nothing of interest.

That lets a plane be treated as one long row, which vectorises: what spills from the end of one row into
the start of the next is 0.
"""

from collections.abc import Callable

import numpy as np

from ptfce_bids.core.jit import kernel
from ptfce_bids.core.types import Floats32
from ptfce_bids.image.filters import as_floats, gaussian_taps, over_slabs

REACH = 3  # of the widest filter, in voxels
AdjacentPlanes = tuple[Floats32, Floats32, Floats32]  # at distances 1 to REACH


def gaussian(sigma: float) -> Floats32:
    """The weights at distances 0 to ``REACH``."""
    taps = gaussian_taps(sigma, reach=REACH / sigma)
    return as_floats(taps[REACH:])


def box(radius: int) -> Floats32:
    return as_floats((np.arange(REACH + 1) <= radius) / (2 * radius + 1))


def blurred(images: Floats32, taps: Floats32) -> Floats32:
    out = np.empty_like(images)
    blur(images, taps, out, 1)
    return out


def blur(images: Floats32, taps: Floats32, out: Floats32, threads: int) -> None:
    """Filter each of the (N, X, Y, Z) ``images`` along its three axes."""
    over_slabs(_blur_planes, images.shape[1], threads, images, taps, out)


def blur_then(
    images: Floats32,
    taps: Floats32,
    out: Floats32,
    threads: int,
    function: Callable[..., None],
    *arguments: object,
) -> None:
    """``blur``, then a kernel that needs only its own planes of ``out``, so the threads meet only once."""

    def both(start: int, stop: int) -> None:
        _blur_planes(images, taps, out, start, stop)
        function(*arguments, start, stop)

    over_slabs(both, images.shape[1], threads)


@kernel(fastmath={"contract"})
def _blur_planes(images: Floats32, taps: Floats32, out: Floats32, start: int, stop: int) -> None:
    count, nx, ny, nz = images.shape
    size = ny * nz
    source = images.reshape(count, nx, size)
    target = out.reshape(count, nx, size)
    along_x = np.zeros(size + 2 * REACH * nz, np.float32)
    along_y = np.zeros(size + 2 * REACH, np.float32)
    for n in range(count):
        for i in range(start, stop):
            _blur_across(source[n], i, taps, along_x[REACH * nz : REACH * nz + size])
            _blur_along(along_x, nz, taps, along_y[REACH : REACH + size])
            _blur_along(along_y, 1, taps, target[n, i])


@kernel()
def _blur_across(planes: Floats32, i: int, taps: Floats32, out: Floats32) -> None:
    last = len(planes) - 1
    before = planes[max(i - 1, 0)], planes[max(i - 2, 0)], planes[max(i - 3, 0)]
    after = planes[min(i + 1, last)], planes[min(i + 2, last)], planes[min(i + 3, last)]
    _weigh(planes[i], before, after, taps, out)


@kernel()
def _blur_along(padded: Floats32, stride: int, taps: Floats32, out: Floats32) -> None:
    before = padded[2 * stride :], padded[stride:], padded[0:]
    after = padded[4 * stride :], padded[5 * stride :], padded[6 * stride :]
    _weigh(padded[3 * stride :], before, after, taps, out)


@kernel(fastmath={"contract"})
def _weigh(
    here: Floats32, before: AdjacentPlanes, after: AdjacentPlanes, taps: Floats32, out: Floats32
) -> None:
    w0 = taps[0]
    w1 = taps[1]
    w2 = taps[2]
    w3 = taps[3]
    before1, before2, before3 = before
    after1, after2, after3 = after
    for k in range(len(out)):
        out[k] = (
            w0 * here[k]
            + w1 * (before1[k] + after1[k])
            + w2 * (before2[k] + after2[k])
            + w3 * (before3[k] + after3[k])
        )


@kernel(fastmath={"contract"})
def plane_gradient(image: Floats32, i: int, out: Floats32) -> None:
    """Central differences on plane ``i`` into ``out``, of shape (3, Y·Z); its outer rows are left alone."""
    nx, ny, nz = image.shape
    planes = image.reshape(nx, ny * nz)
    here = planes[i]
    _half_difference(planes[min(i + 1, nx - 1)], planes[max(i - 1, 0)], out[0])
    _half_difference(here[2 * nz :], here, out[1, nz:])
    _half_difference(here[2:], here, out[2, 1:])


@kernel()
def _half_difference(after: Floats32, before: Floats32, out: Floats32) -> None:
    for k in range(len(after)):
        out[k] = np.float32(0.5) * (after[k] - before[k])
