"""A node for each stage of ``analysis.pipeline``. Each pickles its product in its folder, for the next."""

import pickle
from dataclasses import replace
from pathlib import Path
from typing import Any

from nipype.interfaces.base import Directory, File, InputMultiObject, traits

from ptfce_bids.analysis.inference import enhance_contrasts, resample_contrasts
from ptfce_bids.analysis.model import fit_model, measure_smoothness
from ptfce_bids.analysis.pipeline import conclude
from ptfce_bids.analysis.results import Analysis
from ptfce_bids.analysis.search_volume import confine
from ptfce_bids.analysis.stack import stack_images
from ptfce_bids.analysis.study import Study, open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.methods import METHODS
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.core.preprocessing import FEATURES
from ptfce_bids.interfaces.base import NODE_LOGGER, Inputs, Outputs, Step, report_progress
from ptfce_bids.io.checksums import fingerprint_of
from ptfce_bids.outputs.folder import FIGURE, MASK, AnalysisFolder, claim_folder
from ptfce_bids.outputs.lone_scans import find_lone_scans, study_of_lone_scans
from ptfce_bids.outputs.maps import enhanced_map_name, map_stem
from ptfce_bids.outputs.provenance import study_fingerprint
from ptfce_bids.outputs.results import publish
from ptfce_bids.sampling.preparation import Preparation

_PRODUCT = "product.pickle"
# The inputs that stand for an option, with its name. FSL's files are named as its design nodes give them.
MODEL_INPUTS = {
    "formula": "formula",
    "contrasts": "contrasts",
    "design_mat": "design",
    "design_con": "con",
    "design_fts": "fts",
    "design_grp": "grp",
}


class StudyOutputs(Outputs):
    study = File(exists=True)
    fingerprint = traits.Str(desc="of the study, which decides whether the later stages are redone")


class StudySource(Step):
    """A node that makes the study. It always runs: Nipype cannot know all the files that a design reads."""

    output_spec = StudyOutputs
    _always_run = True

    def _offer(self, study: Study) -> None:
        self._output("study", "study.pickle").write_bytes(pickle.dumps(study))
        # With the stamps, a stage that read a file while it was being changed is never used again.
        # The products hold paths in the work folder, so they are also redone if that has moved.
        stamps = list(study.stamps.values())
        self._results["fingerprint"] = fingerprint_of(study_fingerprint(study), stamps, str(Path.cwd()))


class _DesignInputs(Inputs):
    images = InputMultiObject(File(exists=True), desc="not needed if the table names them")
    mask_file = File(exists=True, desc="without one, it is made from the images")
    table_file = InputMultiObject(File(exists=True), desc="one table, or several to join by ID")
    options = traits.Instance(AnalysisOptions, mandatory=True)
    formula = traits.Str()
    contrasts = InputMultiObject(traits.Str)
    design_mat = File(exists=True)
    design_con = File(exists=True)
    design_fts = File(exists=True)
    design_grp = File(exists=True)
    out_dir = Directory(desc="without one, the node that writes the results keeps them")
    branch = traits.List(traits.Str, usedefault=True, desc="the folders of the iterables, within out_dir")
    overwrite = traits.Bool(False, usedefault=True)


class _DesignOutputs(StudyOutputs):
    options = traits.Instance(AnalysisOptions)
    results = traits.Instance(AnalysisFolder)


class BuildDesign(StudySource):
    """Join the table to the images, build and check the design, and claim the output folder."""

    input_spec = _DesignInputs
    output_spec = _DesignOutputs

    def _run(self) -> None:
        model = {option: value for name, option in MODEL_INPUTS.items() if (value := self._optional(name))}
        options = replace(self.inputs.options, **model).with_absolute_paths()
        tables = self._files("table_file") or None
        images = self._files("images")
        mask = self._optional_file("mask_file")
        if scans := find_lone_scans(images):
            feature = FEATURES[scans[0].files.options.feature]
            options = replace(options, atlas=options.atlas or feature.default_atlas)
            study = study_of_lone_scans(scans, tables, mask, options)
        else:
            study = open_study(images, tables, mask, options)
        if out_dir := self._optional_file("out_dir"):
            folder = out_dir.joinpath(*self.inputs.branch)
            results = claim_folder(study, options, folder, "main", overwrite=self.inputs.overwrite)
            if reason := results.why_redone():
                NODE_LOGGER.warning("%s", reason)
            self._results["results"] = results
        self._results["options"] = options
        self._offer(study)


class _GivenStudyInputs(Inputs):
    study = traits.Instance(Study, mandatory=True)


class GivenStudy(StudySource):
    """Pass on a study that the command has made already."""

    input_spec = _GivenStudyInputs

    def _run(self) -> None:
        self._offer(self.inputs.study)


class _StageInputs(Inputs):
    options = traits.Instance(AnalysisOptions, mandatory=True)
    fingerprint = traits.Str(mandatory=True)
    memory_gb = traits.Float(4.0, usedefault=True, nohash=True)
    # The products of earlier stages. They follow from the options and the fingerprint, so are not hashed.
    study = File(exists=True, nohash=True)
    stack = Directory(exists=True, nohash=True)
    model = Directory(exists=True, nohash=True)
    smoothness = Directory(exists=True, nohash=True)
    scores = Directory(exists=True, nohash=True)
    nulls = Directory(exists=True, nohash=True)


