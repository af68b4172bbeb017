"""The commands: argument parsing, exit codes and progress."""

import ptfce_bids.interfaces  # noqa: F401  (turns Nipype's version check off before Nipype loads)
