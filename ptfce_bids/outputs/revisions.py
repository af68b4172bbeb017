"""Which stored images are comparable: those that the same revision of each computation made.

The present revisions are stated in ``core.preprocessing.REVISIONS``. Each scan's record and each sidecar
notes those that made it, so releases that compute an image alike can share a model.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ptfce_bids._version import __version__
from ptfce_bids.core.errors import Diagnostic
from ptfce_bids.core.names import listing
from ptfce_bids.core.preprocessing import REVISIONS, PreprocessingOptions
from ptfce_bids.outputs import legacy

Revisions = Mapping[str, int]  # by kind of image; empty if they are unknown


class Origin(NamedTuple):
    """What made the image that a scan gives to the model."""

    version: str  # of the release that registered the scan
    revisions: Revisions


def registration_revisions(options: PreprocessingOptions) -> Revisions:
    """The present revisions of a scan's mask and transforms."""
    kinds = ("registration", "longitudinal") if options.all_sessions else ("registration",)
    return {kind: REVISIONS[kind] for kind in kinds}


def recorded_revisions(record: Mapping[str, Any], options: PreprocessingOptions) -> Revisions:
    """Those of a stored registration. What a later release means by its numbers, this one cannot know."""
    version = record["summary"]["version"]
    noted = record.get("revisions")
    if noted is None:
        return legacy.revisions_of_release(version, registration_revisions(options))
    is_known = _numbers(legacy.RELEASES_WITHOUT_REVISIONS[-1]) <= _numbers(version) <= _numbers(__version__)
    return dict(noted) if is_known else {}


def sidecar_revisions(sidecar: Mapping[str, Any]) -> Revisions:
    noted: Revisions = sidecar.get("Revisions", legacy.first_revisions(REVISIONS))
    return noted


def is_earlier(revisions: Revisions) -> bool:
    """Whether this release would make the image in a newer way."""
    return any(revision < REVISIONS.get(kind, 0) for kind, revision in revisions.items())


def are_comparable(origins: Iterable[Origin]) -> bool:
    """Whether the images were made alike. Those of an unknown release are like that release's alone."""
    return len({frozenset(origin.revisions.items()) or origin.version for origin in origins}) <= 1


def mixture_warning(origins: Mapping[str, Origin]) -> Diagnostic | None:
    """The warning about scans, given by their labels, whose images are not comparable."""
    if are_comparable(origins.values()):
        return None
    return Diagnostic(
        "mixed-revisions",
        f"{_who_made_which(origins)} Their numerics may differ, which can pass for an effect if the release "
        "goes with a variable of the model. To have one release make them all, run into a new output folder.",
        serious=True,
    )


def origin_notes(origins: Mapping[str, Origin]) -> Iterator[str]:
    """What to say of comparable images that are of an earlier revision, or of several releases."""
    if not origins or not are_comparable(origins.values()):
        return
    revisions = next(iter(origins.values())).revisions
    if is_earlier(revisions):
        yield (
            f"The images were all made by an earlier revision of the preprocessing ({_spelt(revisions)}), "
            f"and are used as they stand. {legacy.GAINS} To redo them, run into a new output folder."
        )
    if len({origin.version for origin in origins.values()}) > 1:
        yield f"{_who_made_which(origins)} They make the same images."


def _who_made_which(origins: Mapping[str, Origin]) -> str:
    known = [origin for origin in origins.values() if origin.revisions]
    name_revisions = not are_comparable(known)
    by_maker: dict[str, list[str]] = {}
    for label, (version, revisions) in origins.items():
        maker = f"{version} ({_spelt(revisions)})" if name_revisions and revisions else version
        by_maker.setdefault(maker, []).append(label)
    accounts = (f"{maker} made {listing(labels)}" for maker, labels in sorted(by_maker.items()))
    return f"Several releases of ptfce-bids preprocessed these scans: {'; '.join(accounts)}."


def _spelt(revisions: Revisions) -> str:
    return ", ".join(f"{kind} revision {revision}" for kind, revision in revisions.items())


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
