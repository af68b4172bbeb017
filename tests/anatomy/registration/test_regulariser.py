"""The forces are the derivative of the energy that the module's docstring writes down."""

import numpy as np
import pytest
from scipy import ndimage

from ptfce_bids.anatomy.registration.regulariser import Elasticity

SHAPE = (20, 21, 22)
INNER = (slice(3, -3),) * 3


def smooth_noise(seed, *leading):
    values = np.random.default_rng(seed).normal(size=(*leading, *SHAPE))
    values = ndimage.gaussian_filter(values, 3, axes=(-3, -2, -1), mode="wrap")
    return values / values.std()


def slopes_of(shifts):
    return np.moveaxis(np.array([np.gradient(part) for part in shifts]), (0, 1), (-2, -1)) + np.eye(3)


def energy(shifts, stiffness, volume_stiffness, bending, evenness):
    stretching, net = 0, np.zeros_like(shifts)
    for axis in range(3):
        spring = 2 / (1 / stiffness + 1 / np.roll(stiffness, -1, axis))
        strain = np.roll(shifts, -1, axis + 1) - shifts
        stretching += np.sum(spring * strain**2) / 2
        net += spring * strain - np.roll(spring * strain, 1, axis + 1)
    volumes = np.linalg.det(slopes_of(shifts))
    swelling = volume_stiffness * (volumes - 1) ** 2 / (volumes + 1) + 4 * (0.4 - volumes).clip(min=0) ** 2
    unevenness = sum(np.sum(part * (volumes - np.average(volumes, weights=part)) ** 2) for part in evenness)
    return stretching + bending * np.sum(net**2 / stiffness) / 2 + swelling.sum() + unevenness / 2


def net_forces(shifts, pulls, *settings):
    forces = np.zeros(shifts.shape, np.float32)
    Elasticity(*settings, threads=1).net_forces(shifts.astype("f4"), pulls.astype("f4"), forces)
    return forces


@pytest.mark.parametrize(
    ("stiffness", "volume_stiffness", "evenness", "size", "tolerance"),
    [(1, 0, 0, 0.2, 1e-3), (1e-4, 2, 0, 0.5, 0.03), (1e-4, 0, 0, 1.1, 0.15), (1e-4, 0, 4, 0.3, 0.03)],
    ids=["springs", "volume", "folding", "evenness"],
)
def test_the_forces_lower_the_energy_at_the_rate_that_they_claim(
    stiffness, volume_stiffness, evenness, size, tolerance
):
    shifts = size * smooth_noise(0, 3)
    structures = [evenness * (sign * smooth_noise(3)).clip(0) for sign in (1, -1) if evenness]
    maps = stiffness * np.exp(smooth_noise(1)), volume_stiffness * np.exp(smooth_noise(2) / 3)
    settings = (*maps, 0.8, structures)
    forces = net_forces(shifts, np.zeros_like(shifts), *settings)
    direction = np.zeros_like(shifts)
    direction[:, *INNER] = forces[:, *INNER]
    fall = (
        energy(shifts - 1e-5 * direction, *settings) - energy(shifts + 1e-5 * direction, *settings)
    ) / 2e-5
    assert fall > 1
    assert np.sum(forces * direction) == pytest.approx(fall, rel=tolerance)


def test_a_pull_on_the_warped_brain_is_carried_to_the_scan_by_the_chain_rule():
    shifts, pulls = 0.5 * smooth_noise(0, 3), smooth_noise(3, 3)
    forces = net_forces(shifts, pulls, np.full(SHAPE, 1e-6), np.zeros(SHAPE), 0)
    slopes = slopes_of(shifts)
    exact = np.linalg.solve(slopes.swapaxes(-1, -2), np.moveaxis(pulls, 0, -1)[..., None])[..., 0]
    squares = np.linalg.det(slopes)[..., None] ** 2
    expected = exact * squares / (squares + 0.1)
    np.testing.assert_allclose(np.moveaxis(forces, 0, -1)[INNER], expected[INNER], atol=1e-3)
