"""How a report speaks of a volume or a surface."""

from dataclasses import dataclass, replace

from ptfce_bids.core.summary import Settings


@dataclass(frozen=True, kw_only=True)
class DomainStyle:
    """The words and the template that differ between the reports of a volume and of a surface."""

    template: str  # shows one contrast's maps
    point: str
    points: str
    size_unit: str  # of a cluster
    has_hemispheres: bool  # its points are numbered, and its regions listed, by hemisphere
    coordinates: str  # what a peak's are; it may name the {space}
    smoothing: str  # follows "The images were smoothed"
    clusters: str  # how they are measured; it may name the {connectivity}
    neighbours: str  # a sentence for the methods paragraph, or none; it may name the {mesh}
    tfce_exponent: float  # E
    fwhm_axes: int  # how many widths describe smoothness
    fwhm_direction: str
    fwhm_unit: str
    dlh_meaning: str


def domain_style(settings: Settings) -> DomainStyle:
    """The style for an analysis. Only this and `plotter_for` ask whether the domain is a mesh."""
    if settings.is_table:
        return replace(_VOLUME, point="outcome", points="outcomes")
    return _SURFACE if settings.mesh else _VOLUME


_VOLUME = DomainStyle(
    template="volume.html",
    point="voxel",
    points="voxels",
    size_unit="mm³",
    has_hemispheres=False,
    coordinates="in millimetres{space}",
    smoothing="",
    clusters="{connectivity}-connectivity",
    neighbours="",
    tfce_exponent=0.5,
    fwhm_axes=3,
    fwhm_direction="Along the image's axes",
    fwhm_unit="voxels",
    dlh_meaning="Roughness per voxel, as in FSL",
)
_SURFACE = DomainStyle(
    template="surface.html",
    point="vertex",
    points="vertices",
    size_unit="mm²",
    has_hemispheres=True,
    coordinates="in the mesh's own millimetres, and its vertices are numbered from 0",
    smoothing=" along the surface, within the mask,",
    clusters="clusters measured by area",
    neighbours="Adjacency and surface area were taken from the mesh ({mesh}), "
    "and the correction was over all its tested vertices together.",
    tfce_exponent=1,
    fwhm_axes=1,
    fwhm_direction="Along the surface",
    fwhm_unit="edges",
    dlh_meaning="Roughness per mm²",
)
