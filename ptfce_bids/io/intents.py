"""What a map holds, by its header: NIfTI's intent, SPM's description or AFNI's attributes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import nibabel as nib

_KINDS = {"t test": "t", "f test": "F", "z score": "z"}
_OTHERS = {
    "p value": "p-values",
    "log p value": "log p-values",
    "log10 p value": "log10 p-values",
    "estimate": "an estimate in the images' units",
    "correlation": "correlations",
    "chi2": "a chi-square statistic",
    "label": "labels",
}
_SPM = re.compile(r"SPM\{([TFZ])(?:_\[([^\]]*)\])?\}")
_NAMES = {  # of SPM, FSL, PALM and FreeSurfer
    "z": r"(?i)(?<![a-z])(?:spm|to|[tf](?=2))?2?z(?:[tf]?stat|[_-]?map|scores?)?(?![a-z])",
    **{
        kind: rf"(?i:spm{kind}(?![a-z])|(?<![a-z]){kind}[_-]?(?:stat|map))"
        rf"|^(?:[lr]h\.)?{kind}\.(?:mg[hz]|nii|(?:func\.)?gii)"
        for kind in "tF"
    },
}
_AFNI_EXTENSION = 4
_AFNI_LIST = re.compile(r'atr_name="BRICK_STATSYM"\s*>([^<]*)<')
_AFNI_ITEM = re.compile(r"(Ttest|Ftest|Zscore)\((.*)\)")
# What our own maps are called in the header, where the intent alone would pass for a plain Z.
_ENHANCED_Z = "enhanced Z"
_THRESHOLDED_Z = "significant Z"


@dataclass(frozen=True)
class Intent:
    """A NIfTI intent, as nibabel's ``set_intent`` takes it."""

    code: str
    parameters: tuple[float, ...] = ()
    name: str = ""


@dataclass(frozen=True)
class HeaderStatistic:
    """What a header says. ``kind`` is "z", "t" or "F"; ``other`` describes a map that is none of them."""

    kind: str | None = None
    dof: tuple[float, ...] = ()
    where: str = ""
    other: str | None = None


def intent_of(name: str, dof: Sequence[float] = ()) -> Intent | None:
    """The intent of the map that is named ``stat-<name>``. NIfTI has none for a TFCE or cluster score."""
    statistic = name.partition("_")[0]
    if statistic in ("t", "F"):
        return Intent(f"{statistic.lower()} test", tuple(dof))
    if statistic == "z":
        names = {"z_desc-enhanced": _ENHANCED_Z, "z_desc-significant": _THRESHOLDED_Z}
        return Intent("z score", name=names.get(name, ""))
    if statistic in ("effect", "standardError", "standardisedEffect"):
        return Intent("estimate")
    return Intent("log10 p value") if statistic == "neglog10p" else None


def header_statistic(header: Any, volume: int = 0) -> HeaderStatistic:
    """What an image's header says that one of its volumes holds."""
    if isinstance(header, nib.Nifti1Header):
        if afni := _from_afni(header, volume):
            return afni
        label = str(nib.nifti1.intent_codes.label.get(int(header["intent_code"])))
        name = header["intent_name"].item().decode("latin-1")
        intent = Intent(label, (header["intent_p1"], header["intent_p2"]), name)
        return described_statistic(intent, header["descrip"].item().decode("latin-1"))
    is_analyze = isinstance(header, nib.AnalyzeHeader)
    return _from_spm(header["descrip"].item().decode("latin-1")) if is_analyze else HeaderStatistic()


def named_statistic(name: str) -> str | None:
    """What a file's name says that it holds. Z wins, as a converted map often keeps the rest of its name."""
    if entity := re.search(r"(?:^|_)stat-([ztF])[_.]", name):
        return entity[1]
    return next((kind for kind, pattern in _NAMES.items() if re.search(pattern, name)), None)


def described_statistic(intent: Intent, description: str) -> HeaderStatistic:
    """What an intent says that a map holds, or else SPM's description."""
    if intent.code in _OTHERS:
        return HeaderStatistic(other=_OTHERS[intent.code])
    if intent.name in (_ENHANCED_Z, _THRESHOLDED_Z):
        return HeaderStatistic(
            other=f"Z that is already {'enhanced' if intent.name == _ENHANCED_Z else 'thresholded'}"
        )
    by_spm = _from_spm(description)
    if kind := _KINDS.get(intent.code):
        by_intent = _parse_statistic(kind, intent.parameters, "NIfTI intent")
        return by_spm if by_spm.kind == kind and not by_intent.dof else by_intent
    return by_spm


def _from_spm(description: str) -> HeaderStatistic:
    if match := _SPM.search(description):
        return _parse_statistic(match[1], (match[2] or "").split(","), "SPM's description")
    return HeaderStatistic()


def _from_afni(header: Any, volume: int) -> HeaderStatistic | None:
    for extension in header.extensions:
        if extension.get_code() == _AFNI_EXTENSION and (
            listed := _AFNI_LIST.search(extension.content.decode("latin-1"))
        ):
            items = re.sub(r'["\s]', "", listed[1]).split(";")
            if volume < len(items) and (item := _AFNI_ITEM.fullmatch(items[volume])):
                return _parse_statistic(item[1][0], item[2].split(","), "AFNI's attributes")
    return None


def _parse_statistic(letter: str, numbers: Sequence[Any], where: str) -> HeaderStatistic:
    """A statistic with its degrees of freedom, if they are given: FSL writes 0 for none."""
    kind, count = {"z": ("z", 0), "t": ("t", 1), "f": ("F", 2)}[letter.lower()]
    try:
        dof = tuple(float(str(number)) for number in numbers[:count])
    except ValueError:
        dof = ()
    is_valid = len(dof) == count and all(0 < number < float("inf") for number in dof)
    return HeaderStatistic(kind, dof if is_valid else (), where)
