"""The bundled atlases' regions in words, and which of them are too small to stand alone."""

import re

# By the word that --atlas takes, with the title that summaries and sidecars give it.
BUNDLED_ATLASES = {"aal3": "AAL3", "desikan": "Desikan-Killiany"}
DEFAULT_ATLAS = "aal3"

# Each is under 0.5 ml and has no outline in a T1 scan, so its volume would be that of its neighbours.
_BRAINSTEM_NUCLEI = {
    "VTA": "ventral tegmental area",
    "SN_pc": "substantia nigra, pars compacta",
    "SN_pr": "substantia nigra, pars reticulata",
    "Red_N": "red nucleus",
    "LC": "locus coeruleus",
    "Raphe_D": "dorsal raphe nucleus",
    "Raphe_M": "median raphe nucleus",
}
_THALAMIC_NUCLEI = {
    "Thal_AV": "anteroventral",
    "Thal_LP": "lateral posterior",
    "Thal_VA": "ventral anterior",
    "Thal_VL": "ventral lateral",
    "Thal_VPL": "ventral posterolateral",
    "Thal_IL": "intralaminar",
    "Thal_Re": "reuniens",
    "Thal_MDm": "medial mediodorsal",
    "Thal_MDl": "lateral mediodorsal",
    "Thal_LGN": "lateral geniculate",
    "Thal_MGN": "medial geniculate",
    "Thal_PuI": "inferior pulvinar",
    "Thal_PuM": "medial pulvinar",
    "Thal_PuA": "anterior pulvinar",
    "Thal_PuL": "lateral pulvinar",
}
_SHARED = {
    "Hippocampus": "hippocampus",
    "Amygdala": "amygdala",
    "Caudate": "caudate nucleus",
    "Putamen": "putamen",
    "Pallidum": "pallidum",
    "Thalamus": "thalamus",
    "N_Acc": "nucleus accumbens",
    "Cerebellum": "cerebellum",
    "Lateral_Ventricle": "lateral ventricle",
}
_AAL3_CORTEX = {
    "Precentral": "precentral gyrus",
    "Frontal_Sup_2": "superior frontal gyrus",
    "Frontal_Mid_2": "middle frontal gyrus",
    "Frontal_Inf_Oper": "pars opercularis",
    "Frontal_Inf_Tri": "pars triangularis",
    "Frontal_Inf_Orb_2": "pars orbitalis",
    "Rolandic_Oper": "rolandic operculum",
    "Supp_Motor_Area": "supplementary motor area",
    "Olfactory": "olfactory cortex",
    "Frontal_Sup_Medial": "medial superior frontal gyrus",
    "Frontal_Med_Orb": "medial orbital superior frontal gyrus",
    "Rectus": "gyrus rectus",
    "OFCmed": "medial orbital gyrus",
    "OFCant": "anterior orbital gyrus",
    "OFCpost": "posterior orbital gyrus",
    "OFClat": "lateral orbital gyrus",
    "Insula": "insula",
    "Cingulate_Ant": "anterior cingulate cortex",
    "ACC_sub": "subgenual anterior cingulate cortex",
    "ACC_pre": "pregenual anterior cingulate cortex",
    "ACC_sup": "supracallosal anterior cingulate cortex",
    "Cingulate_Mid": "middle cingulate cortex",
    "Cingulate_Post": "posterior cingulate cortex",
    "ParaHippocampal": "parahippocampal gyrus",
    "Calcarine": "calcarine cortex",
    "Cuneus": "cuneus",
    "Lingual": "lingual gyrus",
    "Occipital_Sup": "superior occipital gyrus",
    "Occipital_Mid": "middle occipital gyrus",
    "Occipital_Inf": "inferior occipital gyrus",
    "Fusiform": "fusiform gyrus",
    "Postcentral": "postcentral gyrus",
    "Parietal_Sup": "superior parietal lobule",
    "Parietal_Inf": "inferior parietal lobule",
    "SupraMarginal": "supramarginal gyrus",
    "Angular": "angular gyrus",
    "Precuneus": "precuneus",
    "Paracentral_Lobule": "paracentral lobule",
    "Heschl": "Heschl's gyrus",
    "Temporal_Sup": "superior temporal gyrus",
    "Temporal_Pole_Sup": "superior temporal pole",
    "Temporal_Mid": "middle temporal gyrus",
    "Temporal_Pole_Mid": "middle temporal pole",
    "Temporal_Inf": "inferior temporal gyrus",
}
_LOBULES = {
    "1_2": "lobules I–II",
    "3": "lobule III",
    "4_5": "lobules IV–V",
    "6": "lobule VI",
    "7": "lobule VII",
    "Crus1": "crus I",
    "Crus2": "crus II",
    "7b": "lobule VIIb",
    "8": "lobule VIII",
    "9": "lobule IX",
    "10": "lobule X",
}
_DESIKAN_CORTEX = {
    "bankssts": "banks of the superior temporal sulcus",
    "caudalanteriorcingulate": "caudal anterior cingulate cortex",
    "caudalmiddlefrontal": "caudal middle frontal gyrus",
    "cuneus": "cuneus",
    "entorhinal": "entorhinal cortex",
    "fusiform": "fusiform gyrus",
    "inferiorparietal": "inferior parietal cortex",
    "inferiortemporal": "inferior temporal gyrus",
    "isthmuscingulate": "isthmus of the cingulate gyrus",
    "lateraloccipital": "lateral occipital cortex",
    "lateralorbitofrontal": "lateral orbitofrontal cortex",
    "lingual": "lingual gyrus",
    "medialorbitofrontal": "medial orbitofrontal cortex",
    "middletemporal": "middle temporal gyrus",
    "parahippocampal": "parahippocampal gyrus",
    "paracentral": "paracentral lobule",
    "parsopercularis": "pars opercularis",
    "parsorbitalis": "pars orbitalis",
    "parstriangularis": "pars triangularis",
    "pericalcarine": "pericalcarine cortex",
    "postcentral": "postcentral gyrus",
    "posteriorcingulate": "posterior cingulate cortex",
    "precentral": "precentral gyrus",
    "precuneus": "precuneus",
    "rostralanteriorcingulate": "rostral anterior cingulate cortex",
    "rostralmiddlefrontal": "rostral middle frontal gyrus",
    "superiorfrontal": "superior frontal gyrus",
    "superiorparietal": "superior parietal cortex",
    "superiortemporal": "superior temporal gyrus",
    "supramarginal": "supramarginal gyrus",
    "frontalpole": "frontal pole",
    "temporalpole": "temporal pole",
    "transversetemporal": "transverse temporal gyrus",
    "insula": "insula",
}
_WORDS = {
    **_SHARED,
    **{"gm_ml": "total grey matter", "wm_ml": "total white matter", "csf_ml": "total CSF"},
    "mean": "hemisphere as a whole",
    **_AAL3_CORTEX,
    **_DESIKAN_CORTEX,
    **{stem: f"brainstem ({words})" for stem, words in _BRAINSTEM_NUCLEI.items()},
    **{stem: f"thalamus ({words} nucleus)" for stem, words in _THALAMIC_NUCLEI.items()},
    **{f"Cerebellum_{number}": f"cerebellar {words}" for number, words in _LOBULES.items()},
    **{f"Vermis_{number}": f"vermis, {words}" for number, words in _LOBULES.items()},
}
_SIDES = {"L": "left", "R": "right"}
_NAME = re.compile(r"(?P<stem>.*?)(?:_(?P<side>[LR]))?(?P<remark> \(.*\))?", re.DOTALL)


