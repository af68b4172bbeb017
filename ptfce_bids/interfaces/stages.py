"""A node for each stage of ``analysis.pipeline``. Its product travels in the node's folder."""

import pickle
from typing import Any

from nipype.interfaces.base import Directory, File, InputMultiObject, traits

from ptfce_bids.analysis.inference import enhance_contrasts, resample_contrasts
from ptfce_bids.analysis.model import fit_model, measure_smoothness
from ptfce_bids.analysis.pipeline import conclude
from ptfce_bids.analysis.search_volume import confine
from ptfce_bids.analysis.stack import Preparation, stack_images
from ptfce_bids.analysis.study import Study, open_study
from ptfce_bids.analysis.workspace import Workspace
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.interfaces.base import NODE_LOGGER, Inputs, Outputs, Step, report_progress
from ptfce_bids.io.checksums import fingerprint_of
from ptfce_bids.outputs.folder import AnalysisFolder, claim_folder
from ptfce_bids.outputs.provenance import study_fingerprint
from ptfce_bids.outputs.results import publish

_PRODUCT = "product.pickle"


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
        self._results["fingerprint"] = fingerprint_of(study_fingerprint(study), list(study.stamps.values()))


class _DesignInputs(Inputs):
    images = InputMultiObject(File(exists=True), desc="not needed if the table names them")
    mask_file = File(exists=True, desc="without one, it is made from the images")
    table_file = InputMultiObject(File(exists=True), desc="one table, or several to join by ID")
    options = traits.Instance(AnalysisOptions, mandatory=True)
    out_dir = Directory(mandatory=True)
    overwrite = traits.Bool(False, usedefault=True)


class _DesignOutputs(StudyOutputs):
    results = traits.Instance(AnalysisFolder)


class BuildDesign(StudySource):
    """Join the table to the images, build and check the design, and claim the output folder."""

    input_spec = _DesignInputs
    output_spec = _DesignOutputs

    def _run(self) -> None:
        images, tables = self._files("images"), self._files("table_file") or None
        options, overwrite = self.inputs.options, self.inputs.overwrite
        study = open_study(images, tables, self._optional_file("mask_file"), options)
        results = claim_folder(study, options, self._file("out_dir"), "main", overwrite=overwrite)
        if reason := results.why_redone():
            NODE_LOGGER.warning("%s", reason)
        self._results["results"] = results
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
        return confine(stack_images(study, Preparation.of(study, options), workspace), study, options)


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
    results = traits.Instance(AnalysisFolder, mandatory=True)


class _WriteResultsOutputs(Outputs):
    summary_file = File(exists=True)
    report_file = File(exists=True)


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
        analysis = conclude(study, stack, model, smoothness, scores, nulls, inputs.options, self._warnings())
        publish(analysis, inputs.results, study_fingerprint(study), threads=inputs.num_threads)
        self._results.update(summary_file=str(inputs.results.summary), report_file=str(inputs.results.report))
