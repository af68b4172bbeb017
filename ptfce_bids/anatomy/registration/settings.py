"""The weights of the warp's energy, each with its reason.

They were chosen for the power of a study, on the people whom benchmarks/atrophy.py names for it. Stiffnesses
are relative to the correlation, with lengths in voxels. tests/anatomy/registration/test_settings.py shows
what goes wrong without each.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class WarpSettings:
    # Folds do not correspond between people. A warp that chases them only adds scatter.
    stiffness: float = 1.0
    # The thalamus, putamen, pallidum and caudate do correspond, and the warp measures their volumes.
    nuclei_stiffness: float = 0.4
    # The hippocampus and amygdala are small, and their borders are faint.
    medial_temporal_stiffness: float = 0.3
    # A ventricle may be five times the template's, and its growth must not spread into the caudate.
    ventricle_stiffness: float = 0.08
    # Of bending to stretching. Without it, single voxels would follow noise.
    bending: float = 0.8
    # Folds may slide into place, but each change of volume on the way enters the modulated maps. The deep
    # structures are spared, since their volumes are measured by the warp.
    volume_stiffness: float = 1.2
    # Inside a nucleus the scan is nearly flat, so an uneven Jacobian there is mostly noise. More than this
    # only spreads a focal loss further over the nucleus.
    evenness: float = 3.0
    # Correlation is blind inside a wide ventricle, which is flat, so CSF is matched too in and around them.
    csf_weight: float = 8.0


DEFAULT_SETTINGS = WarpSettings()
