"""The choices that decide an analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ptfce_bids.core.errors import UsageError, require_between, require_choice
from ptfce_bids.core.methods import EnhancementOptions
from ptfce_bids.core.region_names import BUNDLED_ATLASES

FWE_RULES = ("bonferroni", "grf")
RESAMPLINGS = ("auto", "flip", "permute")
MISSING = ("drop", "fit")
ESTIMATES = ("auto", "within", "pooled")
ROLES = ("site", "age", "sex", "head_size", "time")
MAX_FWHM_MM = 50
MAX_PERMUTATIONS = 1_000_000
_IMAGE_OPTIONS = (
    *("method", "fwhm", "min_coverage", "thresholds", "connectivity", "cluster_p", "fwe", "image_column"),
    *("mask_threshold", "space", "atlas", "mesh"),
)
_FILE_OPTIONS = ("model", "design", "con", "fts", "grp", "atlas")
DEFAULT_COVERAGE = 0.9
FIGURE_VIEWS = ("axial", "coronal", "sagittal", "glass", "surface")
_ONLY_FOR_GROUPS = {
    "contrasts": "--contrast",
    "correct_contrasts": "--correct-contrasts",
    **{name: f"--{name}" for name in ("model", "design", "con", "fts", "grp", "unit", "blocks")},
}


@dataclass(frozen=True)
class PermutationOptions:
    """How the null distribution is resampled."""

    count: int = 1000  # the unpermuted labelling is one of them
    seed: int = 0
    resampling: str = "auto"

    def __post_init__(self) -> None:
        require_choice("resampling", self.resampling, RESAMPLINGS)
        for name, value in (("number of permutations", self.count), ("seed", self.seed)):
            if not isinstance(value, Integral) or value < 0:
                raise UsageError(f"The {name} must be a whole number, 0 or more, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The model and its test, for ``init_group_wf``.

    Each field means what the keyword of ``fit()`` and the flag of the same name do. Files are given as paths.

    Raises
    ------
    UsageError
        If a value is out of range, or does not go with the method.

    Examples
    --------
    >>> from ptfce_bids.workflows import AnalysisOptions
    >>> options = AnalysisOptions(formula="age + site", contrasts=("age",), fwhm=6)
    >>> options.method, options.permutations
    ('hybrid', 1000)
    """

    formula: str | None = None
    contrasts: tuple[str, ...] = ()
    model: Path | None = None
    blocks: str | None = None
    fwhm: float = 0.0
    min_coverage: float = DEFAULT_COVERAGE
    method: str = "hybrid"
    thresholds: str | int | None = None
    connectivity: int | None = None
    tail: str = "two"
    alpha: float = 0.05
    fwe: str = "bonferroni"
    permutations: int = 1000
    seed: int = 0
    resampling: str = "auto"
    unit: str | None = None
    cluster_p: float | None = None
    correct_contrasts: bool = False
    id_column: str | None = None
    image_column: str | None = None
    sheet: str | None = None
    design: Path | None = None
    con: Path | None = None
    fts: Path | None = None
    grp: Path | None = None
    mask_threshold: float | None = None
    space: str | None = None
    atlas: Path | str | None = None  # a file, or "aal3" or "desikan"
    mesh: tuple[Path, ...] = ()  # of data on vertices: one file, or the left and the right hemisphere's
    estimate: str = "auto"
    subset: str | None = None
    exclude: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    missing: str | None = None  # "fit" if an image has a lesion, else "drop"
    roles: Mapping[str, str | None] | Iterable[str | tuple[str, str | None]] | None = None

    def __post_init__(self) -> None:
        self._require_types()
        object.__setattr__(self, "exclude", _excluded_ids(self.exclude))
        object.__setattr__(self, "roles", _role_pairs(self.roles) or None)
        require_choice("estimate", self.estimate, ESTIMATES)
        if self.missing is not None:
            require_choice("treatment of missing voxels", self.missing, MISSING)
        contrasts = [self.contrasts] if isinstance(self.contrasts, str) else self.contrasts or ()
        object.__setattr__(self, "contrasts", tuple(contrasts))
        regions = [self.regions] if isinstance(self.regions, str) else self.regions or ()
        if not isinstance(regions, Iterable) or not all(isinstance(name, str) for name in regions):
            raise UsageError(f"regions must be names, not {self.regions!r}.")
        object.__setattr__(self, "regions", tuple(sorted(set(regions))))
        if self.bundled_atlas:
            object.__setattr__(self, "atlas", self.bundled_atlas)
        meshes = [self.mesh] if isinstance(self.mesh, str | Path) else self.mesh or ()
        object.__setattr__(self, "mesh", tuple(Path(path).absolute() for path in meshes))
        require_between("FWHM in mm", self.fwhm, 0, MAX_FWHM_MM)
        require_between("least coverage", self.min_coverage, 0, 1)
        require_between("number of permutations", self.permutations, 0, MAX_PERMUTATIONS)
        require_choice("analytic correction", self.fwe, FWE_RULES)
        if not 0 < self.alpha < 1:
            raise UsageError(f"Alpha must lie between 0 and 1, not {self.alpha:g}.")
        self.enhancement()  # each checks its own part
        self.permutation()

    def _require_types(self) -> None:
        kinds = {float: (Real, "a number"), int: (Real, "a number"), str: (str, "text")}
        for field in fields(self):
            value = getattr(self, field.name)
            for plain, (kind, words) in kinds.items():
                is_due = field.type is plain or (field.type == plain | None and value is not None)
                if is_due and not isinstance(value, kind):
                    raise UsageError(f"{field.name} must be {words}, not {value!r}.")

    @property
    def given_roles(self) -> dict[str, str | None]:
        """The column that was named for each role; None where no column is to play it."""
        return dict(_role_pairs(self.roles))

    @property
    def coverage_is_given(self) -> bool:
        """Whether ``min_coverage`` is not the default, and so also holds where no mask is given."""
        return self.min_coverage != DEFAULT_COVERAGE

    def enhancement(self, *, f_test: bool = False) -> EnhancementOptions:
        """The method's settings, with its defaults filled in."""
        method = EnhancementOptions(
            self.method, self.thresholds, self.connectivity, self.tail, self.cluster_p
        )
        return method.for_test(f_test=f_test)

    @property
    def bundled_atlas(self) -> str | None:
        """The bundled atlas that ``atlas`` names, if it is not a file."""
        name = str(self.atlas).lower()
        return name if name in BUNDLED_ATLASES else None

    @property
    def files(self) -> dict[str, Path]:
        """The options that name a file, as far as they are given."""
        files = {name: Path(path) for name in _FILE_OPTIONS if (path := getattr(self, name))}
        if self.bundled_atlas:
            del files["atlas"]
        return files

    def with_absolute_paths(self) -> "AnalysisOptions":
        """A copy whose files can be found from any working folder."""
        files: dict[str, Any] = {name: path.absolute() for name, path in self.files.items()}
        return replace(self, **files)

    def for_table(self) -> "AnalysisOptions":
        """The options of a model whose data are a table. Those that only images can take are refused."""
        defaults = AnalysisOptions()
        for name in _IMAGE_OPTIONS:
            if getattr(self, name) not in (getattr(defaults, name), "voxel"):
                raise UsageError(
                    f"--{name.replace('_', '-')} is for images. The data are a table, whose columns are "
                    "tested one by one and corrected together, so leave it out."
                )
        options = replace(self, method="voxel")
        options.require_inference()
        return options

    def permutation(self) -> PermutationOptions:
        """The settings of the resampling."""
        return PermutationOptions(self.permutations, self.seed, self.resampling)

    def require_inference(self) -> None:
        """Refuse options that leave a model with no test."""
        if not self.permutations and not self.enhancement().is_analytic:
            raise UsageError(f"The method {self.method} has no analytic p-values, so it needs permutations.")
        if self.correct_contrasts and not self.permutations:
            raise UsageError("--correct-contrasts works by resampling, so it needs permutations.")


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions(AnalysisOptions):
    """The options of a comparison of each other person with the rows in which ``reference`` holds."""

    reference: str

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, flag in _ONLY_FOR_GROUPS.items():
            if getattr(self, name):
                raise UsageError(
                    f"{flag} is for tests of groups, and --reference for one person at a time. Leave one out."
                )

    def require_inference(self) -> None:
        """Every method has a test here, since a rank needs no resamples."""


def _excluded_ids(given: Any) -> tuple[str, ...]:
    """The distinct ids, sorted, from one entry or several. An entry may list ids with commas."""
    entries = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    ids: set[str] = set()
    for entry in entries:
        if entry is not None:
            ids.update(name.strip() for name in str(entry).split(","))
    return tuple(sorted(ids - {""}))


def _role_pairs(given: Any) -> tuple[tuple[str, str | None], ...]:
    """Sorted (role, column) pairs, from a mapping or from words such as "site=scanner"."""
    if isinstance(given, Mapping):
        given = given.items()
    roles: dict[str, str | None] = {}
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else filter(None, [given])
    for item in items:
        pair = tuple(item.split("=", 1)) if isinstance(item, str) else item
        if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[1], str | None)):
            raise UsageError(f"Give a role with its column, as in site=scanner or time=none, not {item!r}.")
        role = str(pair[0]).strip().replace("-", "_")
        require_choice("role", role, ROLES)
        column = None if pair[1] is None or pair[1].strip().casefold() == "none" else pair[1].strip()
        if roles.setdefault(role, column) != column:
            raise UsageError(f"The role {role} is given twice, to {roles[role]} and to {column}.")
    return tuple(sorted(roles.items()))
