"""The table of methods, and the options that decide an enhancement."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

from ptfce_bids.core.errors import UsageError, require_choice

COMBINED_MEMBERS = ("voxel", "tfce", "cluster-extent")
DEFAULT_CLUSTER_P = 0.001
CONNECTIVITIES = (6, 18, 26)
TAILS = ("two", "positive", "negative")
_MAX_THRESHOLDS = 1_000_000

_SIGNS = {"two": (1, -1), "positive": (1,), "negative": (-1,)}


@dataclass(frozen=True, kw_only=True)
class Method:
    """The description of an enhancement method. ``inference.enhancement.scores`` finds its code by name.

    Its sentences may name ``{cluster_p}``, ``{point}`` (voxel or vertex), ``{clusters}`` (how they are
    measured), TFCE's exponent ``{E}``, and any entry of ``reports.references``, such as ``{TFCE}``.
    """

    name: str  # the value of --method
    title: str
    phrase: str  # follows "enhanced by" or "scored by" in the methods paragraph
    sentence: str | None = None  # the methods paragraph's whole sentence, if "enhanced by" does not fit
    treatment: str | None = None  # what the report says was done to Z, if not "enhanced by" the title
    evidence_about: str = "region"  # what significance speaks of: a "point", a "region" or a "cluster"
    is_analytic: bool = False  # its score is a Z value, with a p-value of its own
    needs_smoothness: bool = False  # it weighs clusters by random field theory
    needs_cluster_p: bool = False
    has_thresholds: bool = True  # it sums over thresholds, which may be a grid
    default_thresholds: str | int = "exact"  # a method with a number here cannot be exact
    default_connectivity: int = 26
    can_combine: bool = True
    members: tuple[str, ...] = ()  # the methods that it combines by default; it then has no code of its own

    @property
    def is_pointwise(self) -> bool:
        """Whether a point's score is its own Z, with nothing from its neighbours."""
        return self.evidence_about == "point"


METHODS = {
    method.name: method
    for method in (
        Method(
            name="hybrid",
            title="hybrid eTFCE-GRF",
            phrase="hybrid eTFCE-GRF {HYBRID}, a form of probabilistic TFCE {PTFCE}",
            is_analytic=True,
            needs_smoothness=True,
        ),
        Method(
            name="ptfce",
            title="probabilistic TFCE",
            phrase="probabilistic TFCE {PTFCE}",
            is_analytic=True,
            needs_smoothness=True,
            default_thresholds=100,  # these two as in R's pTFCE
            default_connectivity=6,
            can_combine=False,
        ),
        Method(
            name="tfce",
            title="TFCE",
            phrase="threshold-free cluster enhancement with E = {E} and H = 2 {TFCE}",
        ),
        Method(
            name="cluster-mass",
            title="cluster mass",
            phrase="cluster mass {CLUSTER_MASS} in its threshold-free form (E = 1, H = 0)",
            evidence_about="cluster",
        ),
        Method(
            name="voxel",
            title="unenhanced Z",
            phrase="its own Z",
            sentence="Z was tested {point} by {point}, without enhancement.",
            treatment="tested {point} by {point}, with no enhancement",
            evidence_about="point",
            is_analytic=True,
            has_thresholds=False,
        ),
        Method(
            name="cluster-extent",
            title="cluster extent",
            phrase="the extent of its cluster at a cluster-forming one-sided p of {cluster_p:g}",
            sentence="Clusters were formed at an uncorrected one-sided p of {cluster_p:g}, with {clusters}, "
            "and tested by their size.",
            treatment="tested by the size of its clusters at p < {cluster_p}",
            evidence_about="cluster",
            needs_cluster_p=True,
            has_thresholds=False,
        ),
        Method(
            name="combined",
            title="the combined test",
            phrase="the combined test",
            can_combine=False,
            members=COMBINED_MEMBERS,
        ),
    )
}


