"""Fit AAL3 and fsaverage5 to the bundled template, and store the two warps in ptfce_bids/io/alignments.

    python deploy/fit_alignments.py

They are stored so that a region is the same on every machine, whatever becomes of the registration. After
a new fit, raise ``ATLAS_REVISION`` in io/atlases.py. benchmarks/atlases.py checks the result.

Each warp is trilinear between knots. It minimises the squared difference between some images, read at the
moved points, and the values wanted there, plus the squared differences between neighbouring knots.
"""

import itertools

import numba
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage, optimize, sparse

from ptfce_bids.core.surface import face_normals
from ptfce_bids.core.volume import Volume
from ptfce_bids.image.filters import smooth
from ptfce_bids.image.resampling import linear_with_slopes, resample_affine
from ptfce_bids.io.bundled_atlases import AAL3_MIDBRAIN, DEEP_STRUCTURES
from ptfce_bids.io.packaged import AAL3_CEREBELLUM, ALIGNMENT_STEP_MM, ALIGNMENTS, read_packaged_labels
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fsaverage5
from ptfce_bids.io.templates import load_template

KNOT_MM = 6
FIRST_KNOT = np.array([-84, -120, -84])
KNOTS = (29, 36, 31)
BLURS_MM = (8, 4, 2)  # from coarse to fine


def knot_weights(points):
    """The sparse matrix, (points, knots), that interpolates between the knots."""
    position = ((points - FIRST_KNOT) / KNOT_MM).clip(0, np.array(KNOTS) - 1.001)
    below = position.astype(int)
    matrix = 0
    for corner in itertools.product((0, 1), repeat=3):
        weights = (1 - np.abs(position - below - corner)).prod(axis=1)
        places = np.arange(len(points)), np.ravel_multi_index((below + corner).T, KNOTS)
        matrix = matrix + sparse.csr_array((weights, places), shape=(len(points), np.prod(KNOTS)))
    return matrix


@numba.njit
def mismatch(images, voxels, wanted):
    """Half the sum of squared differences, and its gradient at each point."""
    total = 0.0
    gradient = np.zeros(voxels.shape)
    for channel in range(len(images)):
        image = images[channel]
        for point in range(len(voxels)):
            value, dx, dy, dz = linear_with_slopes(
                image, voxels[point, 0], voxels[point, 1], voxels[point, 2]
            )
            error = value - wanted[channel, point]
            total += error**2 / 2
            gradient[point, 0] += error * dx
            gradient[point, 1] += error * dy
            gradient[point, 2] += error * dz
    return total, gradient


def fit(points, levels, stiffness):
    """The knots' displacements. Each level is a list of images of 1 mm, and their values at the points."""
    weights = knot_weights(points)

    def spread(flat):  # the search moves smooth bumps, which converges far sooner than moving single knots
        knots = flat.reshape(*KNOTS, 3)
        return sum(
            gain * ndimage.gaussian_filter(knots, (sigma, sigma, sigma, 0), mode="constant")
            for sigma, gain in ((0.6, 1), (2.5, 8))
        )

    def cost(flat, images, voxels, wanted):
        knots = spread(flat)
        total, pulls = mismatch(images, voxels + weights @ knots.reshape(-1, 3), wanted)
        bending = -np.stack([ndimage.laplace(knots[..., axis]) for axis in range(3)], axis=-1)
        gradient = weights.T @ pulls + stiffness * bending.reshape(-1, 3)
        return total + stiffness * (knots * bending).sum() / 2, spread(gradient).ravel()

    flat = np.zeros(3 * np.prod(KNOTS))
    for images, wanted in levels:
        voxels = apply_affine(np.linalg.inv(images[0].affine), points)
        arguments = np.stack([image.data for image in images]), voxels, np.array(wanted)
        flat = optimize.minimize(cost, flat, arguments, "L-BFGS-B", jac=True, options={"maxiter": 40}).x
    return spread(flat)


