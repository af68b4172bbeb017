"""What every public node must do in a pipeline, under Nipype's default settings."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from nipype import DataSink, IdentityInterface, MapNode, Node, Workflow
from nipype.interfaces.base import isdefined
from nipype.utils.filemanip import ensure_list, split_filename

from ptfce_bids import interfaces
from tests.support import inner_mask, save, smooth_noise

NOT_FILES = ("warnings", "notes", "dlh", "dof", "volume", "resels", "fwhm_voxels", "was_stripped")
SLOW = ("AffineRegistration", "CorticalThickness", "ExtractBrain", "NonlinearRegistration", "SegmentTissues")


def group_inputs(folder):
    np.savetxt(folder / "design.tsv", np.ones((6, 1)), header="mean", comments="")
    return save(folder / "all.nii", smooth_noise(0, 6)), save(folder / "mask.nii", inner_mask())


def inputs_of(name, folder, request):
    """The field that varies, a file for it, and the other inputs."""
    series, mask = group_inputs(folder)
    z = save(folder / "z.nii", smooth_noise(1))
    model = {"mask_file": mask, "design_file": folder / "design.tsv", "contrasts": [[1], [-1]]}
    statistical = {
        "Enhance": ("in_file", z, {"mask_file": mask}),
        "EstimateSmoothness": ("residual_file", series, {"mask_file": mask, "dof": 6}),
        "Randomise": ("in_file", series, {"one_sample_group_mean": True, "vox_p_values": True}),
        "VoxelwiseGLM": ("in_file", series, model),
    }
    if name in statistical:
        return statistical[name]
    head = request.getfixturevalue("head")
    brain = head.brain.out_file
    return {
        "AffineRegistration": ("in_file", brain, {}),
        "ApplyWarp": (
            "in_file",
            brain,
            {"field_file": head.warp.forward_file, "ref_file": head.warp.warped_file},
        ),
        "CorticalThickness": ("in_file", head.reoriented, {"mask_file": head.brain.mask_file, **head.warps}),
        "ExtractBrain": ("in_file", head.reoriented, {}),
        "NonlinearRegistration": ("in_file", brain, {"affine_file": head.affine.affine_file}),
        "Reorient": ("in_file", head.scan, {}),
        "SegmentTissues": ("in_files", brain, {"no_bias": True, **head.warps}),
    }[name]


def pipeline(interface, field, files, others, folder):
    """The node under iterables, and as a MapNode, each with all its outputs in a sink."""
    source = Node(IdentityInterface(["number"]), name="source", iterables=("number", range(len(files))))
    node = Node(interface(**others), name="node")
    mapped = MapNode(interface(**others), [field], name="mapped")
    setattr(mapped.inputs, field, files[:1])
    workflow = Workflow("pipeline", base_dir=folder / "work")
    workflow.config["execution"].update(crashdump_dir=str(folder), poll_sleep_duration=0.05)
    workflow.connect(source, ("number", pick, files), node, field)
    for one in (node, mapped):
        # FSL's randomise gives all its results one name, so they need a folder each.
        apart = interface is interfaces.Randomise and one is node
        sink = DataSink(base_directory=str(folder / one.name), parameterization=apart)
        outputs = [name for name in node.outputs.get() if name not in NOT_FILES]
        workflow.connect(
            [(one, Node(sink, name=f"{one.name}_sink"), [(name, f"@{name}") for name in outputs])]
        )
    return workflow


def pick(number, files):
    return files[number]


def contents(paths):
    return sorted({Path(path).name: Path(path).read_bytes() for path in paths}.values())


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def results_of(graph):
    return {node.name: node.result.outputs for node in graph}


@pytest.mark.parametrize("name", interfaces.__all__)
@pytest.mark.slow
def test_a_node_works_in_every_way_that_nipype_runs_one(name, tmp_path, request):
    field, file, others = inputs_of(name, tmp_path, request)
    stems = "a" if name in SLOW else "ab"
    files = [str(shutil.copy(file, tmp_path / f"{stem}{split_filename(str(file))[2]}")) for stem in stems]
    arguments = (getattr(interfaces, name), field, files, others, tmp_path)
    first = results_of(pipeline(*arguments).run("MultiProc", plugin_args={"n_procs": 2}))

    values = {key: value for key, value in first["node"].get().items() if isdefined(value)}
    numbers = {key: value for key, value in values.items() if key in NOT_FILES[2:]}
    assert {key: getattr(first["mapped"], key)[0] for key in numbers} == numbers
    made = {path for key, value in values.items() if key not in NOT_FILES for path in ensure_list(value)}
    assert made or numbers
    assert all(Path(path).name.startswith(("a_", "b_", "randomise_")) for path in made)
    assert contents(files_in(tmp_path / "mapped")) == contents(made)
    assert len(files_in(tmp_path / "node")) == len(files) * len(
        made
    )  # no branch's file has replaced another's

    def hashes():
        return {
            path: path.stat().st_mtime_ns
            for path in tmp_path.glob("work/**/_0x*.json")
            if "_sink" not in path.parent.name
        }

    before = hashes()
    shutil.rmtree(tmp_path / "node", ignore_errors=True)
    pipeline(*arguments).run()
    assert len(before) >= 2 + len(files)
    assert hashes() == before
    assert len(files_in(tmp_path / "node")) == len(files) * len(made)


@pytest.mark.parametrize("plugin", ["Linear", "MultiProc"])
@pytest.mark.parametrize("settings", [{}, {"use_relative_paths": "true", "hash_method": "content"}])
def test_a_work_folder_that_has_moved_still_gives_every_result(tmp_path, plugin, settings):
    series, mask = group_inputs(tmp_path)
    for base, how in (("work", "Linear"), ("moved", plugin)):
        model = {"design_file": tmp_path / "design.tsv", "contrasts": [[1], [-1]]}
        glm = Node(interfaces.VoxelwiseGLM(in_file=series, mask_file=mask, **model), name="glm")
        enhance = MapNode(interfaces.Enhance(mask_file=mask, dlh=0.1), ["in_file"], name="enhance")
        sink = Node(
            DataSink(base_directory=str(tmp_path / f"{base}-sink"), parameterization=False), name="sink"
        )
        workflow = Workflow("pipeline", base_dir=tmp_path / base)
        workflow.config["execution"].update(settings, crashdump_dir=str(tmp_path), poll_sleep_duration=0.05)
        workflow.connect([(glm, enhance, [("z_files", "in_file")]), (enhance, sink, [("out_file", "@z")])])
        workflow.run(how, plugin_args={"n_procs": 1})
        names = sorted(path.name for path in files_in(tmp_path / f"{base}-sink"))
        assert names == ["all_z1_enhanced.nii.gz", "all_z2_enhanced.nii.gz"]
        if base == "work":
            (tmp_path / "work").rename(tmp_path / "moved")
