"""A covering set of the analysis's options: each pair of values that can go together is in some case.

The options are the fields of ``AnalysisOptions``. A flag with choices, or a switch, joins by itself. Any
other new option fails a test until it has a value here.
"""

import functools
import itertools
import random
from dataclasses import fields

from ptfce_bids import UsageError
from ptfce_bids.cli import tools
from ptfce_bids.core.options import AnalysisOptions

BASE = {"formula": "group + age + score + site", "contrasts": ("SZ-HC",), "permutations": 40}
SAMPLES = {
    "formula": ["group * age + score + site"],
    "contrasts": [("age",), ("group",)],
    "permutations": [0],
    "blocks": ["site"],
    "unit": ["family"],
    "subset": ["age < 75 or group == 'HC'"],
    "exclude": [("sub-07",)],
    "roles": [{"site": "site", "head_size": "score"}],
    "regions": [("R2", "R3")],
    "fwhm": [5.0],
    "min_coverage": [0.5],
    "mask_threshold": [17.0],
    "thresholds": [20],
    "cluster_p": [0.01],
    "alpha": [0.1],
    "seed": [3],
}
# These only say how the inputs are read. Each has tests of its own against the plain form.
OF_INPUTS = {
    "model",
    "design",
    "con",
    "fts",
    "grp",
    "mesh",
    "sheet",
    "id_column",
    "image_column",
    "space",
    "atlas",
}
# The design refuses these pairs, each with a test of its own.
REFUSED = (
    {"unit": "family", "blocks": "site"},
    {"unit": "family", "resampling": "permute"},
    {"blocks": "site", "resampling": "flip"},
    {"missing": "fit", "resampling": "permute"},
    {"missing": "fit", "blocks": "site"},
)


def flags_of_glm():
    (commands,) = (action.choices for action in tools.build_parser()._actions if action.choices)
    return {action.dest: action for action in commands["glm"]._actions}


def as_flags(options):
    """The words that give ``ptfce glm`` these options."""
    flags, words = flags_of_glm(), []
    for name, value in options.items():
        if isinstance(value, dict):
            value = tuple(f"{role}={column}" for role, column in value.items())
        if value is True:
            words.append(flags[name].option_strings[0])
        elif value is not None and value is not False and value != ():
            words += [flags[name].option_strings[0], *(value if isinstance(value, tuple) else [value])]
    return words


def values_of_options():
    """Each option's values, its usual one first. One that has no other is not known here."""
    flags = flags_of_glm()
    values = {}
    for field in fields(AnalysisOptions):
        if field.name not in OF_INPUTS:
            usual = BASE.get(field.name, field.default)
            choices = (
                [True] if field.type is bool else flags[field.name].choices or SAMPLES.get(field.name, [])
            )
            values[field.name] = [usual, *(choice for choice in choices if choice != usual)]
    return values


def is_accepted(options):
    try:
        AnalysisOptions(**options).require_inference()
    except UsageError:
        return False
    return not any(all(options[name] == value for name, value in pair.items()) for pair in REFUSED)


@functools.cache
def covering_cases():
    """Options for each case, chosen greedily: a pair that is not covered yet, and the best of the rest."""
    values = values_of_options()
    choices = [(name, index) for name in values for index in range(len(values[name]))]
    uncovered = {pair for pair in itertools.combinations(sorted(choices), 2) if pair[0][0] != pair[1][0]}

    def options_of(case):
        return {name: values[name][case.get(name, 0)] for name in values}

    def gain(case):
        return sum(pair in uncovered for pair in itertools.combinations(sorted(case.items()), 2))

    cases, order = [], random.Random(0)
    while uncovered:
        pair = min(uncovered)
        # A value may need a third, as --cluster-p needs its method.
        starts = (dict([third, *pair]) for third in [pair[0], *choices])
        case = next((start for start in starts if is_accepted(options_of(start))), None)
        if case is None:
            uncovered.remove(pair)
            continue
        for name in order.sample(sorted(values.keys() - case.keys()), len(values) - len(case)):
            trials = (case | {name: index} for index in range(len(values[name])))
            case = max((trial for trial in trials if is_accepted(options_of(trial))), key=gain)
        uncovered -= set(itertools.combinations(sorted(case.items()), 2))
        cases.append(options_of(case))
    return cases
