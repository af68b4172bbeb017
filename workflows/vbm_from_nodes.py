"""Voxel-based morphometry from single nodes, any of which you can replace with another program's.

    python vbm_from_nodes.py OUT_DIR DESIGN_MAT DESIGN_CON T1 T1 ...

Give the scans in the order of the design's rows. To have their quality checked, their lesions left out and a
report written, join init_participant_wf to init_group_wf instead.
"""

import sys
from pathlib import Path

from nipype import DataSink, Function, MapNode, Node, Workflow

from ptfce_bids.interfaces import (
    AffineRegistration,
    ApplyWarp,
    ExtractBrain,
    NonlinearRegistration,
    Randomise,
    Reorient,
    SegmentTissues,
)

FWHM_MM = 8
PERMUTATIONS = 5000


def grey_matter(tissues_of_each_scan):
    return [grey for _csf, grey, _white in tissues_of_each_scan]


def modulate_and_smooth(grey_files, jacobian_files, fwhm_mm):
    """One 4D image of the smoothed volumes of grey matter, and a mask of where their mean is above 0.1."""
    from pathlib import Path

    from nilearn import image

    pairs = zip(grey_files, jacobian_files, strict=True)
    volumes = [image.math_img("grey * ratio", grey=grey, ratio=ratio) for grey, ratio in pairs]
    merged = image.smooth_img(image.concat_imgs(volumes), fwhm_mm)
    merged_file = str(Path("grey_matter.nii.gz").absolute())
    mask_file = str(Path("mask.nii.gz").absolute())
    merged.to_filename(merged_file)
    image.math_img("(merged.mean(axis=3) > 0.1).astype('uint8')", merged=merged).to_filename(mask_file)
    return merged_file, mask_file


def vbm(out_dir: Path, design: Path, contrasts: Path, scans: list[Path]) -> Workflow:
    reorient = MapNode(Reorient(), ["in_file"], name="reorient")
    reorient.inputs.in_file = list(map(str, scans))
    extract = MapNode(ExtractBrain(), ["in_file"], name="extract")
    affine = MapNode(AffineRegistration(), ["in_file"], name="affine")
    nonlinear = MapNode(NonlinearRegistration(), ["in_file", "affine_file"], name="nonlinear")
    warps = ["forward_file", "inverse_file"]
    segment = MapNode(SegmentTissues(no_bias=True), ["in_files", *warps], name="segment")
    warp = MapNode(ApplyWarp(supersample=True), ["in_file", "field_file", "ref_file"], name="warp")
    merge = Node(Function(function=modulate_and_smooth, output_names=["merged", "mask"]), name="merge")
    merge.inputs.fwhm_mm = FWHM_MM
    test = Node(Randomise(design_mat=design, tcon=contrasts, tfce=True, num_perm=PERMUTATIONS), name="test")
    sink = Node(DataSink(base_directory=str(out_dir)), name="sink")

    workflow = Workflow(name="vbm", base_dir=str(out_dir / "work"))
    workflow.connect(
        [
            (reorient, extract, [("out_file", "in_file")]),
            (extract, affine, [("out_file", "in_file")]),
            (extract, nonlinear, [("out_file", "in_file")]),
            (affine, nonlinear, [("affine_file", "affine_file")]),
            (extract, segment, [("out_file", "in_files")]),
            (nonlinear, segment, [(name, name) for name in warps]),
            (segment, warp, [(("partial_volume_files", grey_matter), "in_file")]),
            (nonlinear, warp, [("forward_file", "field_file"), ("jacobian_file", "ref_file")]),
            (warp, merge, [("out_file", "grey_files")]),
            (nonlinear, merge, [("jacobian_file", "jacobian_files")]),
            (merge, test, [("merged", "in_file"), ("mask", "mask")]),
            (merge, sink, [("merged", "@grey"), ("mask", "@mask")]),
            (test, sink, [("tstat_files", "@t"), ("t_corrected_p_files", "@p")]),
        ]
    )
    return workflow


if __name__ == "__main__":
    out_dir, design, contrasts, *scans = (Path(argument).absolute() for argument in sys.argv[1:])
    vbm(out_dir, design, contrasts, scans).run()  # run("MultiProc") uses every CPU
