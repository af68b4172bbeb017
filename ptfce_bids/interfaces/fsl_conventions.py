"""What the nodes that stand in for FSL's share. They take its inputs, and refuse those they cannot honour.

Their specifications extend Nipype's own, so an input that a later Nipype adds is refused, and not ignored.
"""

import os
from pathlib import Path
from typing import Any, ClassVar

from nipype.interfaces.fsl import FSLCommand

from ptfce_bids.core.errors import UsageError
from ptfce_bids.interfaces.base import Step

_EXTENSIONS = {"NIFTI_GZ": ".nii.gz", "NIFTI": ".nii"}
_SHARED_INPUTS = ("num_threads", "earlier_warnings")
_SHARED_VALUES: dict[str, tuple[object, ...]] = {"output_type": tuple(_EXTENSIONS), "args": ("",)}


class FslStandIn(Step):
    """A node with the inputs and outputs of one of FSL's."""

    supported: ClassVar[tuple[str, ...]]  # the inputs that may have any value
    limited: ClassVar[dict[str, tuple[object, ...]]]  # those that may have only these values

    def __init__(self, terminal_output: str | None = None, **inputs: Any) -> None:
        # Nipype's commands take terminal_output for what their program prints, and here there is none.
        super().__init__(**inputs)
        usual = FSLCommand._output_type or os.environ.get("FSLOUTPUTTYPE")
        if not self._optional("output_type"):
            self.inputs.output_type = usual if usual in _EXTENSIONS else "NIFTI_GZ"
        self._refuse_unsupported()  # already now, before the earlier nodes have run for hours

    def _pre_run_hook(self, runtime: Any) -> Any:
        self._refuse_unsupported()
        return runtime

    def _refuse_unsupported(self) -> None:
        limited = _SHARED_VALUES | self.limited
        refusals = []
        for name, value in sorted(self.inputs.get_traitsfree().items()):
            is_off = value is False or value == {}
            if is_off or name in (*_SHARED_INPUTS, *self.supported) or value in limited.get(name, ()):
                continue
            choices = " or ".join(repr(one) for one in limited.get(name, ()) if one)
            refusals.append(f"{name}={value!r}" + f" (only {choices})" * bool(choices))
        if refusals:
            raise UsageError(f"ptfce-bids's {type(self).__name__} does not support {', '.join(refusals)}.")

    def _image_path(self, stem: str) -> Path:
        """The path of an output image, with the extension that ``output_type`` asks for."""
        return Path.cwd() / f"{stem}{_EXTENSIONS[self.inputs.output_type]}"