def fit_fsaverage5(template, stiffness=0.03):
    """Put the white surface on the edge of the white matter, and the middle one in the grey."""
    white, middle, pial = (fsaverage5(depth) for depth in ("white", "middle", "pial"))
    normals = np.zeros_like(white.vertices)
    np.add.at(normals, white.faces, face_normals(white.vertices, white.faces)[:, np.newaxis])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    is_cortex = desikan_vertices()[0] > 0
    # Each shell, with the template's probabilities of white and grey matter at that depth in a clear gyrus.
    shells = (
        (white.vertices - 1.5 * normals, 0.8, 0.2),
        (white.vertices, 0.5, 0.5),
        (middle.vertices, 0.2, 0.75),
        (pial.vertices, 0.05, 0.75),
        (pial.vertices + 1.5 * normals, 0.0, 0.5),
    )
    points = np.concatenate([shell[is_cortex] for shell, *_ in shells])
    wanted = np.repeat([tissues for _, *tissues in shells], is_cortex.sum(), axis=0).T
    priors = template.priors.white, template.priors.grey
    levels = (([smooth(prior, blur / 2) for prior in priors], wanted) for blur in BLURS_MM)
    return fit(points, levels, stiffness)


def fit_aal3(template, stiffness=0.15):
    """Match the deep structures, the outlines of each hemisphere and the cerebellum, and the midline."""
    grid = template.brain
    aal3, hcpex, freesurfer = (
        resample_affine(read_packaged_labels(name), np.eye(4), grid, order=0).data
        for name in ("AAL3", "HCPEx", "FreeSurfer")
    )
    pairs = []
    for outlines in DEEP_STRUCTURES.values():  # the other two were drawn on templates much like ours
        votes = np.isin(hcpex, outlines.hcpex) + np.isin(freesurfer, outlines.freesurfer).astype(np.float32)
        pairs.append((np.isin(aal3, outlines.aal3), (votes + votes[::-1]) / 4))
    nigra = np.isin(hcpex, (388, 389, 421, 422)).astype(np.float32)
    pairs.append((np.isin(aal3, range(161, 165)), (nigra + nigra[::-1]) / 2))

    def closed(part):  # with its sulci and the white matter of its gyri, which AAL3 includes
        return smooth(Volume(part, grid.affine), 7).data > 0.38

    is_cerebellar = np.isin(aal3, AAL3_CEREBELLUM)
    is_deep = np.any([part for part, _ in pairs], axis=0) | np.isin(aal3, AAL3_MIDBRAIN)
    is_cortical = (aal3 > 0) & ~is_cerebellar & ~is_deep
    cortex = (hcpex > 0) & (hcpex <= 360) & ~np.isin(hcpex, DEEP_STRUCTURES["Hippocampus"].hcpex)
    cortex = closed(cortex) | closed(cortex[::-1])
    near_cerebellum = ndimage.distance_transform_edt(~is_cerebellar) < 10
    clear_of_cerebrum = ~ndimage.binary_dilation((hcpex > 0) | (hcpex[::-1] > 0), iterations=2)
    cerebellum = closed((template.priors.grey.data > 0.5) & near_cerebellum & clear_of_cerebrum)
    x = grid.affine[0, 3] + np.arange(len(aal3))[:, np.newaxis, np.newaxis]
    pairs += [
        (closed(is_cerebellar), cerebellum),
        (closed(is_cortical & (aal3 % 2 == 1)), cortex & (x < 0)),
        (closed(is_cortical & (aal3 % 2 == 0)), cortex & (x > 0)),
    ]
    voxels = 2 + 3 * np.argwhere(ndimage.binary_dilation(grid.data[2::3, 2::3, 2::3] > 0, iterations=2))

    def level(blur):
        images = [smooth(Volume(part, grid.affine), blur) for part, _ in pairs]
        return images, [
            smooth(Volume(target, grid.affine), blur).data[tuple(voxels.T)] for _, target in pairs
        ]

    return fit(apply_affine(grid.affine, voxels), map(level, BLURS_MM[:2]), stiffness)


def store(name, knots):
    affine = np.diag([KNOT_MM, KNOT_MM, KNOT_MM, 1.0])
    affine[:3, 3] = FIRST_KNOT
    steps = (knots / ALIGNMENT_STEP_MM).round()
    assert np.abs(steps).max() < 128
    np.savez_compressed(ALIGNMENTS / f"{name}.npz", steps=steps.astype(np.int8), affine=affine)


if __name__ == "__main__":
    store("fsaverage5", fit_fsaverage5(load_template()))
    store("AAL3", fit_aal3(load_template()))
