"""``ptfce glm``: the group level on images from any pipeline."""

from argparse import Namespace

from ptfce_bids.cli.arguments import analysis_options
from ptfce_bids.cli.conclusion import conclude
from ptfce_bids.cli.execution import running
from ptfce_bids.cli.terminal import say, warn
from ptfce_bids.dataset.cohort import Cohort, design_for, fingerprint_inputs
from ptfce_bids.dataset.files import digest, require_file
from ptfce_bids.dataset.results import Results, identify
from ptfce_bids.errors import collecting_warnings
from ptfce_bids.workflows.group import init_analysis_wf


def run_glm(arguments: Namespace) -> int:
    options, images, mask, table = (
        analysis_options(arguments),
        arguments.images,
        arguments.mask,
        arguments.table,
    )
    options.require_inference()
    require_file(mask)
    with collecting_warnings():  # those about the images come again when they are read
        design = design_for(images, table, options, Cohort())
    identity = identify(
        options, images=digest(sorted(map(str, images))), mask=mask.name, table=table and table.name
    )
    results = Results(arguments.output_dir, "glm", arguments.name, identity, overwrite=arguments.overwrite)
    results.require_free(tuple(path for path in (*images, mask, table) if path))
    with running(arguments, results.folder) as runner:
        warn(design.warnings)
        if results.is_current(fingerprint_inputs(design, images, Cohort(), mask)):
            say("The analysis is up to date.")
        else:
            resources = runner.resources
            workflow = init_analysis_wf(
                results=results, options=options, num_threads=resources.threads(), mem_gb=resources.mem_gb
            )
            inputs = workflow.inputs.inputnode
            inputs.images, inputs.mask_file = [str(image) for image in images], str(mask)
            if table:
                inputs.table_file = str(table)
            with runner.monitoring() as monitor:
                runner.run(workflow, monitor)
        conclude(results, already_said=design.warnings)
    return 0
