"""Everything that knows a file format or a file name."""

import os

# pybids cannot be imported by a user whose home is unknown or closed. Path.home() would raise too.
if not os.access(os.path.expanduser("~"), os.X_OK):  # noqa: PTH111
    os.environ["HOME"] = os.devnull
