"""Add enhancement to a Nipype pipeline that you already have.

    python enhance_in_nipype.py SUBJECTS_4D MASK OUT_DIR

``existing_pipeline`` stands for yours: any node that gives a statistic map and a smoothness will do.
With FSL, connect the ``dlh`` output of ``fsl.SmoothEstimate`` to the ``dlh`` input in place of the residuals.
"""

import sys
from pathlib import Path

from nipype import DataSink, Function, Node, Workflow

from ptfce_bids.interfaces import Enhance


def one_sample_t(in_file):
    from pathlib import Path

    import nibabel as nib
    import numpy as np

    image = nib.load(in_file)
    data = image.get_fdata()
    n = data.shape[3]
    with np.errstate(divide="ignore", invalid="ignore"):
        t = data.mean(axis=3) / data.std(axis=3, ddof=1) * np.sqrt(n)
    files = [str(Path(name).absolute()) for name in ("t.nii.gz", "residuals.nii.gz")]
    for values, file in zip((t, data - data.mean(axis=3, keepdims=True)), files, strict=True):
        nib.save(nib.Nifti1Image(values.astype(np.float32), image.affine), file)
    return *files, n - 1


def existing_pipeline(subjects: Path, out_dir: Path) -> Workflow:
    model = Node(Function(["in_file"], ["t_file", "residual_file", "dof"], one_sample_t), name="model")
    model.inputs.in_file = str(subjects)
    sink = Node(DataSink(base_directory=str(out_dir)), name="sink")
    workflow = Workflow(name="my_pipeline", base_dir=str(out_dir / "work"))
    workflow.connect(model, "t_file", sink, "@t")
    return workflow


def add_enhancement(workflow: Workflow, mask: Path) -> None:
    model, sink = workflow.get_node("model"), workflow.get_node("sink")
    enhance = Node(Enhance(stat="t", mask_file=mask, out_file="enhanced.nii.gz"), name="enhance")
    workflow.connect(
        [
            (model, enhance, [("t_file", "in_file"), ("residual_file", "residual_file"), ("dof", "dof")]),
            (enhance, sink, [("out_file", "@enhanced"), ("neg_log10_p_file", "@p")]),
        ]
    )


if __name__ == "__main__":
    subjects, mask, out_dir = (Path(argument).absolute() for argument in sys.argv[1:])
    pipeline = existing_pipeline(subjects, out_dir)
    add_enhancement(pipeline, mask)
    pipeline.run()
