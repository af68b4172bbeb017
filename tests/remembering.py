"""The slow steps of preprocessing, worked out once for each input in a run of the tests.

Many tests of the commands process the same few heads. These steps depend on their arguments alone, so the
nodes may reuse a result. The tests of the steps themselves call them afresh, as does any new process.
"""

import pickle
from functools import wraps

import joblib

from ptfce_bids.anatomy.template import WORKING_MM, Template
from ptfce_bids.core.errors import collecting_warnings, report
from ptfce_bids.interfaces import anatomy, screening
from ptfce_bids.io.files import replacing

SLOW_STEPS = {
    anatomy: (
        "extract_brain",
        "find_unscanned",
        "register_affine",
        "register_nonlinear",
        "correct_bias",
        "native_tissues",
    ),
    screening: ("extract_brain", "find_unscanned"),
}


def remember_slow_steps(patch, folder):
    """Have the nodes keep their results in a folder, which forked and parallel workers share."""
    folder.mkdir(exist_ok=True)
    for module, names in SLOW_STEPS.items():
        for name in names:
            patch.setattr(module, name, _remembered(getattr(module, name), folder))


def _remembered(step, folder):
    @wraps(step)
    def call(*arguments, threads=1, **keywords):
        named = {name: _content(value) for name, value in keywords.items() if value is not None}
        path = folder / joblib.hash([step.__name__, list(map(_content, arguments)), named])
        if not path.exists():
            with collecting_warnings() as warnings:
                result = step(*arguments, threads=threads, **keywords)
            with replacing(path) as temporary:
                temporary.write_bytes(pickle.dumps((result, warnings)))
        result, warnings = pickle.loads(path.read_bytes())
        for warning in warnings:
            report(warning)
        return result

    return call


def _content(value):
    return (value.name, value.at(WORKING_MM)) if isinstance(value, Template) else value
