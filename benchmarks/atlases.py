"""The bundled atlases against CerebrA, which was drawn by hand on the same template and is not used by them.

PTFCE_BIDS_TEST_DATA=... python benchmarks/atlases.py
"""

import numpy as np
import pandas as pd
from measure import data_folder
from nibabel.affines import apply_affine

from ptfce_bids.io.atlases import Atlas, bundled_atlas, read_atlas
from ptfce_bids.io.packaged import read_packaged_labels
from ptfce_bids.io.surfaces.fsaverage import desikan_vertices, fitted_fsaverage5, fsaverage5
from ptfce_bids.io.templates import load_template

DEEP = ("hippocampus", "amygdala", "caudate", "putamen", "pallidum", "thalamus", "cerebellum")


def structures_at(atlas, places):
    """The structure at each place, under a name that all the atlases share."""
    names = np.full(max(atlas.names) + 1, "", object)
    for label, name in atlas.names.items():
        plain = name.lower().removeprefix("left").removeprefix("right").removesuffix("_l").removesuffix("_r")
        names[label] = plain.replace(" ", "")
        if plain.startswith("thal_"):
            names[label] = "thalamus"
        if names[label].startswith(("cerebellum", "verm")):
            names[label] = "cerebellum"
    return names[atlas.labels_at(places)]


if __name__ == "__main__":
    grey = load_template().priors.grey
    cerebra = read_atlas(data_folder() / "atlases/cerebra_dseg.nii.gz")
    places = apply_affine(grey.affine, np.argwhere(grey.data > 0))
    weights = grey.data[grey.data > 0]
    truth = structures_at(cerebra, places)
    regions, cortical = desikan_vertices()
    atlases = {
        "AAL3 as it comes": Atlas(read_packaged_labels("AAL3"), bundled_atlas("aal3").names),
        "aal3": bundled_atlas("aal3"),
        "desikan": bundled_atlas("desikan"),
    }
    rows = {}
    for title, atlas in atlases.items():
        found = structures_at(atlas, places)
        rows[title] = {"unnamed grey matter": np.average(found == "", weights=weights)}
        for name in DEEP:
            overlap = ((found == name) & (truth == name)).sum()
            rows[title][f"Dice, {name}"] = 2 * overlap / ((found == name).sum() + (truth == name).sum())
    is_cortex = np.isin(truth, cortical)
    rows["desikan"]["same cortical region"] = (found == truth)[is_cortex].mean()
    print(pd.DataFrame(rows).round(3).to_string())
    for title, surface in (("fsaverage5", fsaverage5()), ("fitted", fitted_fsaverage5())):
        vertices = surface.vertices[regions > 0]
        in_cortex = np.isin(structures_at(cerebra, vertices), cortical)
        print(f"{title}: {in_cortex.mean():.1%} of the middle surface's vertices lie in CerebrA's cortex")
