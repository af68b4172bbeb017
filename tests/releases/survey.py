"""List what a release offers its users, and so promises them: names, defaults, flags, files, columns, keys.

Run it on the commit to be released, to write promises/<version>.yml: python tests/releases/survey.py

It uses only public names and the two argument parsers.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import yaml
from nilearn import datasets
from scipy import ndimage

import ptfce_bids
from ptfce_bids import interfaces, workflows
from ptfce_bids.cli import app, tools

HERE = Path(__file__).parent
GROUP = ("group", "--output-resolution", "8", "--fwhm", "24", "--permutations", "40")
STUDIES = {  # the commands that made version2.tar.xz
    "gm": (*GROUP, "--feature", "gm", "--formula", "age + icv", "--contrast", "age"),
    "longitudinal": (*GROUP, "--feature", "gm", "--sessions", "all", "--formula", "time"),
}
LESIONS = (*GROUP, "--preset", "vbm", "--formula", "age", "--contrast", "age")  # it made version3.tar.xz
VERSION4 = {  # the commands that made version4.tar.xz
    "vbm": (*LESIONS, "--atlas", "desikan"),
    "thickness": (*GROUP, "--preset", "thickness", "--formula", "age", "--contrast", "age"),
}
_TABLE = pd.DataFrame(
    {"age": np.arange(20, 44), "site": list("abc") * 8, "family": np.repeat(list("ABCDEFGHIJKL"), 2)}
)
_AFFINE = nib.affines.from_matvec(2 * np.eye(3), [-40, -30, -10])

# Each section gives the words that are promised of each of its topics. "1:mask" is a name in a fixed place.


def names(_):
    return {module.__name__: list(module.__all__) for module in (ptfce_bids, interfaces, workflows)}


def arguments(_):
    found = {}
    for module in (ptfce_bids, workflows):
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isfunction(public) or name == "Smoothness" or name.endswith("Options"):
                found[f"{module.__name__}.{name}"] = _spelt(public)
    result = _fitted()
    return found | {
        "deviations().save": _spelt(ptfce_bids.DeviationResult.save),
        "ptfce_bids.Smoothness.from_dlh": _spelt(ptfce_bids.Smoothness.from_dlh),
        "fit().plot": _spelt(result.plot),
        "fit().contrasts[].plot": _spelt(result.contrasts["age"].plot),
        "fit().save": _spelt(result.save),
    }


def attributes(_):
    result, z = _fitted(), _images()[..., 0] - 100
    smoothness = ptfce_bids.Smoothness.from_dlh(dlh=0.1)
    contrast = result.contrasts["age"]
    tables = {name: getattr(contrast, name) for name in ("clusters", "peaks", "regions", "values")}
    classes = (ptfce_bids.DeviationResult, ptfce_bids.PatientResult)
    return {
        **{one.__name__: [name for name in dir(one) if not name.startswith("_")] for one in classes},
        "fit()": [name for name in dir(result) if not name.startswith("_")],
        "fit().contrasts[]": [name for name in dir(contrast) if not name.startswith("_")],
        "fit().summary": list(result.summary),
        "fit().sample": _columns(result.sample),
        "fit().design": _placed([result.design.index.name, *result.design]),
        **{f"fit().contrasts[].{name}": _columns(table) for name, table in tables.items()},
        "enhance()": _fields(ptfce_bids.enhance(z, np.ones(z.shape, bool), smoothness)),
        "Smoothness": _fields(smoothness),
    }


def nipype_fields(folder):
    found = {}
    for name in interfaces.__all__:
        inputs, outputs = getattr(interfaces, name).input_spec(), getattr(interfaces, name).output_spec()
        defaults = [f"{field}={getattr(inputs, field)!r}" for field in sorted(inputs.traits(usedefault=True))]
        found[f"{name} inputs"] = sorted(inputs.copyable_trait_names()) + defaults
        found[f"{name} outputs"] = sorted(outputs.copyable_trait_names())
    for name in workflows.__all__:
        if name.startswith("init_"):
            workflow = getattr(workflows, name)(**({"out_dir": folder} if name == "init_group_wf" else {}))
            for node in ("inputnode", "outputnode"):
                found[f"{name} {node}"] = sorted(workflow.get_node(node).outputs.copyable_trait_names())
    return found


def flags(_):
    (subcommands,) = (action.choices for action in tools.build_parser()._actions if action.choices)
    parsers = {"ptfce-bids": app.build_parser(), "ptfce": tools.build_parser()}
    found = {}
    for command, parser in (parsers | {f"ptfce {name}": sub for name, sub in subcommands.items()}).items():
        places = (
            f"{place}:{action.metavar}" for place, action in enumerate(parser._get_positional_actions())
        )
        words = found[command] = []
        for action in parser._actions:
            spellings = action.option_strings or [next(places).replace("None", action.dest)]
            words += [*spellings, *(f"{spellings[0]}={choice}" for choice in action.choices or ())]
    return found


def volume_files(folder):
    glm = ("glm", _save(_images(), folder / "all.nii"), *_model(folder))
    mask = ("--mask", _save(np.ones(_images().shape[:3]), folder / "mask.nii"))
    in_mni = (*mask, "--space", "MNI152")
    runs = {"hybrid": (*glm, *in_mni, "--formula", "age + site")}
    for method in ("ptfce", "tfce", "cluster-mass", "voxel", "cluster-extent", "combined"):
        runs[method] = (*glm, *mask, "--formula", "age", "--method", method)
    runs["conjunction"] = (*glm, *in_mni, "--formula", "age + site", "--contrast", "(age)&(a-b)")
    runs["units"] = (*glm, *mask, "--formula", "age", "--unit", "family")
    holed = _images()
    holed[:3, :3, :3, :2] = np.nan
    gaps = ("glm", _save(holed, folder / "holed.nii"), *_model(folder), *mask, "--missing", "fit")
    runs["missing"] = (*gaps, "--formula", "age")
    runs["enhance"] = ("enhance", folder / "hybrid/contrast-age_stat-z_statmap.nii.gz", *in_mni)
    runs["patients"] = (*glm, *in_mni, "--formula", "age", "--reference", "age < 42", "--tail", "positive")
    pd.DataFrame(_images()[0, 0, :3].T, columns=["a", "b", "c"]).to_csv(folder / "outcomes.csv", index=False)
    runs["table"] = ("glm", folder / "outcomes.csv", *_model(folder), "--formula", "age")
    return _run_tools(runs, folder)


def surface_files(folder):
    meshes = [datasets.fetch_surf_fsaverage()[f"white_{side}"] for side in ("left", "right")]
    rng, stacks = np.random.default_rng(0), [folder / "lh.thickness.mgh", folder / "rh.thickness.mgh"]
    for side, mesh, stack in zip(("lh", "rh"), meshes, stacks, strict=True):
        points, faces = nib.load(mesh).agg_data(("pointset", "triangle"))
        nib.freesurfer.write_geometry(folder / f"{side}.white", points, faces)
        is_front = points[:, 1] > 50
        colours = np.array([[10, 5, 25, 0], [30, 5, 25, 0]])
        nib.freesurfer.write_annot(folder / f"{side}.parts.annot", is_front.astype(int), colours, ["a", "b"])
        values = 100 + rng.standard_normal((len(points), len(_TABLE))) + np.outer(is_front, _TABLE.age)
        nib.save(nib.MGHImage(values[:, None, None].astype("f"), np.eye(4)), stack)
    glm = ("glm", *stacks, *_model(folder), "--formula", "age", "--fwhm", 10)
    surface = ("--mesh", folder / "lh.white", folder / "rh.white", "--atlas", folder / "lh.parts.annot")
    found = _run_tools({"glm": (*glm, *surface)}, folder)
    maps = sorted(folder.glob("glm/*stat-z_statmap*.gii"))
    return found | _run_tools({"enhance": ("enhance", *maps, *surface)}, folder)


def subject_files(folder):
    brain, rng = datasets.load_mni152_template(resolution=2), np.random.default_rng(0)
    for scan in ("sub-01/anat/sub-01", *(f"sub-02/ses-{n}/anat/sub-02_ses-{n}" for n in (1, 2))):
        noisy = brain.get_fdata() * rng.normal(500, 10, brain.shape)
        _save(noisy, folder / f"bids/{scan}_T1w.nii.gz", brain.affine)
    (folder / "bids/dataset_description.json").write_text('{"Name": "survey", "BIDSVersion": "1.10.0"}')
    participant = ("participant", "--output-resolution", 7.5, "--participant-label")
    lesion = np.zeros(brain.shape)
    lesion[30:36, 55:61, 45:51] = 1
    _save(lesion, folder / "bids/sub-01/anat/sub-01_label-lesion_mask.nii.gz", brain.affine)
    features = ("thickness", "gm", "wm", "jacobian")  # the last run's atlas names the regions' volumes
    for feature in ("--bias-correct", *(f"--feature={name}" for name in features)):
        _run(app, folder / "bids", folder / "first", *participant, "01", feature)
    _run(app, folder / "bids", folder / "all", *participant, "02", "--sessions=all", "--feature=gm")
    return _contents(folder / "first", folder) | _contents(folder / "all", folder)


def group_files(folder):
    shutil.unpack_archive(HERE / "version2.tar.xz", folder)
    found = {}
    shutil.unpack_archive(HERE / "version3.tar.xz", folder / "lesions")
    shutil.unpack_archive(HERE / "version4.tar.xz", folder / "thickness")
    for study, command in (STUDIES | {"lesions": LESIONS, "thickness": VERSION4["thickness"]}).items():
        _run(app, folder / study / "bids", folder / study / "derivatives", *command, "--name", "again")
        found |= _contents(folder / study / "derivatives/group/model-again", folder)
    return {name.replace("derivatives/group/model-again/", ""): words for name, words in found.items()}


SECTIONS = {
    section.__name__: section
    for section in (
        *(names, arguments, attributes, nipype_fields, flags),
        *(volume_files, surface_files, subject_files, group_files),
    )
}


def _placed(words):
    return [f"{place}:{word}" for place, word in enumerate(words)]


def _fields(instance):
    return [field.name for field in dataclasses.fields(instance)]


def _spelt(function):
    words = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        start = {parameter.POSITIONAL_OR_KEYWORD: f"{place}:", parameter.VAR_KEYWORD: "**"}
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        words.append(start.get(parameter.kind, "") + parameter.name + default)
    return words


def _images():
    noise = np.random.default_rng(0).standard_normal((16, 16, 16, len(_TABLE)))
    values = 100 + 10 * ndimage.gaussian_filter(noise, 1.5, mode="wrap", axes=(0, 1, 2))
    values[4:10, 4:10, 4:10] += np.arange(len(_TABLE))
    return values.astype(np.float32)


def _fitted():
    with warnings.catch_warnings(action="ignore"):
        return ptfce_bids.fit(
            nib.Nifti1Image(_images(), _AFFINE), _TABLE, "age", permutations=40, space="MNI152"
        )


def _save(data, path, affine=_AFFINE):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(data.astype(np.float32), affine), path)
    return path


def _model(folder):
    _TABLE.to_csv(folder / "table.tsv", sep="\t", index=False)
    return "--table", folder / "table.tsv", "--permutations", 40


def _run(command, *words):
    with contextlib.redirect_stdout(io.StringIO()):
        assert command.main([str(word) for word in words]) == 0, words


def _run_tools(runs, folder):
    found = {}
    for name, words in runs.items():
        _run(tools, *words, "-o", folder / name)
        found |= _contents(folder / name, folder)
    return found


def _contents(out_dir, root):
    """Each file's name, with its columns or keys."""
    found = {}
    for path in sorted(out_dir.rglob("*")):
        if path.is_file() and "logs" not in (name := path.relative_to(root)).parts:
            words = []
            if path.suffix == ".tsv":
                words = _columns(pd.read_csv(path, sep="\t"))
            elif path.suffix == ".json":
                words = list(dict.fromkeys(_keys(json.loads(path.read_text()))))
            found[name.as_posix()] = words
    return found


def _columns(table):
    """A column for each cluster is as many as the data give, so the first stands for them."""
    return _placed(name for name in table if name == "cluster_1" or not name[8:].isdecimal())


def _keys(content, start=""):
    if isinstance(content, list):
        for item in content:
            yield from _keys(item, start)
    elif isinstance(content, dict):
        for key, value in content.items():
            if "." not in key:  # else it is a file's name
                yield start + key
                yield from _keys(value, f"{start}{key}.")


def _write_promises():
    promises = {}
    for name, section in SECTIONS.items():
        with tempfile.TemporaryDirectory() as folder:
            alike = defaultdict(list)
            for topic, words in section(Path(folder)).items():
                alike[" ".join(words)].append(topic)
        promises[name] = [{"of": topics, "words": words} for words, topics in alike.items()]
    text = yaml.safe_dump(promises, sort_keys=False, width=100)
    with (HERE / "promises" / f"{ptfce_bids.__version__}.yml").open("x") as file:  # never over a release's
        file.write(text)


if __name__ == "__main__":
    _write_promises()