class _StageOutputs(Outputs):
    product = Directory(exists=True, desc="a folder, since Nipype removes the files that no output names")


class _Stage(Step):
    input_spec = _StageInputs
    output_spec = _StageOutputs

    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        raise NotImplementedError

    def _run(self) -> None:
        inputs = self.inputs
        folder = self._output("product", "product")
        folder.mkdir(exist_ok=True)
        workspace = Workspace(folder, inputs.num_threads, inputs.memory_gb, report_progress, shared=True)
        (folder / _PRODUCT).write_bytes(pickle.dumps(self._make(inputs.options, workspace)))

    def _load(self, name: str) -> Any:
        path = self._file(name)
        return pickle.loads((path / _PRODUCT if path.is_dir() else path).read_bytes())


class StackImages(_Stage):
    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        study = self._load("study")
        preparation = Preparation.of(study.preprocessing, options)
        return confine(stack_images(study, preparation, workspace), study, options)


class FitGLM(_Stage):
    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        return fit_model(self._load("stack"), self._load("study").plan, workspace)


class MeasureSmoothness(_Stage):
    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        return measure_smoothness(
            self._load("stack").domain, self._load("model"), options.enhancement(), workspace
        )


class EnhanceContrasts(_Stage):
    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        stack, model, smoothness = map(self._load, ("stack", "model", "smoothness"))
        return enhance_contrasts(stack.domain, model, smoothness, options.enhancement(), workspace)


class ResampleContrasts(_Stage):
    def _make(self, options: AnalysisOptions, workspace: Workspace) -> object:
        study, stack, model, smoothness = map(self._load, ("study", "stack", "model", "smoothness"))
        return resample_contrasts(stack, study.plan, model, smoothness, options, workspace)


class _WriteResultsInputs(_StageInputs):
    results = traits.Instance(AnalysisFolder, desc="without it, a folder in the node's own")


class _WriteResultsOutputs(Outputs):
    summary_file = File(exists=True)
    report_file = File(exists=True)
    out_dir = Directory(exists=True)
    mask_files = traits.List(File(exists=True))
    contrasts = traits.List(traits.Str)
    effect_files = traits.List(File(exists=True))
    stat_files = traits.List(File(exists=True))
    z_files = traits.List(File(exists=True))
    enhanced_files = traits.List(File(exists=True))
    neg_log10_p_files = traits.List(File(exists=True))
    significant_files = traits.List(File(exists=True))
    cluster_tables = traits.List(File(exists=True))
    peak_tables = traits.List(File(exists=True))
    region_tables = traits.List(File(exists=True))
    figure_files = traits.List(File(exists=True))


class WriteResults(_Stage):
    """Correct each contrast, and publish the analysis."""

    input_spec = _WriteResultsInputs
    output_spec = _WriteResultsOutputs
    _always_run = True

    def _run(self) -> None:
        inputs = self.inputs
        study, stack, model, smoothness, scores, nulls = map(
            self._load, ("study", "stack", "model", "smoothness", "scores", "nulls")
        )
        analysis = conclude(
            study,
            stack,
            model,
            smoothness,
            scores,
            nulls,
            inputs.options,
            self._warnings(),
            inputs.num_threads,
        )
        results = self._optional("results") or claim_folder(
            study, inputs.options, Path.cwd() / "results", "main", overwrite=False
        )
        publish(analysis, results, study_fingerprint(study), threads=inputs.num_threads)
        self._results.update(
            _files_by_output(analysis, results),
            summary_file=str(results.summary),
            report_file=str(results.report),
            out_dir=str(results.folder),
            contrasts=list(analysis.findings),
            warnings=list(analysis.summary.warnings),
        )


def _files_by_output(analysis: Analysis, results: AnalysisFolder) -> dict[str, list[str]]:
    """The paths of the maps and tables that were written, in the order of the contrasts."""
    image_names = results.format.image_names
    files = {"mask_files": [str(results.path("", name)) for name in image_names(MASK)]}
    for finding in analysis.findings.values():
        maps = {
            "effect_files": "effect",
            "stat_files": finding.statistic.kind,
            "z_files": "z",
            "enhanced_files": enhanced_map_name(METHODS[analysis.summary.settings.method]),
            "neg_log10_p_files": "neglog10p_desc-fwePerm"
            if finding.is_resampled
            else "neglog10p_desc-fweAnalytic",
            "significant_files": "z_desc-significant",
        }
        endings = {output: image_names(map_stem(name)) for output, name in maps.items()}
        endings |= {f"{kind}_tables": [f"{kind}s.tsv"] for kind in ("cluster", "peak", "region")}
        for output, names in (endings | {"figure_files": [FIGURE]}).items():
            paths = (results.path(finding.statistic.label, name) for name in names)
            files.setdefault(output, []).extend(str(path) for path in paths if path.exists())
    return {output: paths for output, paths in files.items() if paths}  # an empty list stops a DataSink