def region_in_words(name: str, hemisphere: str | None = None) -> str:
    """A region's name as a reader would say it. One that no bundled atlas has stays as it is.

    Parameters
    ----------
    name : str
        It may end in a remark in brackets, as a peak's region does.
    hemisphere : {"L", "R"}, optional
        The side, where the name has none, as on a mesh.

    Examples
    --------
    >>> region_in_words("Hippocampus_L")
    'left hippocampus'
    """
    stem, side, remark = _parts(name)
    if stem not in _WORDS:
        return f"{name} ({_SIDES[hemisphere]})" if hemisphere else name
    words = _WORDS[stem] + remark
    side = side or hemisphere or ""
    return f"{_SIDES[side]} {words}" if side else words


def whole_structure(name: str) -> str:
    """The thalamus, for one of AAL3's nuclei, which a T1 scan cannot tell apart; else the name itself."""
    stem, side, _ = _parts(name)
    return f"Thalamus_{side}" if stem in _THALAMIC_NUCLEI and side else name


def is_too_small(name: str) -> bool:
    """Whether this is one of AAL3's nuclei that are too small for a T1 scan to measure."""
    return _parts(name)[0] in _BRAINSTEM_NUCLEI


def _parts(name: str) -> tuple[str, str, str]:
    found = _NAME.fullmatch(name)
    assert found is not None  # the stem can be anything
    return found["stem"], found["side"] or "", found["remark"] or ""