@dataclass(frozen=True, init=False)
class EnhancementOptions:
    """A method and its settings, checked. ``None`` stands for the method's default.

    Raises
    ------
    UsageError
        If a setting is out of range, or does not apply to the method.
    """

    method: str
    thresholds: str | int  # "exact" or a number of levels
    connectivity: int
    tail: str
    cluster_p: float | None  # forms the clusters of cluster-extent; one-sided, in each tested tail
    members: tuple[str, ...]  # the scores that are computed: the method alone, unless it is combined

    def __init__(
        self,
        method: str = "hybrid",
        thresholds: str | int | None = None,
        connectivity: int | None = None,
        tail: str = "two",
        cluster_p: float | None = None,
        members: tuple[str, ...] | None = None,
    ) -> None:
        require_choice("method", method, tuple(METHODS))
        if connectivity is None:
            connectivity = METHODS[method].default_connectivity
        require_choice("connectivity", connectivity, CONNECTIVITIES)
        require_choice("tail", tail, TAILS)
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "thresholds", _checked_thresholds(thresholds, method))
        object.__setattr__(self, "connectivity", int(connectivity))
        object.__setattr__(self, "tail", tail)
        object.__setattr__(self, "members", _checked_members(members, method))
        object.__setattr__(self, "cluster_p", _checked_cluster_p(cluster_p, method, self.members))

    def for_test(self, *, f_test: bool) -> "EnhancementOptions":
        """The options for one contrast. An F map has one tail, whatever was asked for the t maps."""
        return replace(self, tail="positive") if f_test else self

    @property
    def is_analytic(self) -> bool:
        """Whether the score is a Z value, with a p-value of its own."""
        return METHODS[self.method].is_analytic

    @property
    def needs_smoothness(self) -> bool:
        """Whether a score weighs clusters by random field theory."""
        return any(METHODS[member].needs_smoothness for member in self.members)

    @property
    def levels(self) -> int | None:
        """The number of thresholds, or None without a grid."""
        return self.thresholds if isinstance(self.thresholds, int) else None

    @property
    def signs(self) -> tuple[int, ...]:
        """The sign of each tested tail."""
        return _SIGNS[self.tail]


def _checked_thresholds(thresholds: object, method: str) -> str | int:
    default = METHODS[method].default_thresholds
    if thresholds is None:
        return default
    if thresholds == "exact":
        if default != "exact":
            raise UsageError(
                f"The {method} method labels clusters on a grid, so its thresholds cannot be exact. "
                "Give a number of levels, or use the hybrid method."
            )
        return "exact"
    if not METHODS[method].has_thresholds:
        raise UsageError(f"The {method} method has no grid of thresholds. Leave that option out.")
    if isinstance(thresholds, Integral) and 2 <= int(thresholds) <= _MAX_THRESHOLDS:
        return int(thresholds)
    raise UsageError(
        f"The thresholds must be 'exact' or a whole number from 2 to {_MAX_THRESHOLDS:,}, not {thresholds!r}."
    )


def _checked_members(members: tuple[str, ...] | None, method: str) -> tuple[str, ...]:
    if not METHODS[method].members:
        if members not in (None, (method,)):
            raise UsageError(f"Only the combined method has members to choose, not {method}.")
        return (method,)
    chosen = METHODS[method].members if members is None else tuple(members)
    possible = [name for name, entry in METHODS.items() if entry.can_combine]
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(possible):
        raise UsageError(f"The members must be some of {', '.join(possible)}, not {members!r}.")
    return chosen


def _checked_cluster_p(cluster_p: object, method: str, members: tuple[str, ...]) -> float | None:
    if not any(METHODS[member].needs_cluster_p for member in members):
        if cluster_p is not None:
            raise UsageError(
                f"A cluster-forming p-value is for cluster-extent and combined; the {method} method has none."
            )
        return None
    if cluster_p is None:
        return DEFAULT_CLUSTER_P
    if not isinstance(cluster_p, Real) or not 0 < float(cluster_p) < 0.5:
        raise UsageError(
            f"The cluster-forming p-value must lie between 0 and 0.5, not {cluster_p!r}. "
            f"It is a one-sided p, such as {DEFAULT_CLUSTER_P}, not a t or Z."
        )
    return float(cluster_p)
