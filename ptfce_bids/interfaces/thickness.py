"""Cortical thickness, as a step of its own."""

from pathlib import Path

from nipype.interfaces.base import File, traits

from ptfce_bids.anatomy.bias_field import correct_bias
from ptfce_bids.anatomy.features import native_tissues
from ptfce_bids.anatomy.registration.nonlinear import Warp
from ptfce_bids.anatomy.thickness.regions import region_means
from ptfce_bids.anatomy.thickness.vertices import measure_thickness
from ptfce_bids.core.errors import error_context
from ptfce_bids.image.orientation import reorient
from ptfce_bids.interfaces.base import Inputs, Outputs, Step
from ptfce_bids.io.lesions import read_lesion
from ptfce_bids.io.nifti import grid_of, read_head, read_mask, write_volume
from ptfce_bids.io.surfaces.fsaverage import write_thickness
from ptfce_bids.io.tables.table import write_table
from ptfce_bids.io.templates import load_template
from ptfce_bids.io.transforms import read_field


class _ThicknessInputs(Inputs):
    in_file = File(exists=True, mandatory=True, desc="a T1-weighted scan")
    mask_file = File(exists=True, mandatory=True, desc="its brain mask")
    forward_file = File(exists=True, mandatory=True, desc="ITK displacement field: brain onto template")
    inverse_file = File(exists=True, mandatory=True, desc="the same for the template onto the brain")
    lesion_file = File(exists=True, desc="a mask of the scan's lesions, on its grid")
    template = traits.Str(desc="a file or a TemplateFlow name; MNI152NLin2009aSym by default")


class _ThicknessOutputs(Outputs):
    out_files = traits.List(File(exists=True), desc="the left and the right GIFTI map on fsaverage5, in mm")
    regions_file = File(exists=True, desc="a table of the mean thickness in Desikan's regions")
    boundaries_file = File(exists=True, desc="0.5 at the pial boundary and 1.5 at the white matter's")


class CorticalThickness(Step):
    """Measure the thickness of a scan's cortex, at the vertices of fsaverage5.

    This is projection-based thickness, and not FreeSurfer's measure: never mix values from the two.

    Parameters
    ----------
    in_file : path
        A T1-weighted scan. Voxels over 1.5 mm get a warning, and those over 2.5 mm are refused.
    mask_file : path
        Its brain mask, as `ExtractBrain` gives it.
    forward_file, inverse_file : path
        Its warps to and from the template, as `NonlinearRegistration` gives them.
    lesion_file : path, optional
        A mask of lesions on the scan's grid. The vertices in and beside them get NaN.
    template : str, optional
        The template of those warps. The default is MNI152NLin2009aSym.
    num_threads : int, default 1
        The most threads to use.
    earlier_warnings : list of str, optional
        The ``warnings`` of an earlier node, to pass on.

    Notes
    -----
    The outputs, beside ``warnings``:

    - ``out_files``: the left and the right hemisphere's GIFTI map, in mm, with 0 in the medial wall.
    - ``regions_file``: a table with one row, of the means in Desikan's 68 regions and in each hemisphere.
    - ``boundaries_file``: an image in the scan's space that is 0.5 at the pial boundary, and 1.5 at the
      white matter's.

    Examples
    --------
    >>> from ptfce_bids.interfaces import CorticalThickness, NonlinearRegistration
    >>> from nipype import Node, Workflow
    >>> nonlinear = Node(NonlinearRegistration(), name="nonlinear")
    >>> thickness = Node(CorticalThickness(), name="thickness")
    >>> warps = [("forward_file", "forward_file"), ("inverse_file", "inverse_file")]
    >>> Workflow("cortex").connect([(nonlinear, thickness, warps)])
    >>> sorted(thickness.outputs.get())
    ['boundaries_file', 'out_files', 'regions_file', 'warnings']
    """

    input_spec = _ThicknessInputs
    output_spec = _ThicknessOutputs

    def _run(self) -> None:
        path = self._file("in_file")
        threads = self.inputs.num_threads
        template = load_template(self._optional("template"))
        head = reorient(read_head(path))
        mask = read_mask(self._file("mask_file"), grid_of(head), path)
        lesion = read_lesion(self._optional_file("lesion_file"), head, path)
        warp = Warp(read_field(self._file("forward_file")), read_field(self._file("inverse_file")))
        with error_context(path):
            corrected = correct_bias(head, mask, lesion=lesion, threads=threads)
            tissues = native_tissues(corrected, mask, warp, template, lesion=lesion, threads=threads)
            thickness = measure_thickness(tissues, warp, template, lesion=lesion, threads=threads)
        self._results["out_files"] = list(
            map(str, write_thickness(Path.cwd(), thickness.values, self._named("")))
        )
        means = region_means(thickness.values, template.cortex)
        write_table(
            self._output("regions_file", self._named("region_thickness.tsv")), list(means), [means.values()]
        )
        write_volume(self._output("boundaries_file", self._named("boundaries.nii.gz")), thickness.depth)
