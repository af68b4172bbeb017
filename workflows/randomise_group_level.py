"""A group level that was written for FSL's randomise, with one import changed.

    python randomise_group_level.py OUT_DIR MASK COPES_4D [COPES_4D ...]

Each 4D file has one contrast's images of all the subjects, and its mean is tested by TFCE. FSL need not be
installed: its design nodes are plain Python. For our default method, put method="hybrid" in place of tfce.
"""

import sys
from pathlib import Path

from nipype import DataSink, IdentityInterface, Node, Workflow
from nipype.interfaces.fsl import L2Model

from ptfce_bids.interfaces import Randomise  # in place of: from nipype.interfaces.fsl import Randomise


def count_subjects(in_file):
    import nibabel as nib

    return nib.load(in_file).shape[3]


def group_level(out_dir: Path, mask: Path, copes: list[Path]) -> Workflow:
    contrasts = Node(IdentityInterface(["in_file"]), name="contrasts")
    contrasts.iterables = ("in_file", list(map(str, copes)))
    design = Node(L2Model(), name="design")
    test = Node(Randomise(mask=mask, tfce=True, num_perm=5000), name="randomise")
    sink = Node(DataSink(base_directory=str(out_dir)), name="sink")
    # Name each result's folder after its file, and not after that file's whole path.
    sink.inputs.regexp_substitutions = [(r"_in_file_.*\.\.([^.]+)\.nii(\.gz)?", r"\1")]

    workflow = Workflow(name="group_level", base_dir=str(out_dir / "work"))
    workflow.connect(
        [
            (contrasts, design, [(("in_file", count_subjects), "num_copes")]),
            (contrasts, test, [("in_file", "in_file")]),
            (design, test, [("design_mat", "design_mat"), ("design_con", "tcon")]),
            (test, sink, [("tstat_files", "@t"), ("t_corrected_p_files", "@p")]),
        ]
    )
    return workflow


if __name__ == "__main__":
    out_dir, mask, *copes = (Path(argument).absolute() for argument in sys.argv[1:])
    group_level(out_dir, mask, copes).run()
