"""The last node of an analysis: corrected maps, tables, summary and report."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from nipype.interfaces.base import File, InputMultiObject, traits

from ptfce_bids._version import __version__
from ptfce_bids.anatomy.quality import flag_outliers
from ptfce_bids.anatomy.volume import Volume
from ptfce_bids.dataset.cohort import Cohort, fingerprint_inputs
from ptfce_bids.dataset.design import Design
from ptfce_bids.dataset.design_file import write_design
from ptfce_bids.dataset.files import write_text
from ptfce_bids.dataset.images import read_mask, read_volume
from ptfce_bids.dataset.results import Results
from ptfce_bids.dataset.stacking import site_images
from ptfce_bids.dataset.statmaps import StatMap
from ptfce_bids.dataset.templates import load_template
from ptfce_bids.inference.smoothness import Smoothness
from ptfce_bids.interfaces.base import Inputs, Outputs, Step, report_progress
from ptfce_bids.interfaces.publishing import (
    EnhancedContrast,
    describe_settings,
    describe_smoothness,
    publish_contrast,
    write_mask,
)
from ptfce_bids.options import AnalysisOptions, PreprocessingOptions
from ptfce_bids.reports.group import group_page
from ptfce_bids.reports.views import CohortViews
from ptfce_bids.summary import ContrastSummary, Summary


class _WriteResultsInputs(Inputs):
    results = traits.Instance(Results, mandatory=True)
    options = traits.Instance(AnalysisOptions, mandatory=True)
    preprocessing = traits.Instance(PreprocessingOptions, desc="when the images are our own derivatives")
    cohort = traits.Instance(Cohort)
    design = traits.Instance(Design, mandatory=True)
    images = InputMultiObject(File(exists=True), mandatory=True)
    given_mask_file = File(exists=True, mandatory=True)
    mask_file = File(exists=True, mandatory=True)
    matrix_file = File(exists=True, mandatory=True)
    dof = traits.Float(mandatory=True)
    dlh = traits.Float(mandatory=True)
    fwhm_voxels = traits.Tuple(traits.Float, traits.Float, traits.Float, mandatory=True)
    z_files = traits.List(File(exists=True), mandatory=True)
    stat_files = traits.List(File(exists=True), mandatory=True)
    effect_files = traits.List(File(exists=True), usedefault=True)
    enhanced_files = traits.List(File(exists=True), mandatory=True)
    enhancement_warnings = traits.List(traits.List(traits.Str), usedefault=True)
    nulls = traits.Any()


class _WriteResultsOutputs(Outputs):
    summary_file = File(exists=True)
    report_file = File(exists=True)


class WriteResults(Step):
    """Correct each contrast, and publish the analysis."""

    input_spec = _WriteResultsInputs
    output_spec = _WriteResultsOutputs
    _always_run = True

    def _run(self) -> None:
        inputs, design = self.inputs, self.inputs.design
        mask, cohort = read_mask(self._file("mask_file")), self._optional("cohort") or Cohort()
        smoothness = Smoothness(inputs.dlh, inputs.fwhm_voxels)
        preprocessing = self._optional("preprocessing")
        given_mask = None if preprocessing else self._file("given_mask_file")
        found, views = {}, {}
        with inputs.results.staging(
            fingerprint_inputs(design, self._files("images"), cohort, given_mask)
        ) as staged:
            write_mask(staged, mask)
            write_design(staged.folder / "design.tsv", design)
            for name, contrast in self._contrasts(mask):
                found[name], views[name] = publish_contrast(staged, contrast, smoothness, inputs.options)
                report_progress(len(found), len(design.contrasts) + 1)
            summary = self._summary(found, mask, smoothness, cohort)
            background = preprocessing and load_template(preprocessing.template).at(
                preprocessing.output_resolution
            )
            write_text(
                staged.report, group_page(summary, views, background, self._cohort_views(mask, cohort))
            )
            staged.write_summary(summary)
        self._results.update(summary_file=str(inputs.results.summary), report_file=str(inputs.results.report))

    def _contrasts(self, mask: Volume) -> Iterator[tuple[str, EnhancedContrast]]:
        inputs, nulls = self.inputs, self._optional("nulls")
        effects = iter(inputs.effect_files)
        for index, contrast in enumerate(inputs.design.contrasts):
            statistic, z, score = (
                read_volume(Path(files[index]))
                for files in (inputs.stat_files, inputs.z_files, inputs.enhanced_files)
            )
            rank = len(contrast.weights)
            yield (
                contrast.name,
                EnhancedContrast(
                    label=contrast.label,
                    stat="t" if rank == 1 else "F",
                    dof=(inputs.dof,) if rank == 1 else (rank, inputs.dof),
                    positive_means=contrast.positive_means,
                    statmap=StatMap(statistic, z, mask),
                    score=score,
                    effect=read_volume(Path(next(effects))) if rank == 1 else None,
                    null=nulls[index] if nulls else None,
                ),
            )

    def _summary(
        self, found: dict[str, ContrastSummary], mask: Volume, smoothness: Smoothness, cohort: Cohort
    ) -> Summary:
        design, results, settings = (
            self.inputs.design,
            self.inputs.results,
            describe_settings(self.inputs.options),
        )
        if preprocessing := self._optional("preprocessing"):
            settings = replace(
                settings,
                feature=preprocessing.feature,
                bias_corrected=preprocessing.bias_correct,
                template=results.space,
                resolution_mm=preprocessing.output_resolution,
            )
        modelled = (cohort.subjects[label] for label in design.subjects if label in cohort.subjects)
        from_enhancement = [message for messages in self.inputs.enhancement_warnings for message in messages]
        return Summary(
            command=results.command,
            name=results.name,
            version=__version__,
            settings=settings,
            n_voxels=int(mask.data.sum()),
            smoothness=describe_smoothness(smoothness, mask, "residuals"),
            contrasts=found,
            formula=design.formula,
            n_subjects=len(design.subjects),
            excluded=dict(design.excluded),
            failed=tuple(cohort.failures),
            flagged=flag_outliers(
                {subject.label: subject.quality for subject in modelled if subject.quality}
            ),
            confounds=design.confounds,
            warnings=tuple(
                dict.fromkeys([*cohort.warnings, *design.warnings, *self._warnings(), *from_enhancement])
            ),
        )

    def _cohort_views(self, mask: Volume, cohort: Cohort) -> CohortViews:
        design = self.inputs.design
        sites = design.variables.get("site") or (None,) * len(design.subjects)
        return CohortViews(
            design.subjects,
            design.columns,
            design.matrix,
            design.variables,
            site_images(self._file("matrix_file"), mask, sites),
            cohort.subjects,
            {label: f"../../{label}.html" for label in cohort.subjects},
        )
