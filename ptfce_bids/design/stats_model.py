"""BIDS Stats Models of one dataset-level node. Whatever else a file asks for is refused by name."""

import fnmatch
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ptfce_bids.core.errors import UsageError, collecting_warnings, warn
from ptfce_bids.core.names import name_key, suggestion, told_apart
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.coding import Coding
from ptfce_bids.design.contrasts import (
    Contrast,
    find_term,
    independent_rows,
    scale_words,
    term_meaning,
    weighted_sum,
    with_unique_labels,
)
from ptfce_bids.design.sample import Sample
from ptfce_bids.design.variables import Reading, find_level, quoted, read_variable
from ptfce_bids.io.tables.fsl_matrices import refuse_fsl_matrix
from ptfce_bids.io.tables.table import Column
from ptfce_bids.io.tables.text import is_number, read_edited_json, read_text

_TRANSFORMATIONS = {"Factor": "C", "Demean": "center", "Scale": "scale"}
_JSON_TYPES: dict[type, str] = {str: "a string", list: "a list", dict: "an object"}
_HARMLESS_INPUT = {"suffix": ["T1w"], "datatype": ["anat"]}


@dataclass(frozen=True)
class _WeightedTest:
    """A contrast as the file states it."""

    name: str
    conditions: tuple[str, ...]
    weights: Floats64  # (rows, conditions)
    statistic: str


@dataclass(frozen=True)
class StatsModel:
    """A model file, translated to a formula and its tests."""

    path: Path
    formula: str
    tests: tuple[_WeightedTest, ...]
    subjects: frozenset[str] | None  # those that Input selects

    def reading(self, sample: Sample, name: str, written: Reading) -> Reading:
        """How to read a variable. By the specification, numbers are numbers until Factor is applied."""
        column = sample.table.find(name) if sample.table and written == "auto" else None
        cells = (
            {cell for row, cell in enumerate(column.cells) if not column.is_missing(row)} if column else set()
        )
        if not (column and cells and all(map(is_number, cells)) and sample.probe(name).is_factor):
            return written
        if len(cells) > 2:
            warn(
                "codes-as-amount",
                f"{self.path} does not apply Factor to '{name}', so its codes are modelled as an "
                "amount, with one slope. If they are levels, add the transformation Factor.",
                serious=True,
            )
        return "numbers"


def read_stats_model(path: Path, sample: Sample) -> StatsModel:
    """Read a model file. ``sample`` gives the names that wildcards and ``factor.level`` stand for."""
    refuse_fsl_matrix(path, read_text(path, "is not a JSON file."), "a BIDS Stats Model")
    content = read_edited_json(path)
    try:
        top = _fields(
            content,
            "The model",
            {"Name": str, "BIDSModelVersion": str, "Nodes": list},
            {"Input": dict, "Edges": list},
        )
        if not top["BIDSModelVersion"].startswith("1."):
            raise UsageError(f"BIDSModelVersion {top['BIDSModelVersion']} is not supported; 1.0.0 is.")
        node = _only_node(top)
        model = _fields(node["Model"], "Model", {"Type": str, "X": list}, {"Formula": str})
        if model["Type"] != "glm":
            raise UsageError(f"Model.Type '{model['Type']}' is not supported; 'glm' is.")
        space = _namespace(node, sample)
        predictors = list(
            dict.fromkeys(n for name in _names(model["X"], "Model.X") for n in space.expand(name))
        )
        formula = _formula(model.get("Formula"), predictors, space)
        tests = tuple(
            replace(test, conditions=tuple(map(space.condition, test.conditions)))
            for test in _tests(node, predictors)
        )
        return StatsModel(path, formula, tests, _subjects(top.get("Input", {})))
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error


def model_contrasts(model: StatsModel, coding: Coding, names: Sequence[str]) -> tuple[Contrast, ...]:
    """The file's contrasts, or those of them that ``names`` select."""
    tests = {test.name: test for test in model.tests}
    try:
        for name in names:
            if name not in tests:
                raise UsageError(f"There is no contrast '{name}'. {suggestion(name, tests)}")
        return with_unique_labels(
            _weighted_contrast(tests[name], told_apart(name, tests), coding) for name in names or tests
        )
    except UsageError as error:
        raise UsageError(f"{model.path}: {error}") from error


@dataclass
class _Namespace:
    """The names that a model file can use: the table's columns, and its transformations' outputs."""

    sample: Sample
    expressions: dict[str, str] = field(default_factory=dict)  # each transformed name, as a formula has it
    factors: dict[str, str] = field(default_factory=dict)  # each output of Factor, and its column

    def transform(self, transformation: str, name: str, output: str) -> None:
        source = self._own_name(name)
        if source not in self.expressions and not self.sample.has(source):
            remedy = (
                "It takes whole columns, not levels."
                if self._level(name)
                else suggestion(name, self._names())
            )
            raise UsageError(
                f"'{transformation}' of '{name}' is not possible, as there is no such column. {remedy}"
            )
        if source in self.factors or (transformation == "Factor" and source in self.expressions):
            raise UsageError(
                f"'{transformation}' of '{name}' is not supported: Factor combines with no other."
            )
        target = self._own_name(output)
        self.expressions[target] = (
            f"{_TRANSFORMATIONS[transformation]}({self.expressions.get(source, quoted(source))})"
        )
        if transformation == "Factor":
            self.factors[target] = source

    def expand(self, name: str) -> list[str]:
        """The names that match a wildcard; any other name stands for itself."""
        if not set(name) & set("*?"):
            return [name]
        factor = name.partition(".")[0]
        known = self._names()
        if "." in name and self.sample.has(source := self._source(factor)):
            known = [f"{factor}.{level}" for level in self.sample.probe(source, "levels").levels]
        if not (matches := [one for one in known if fnmatch.fnmatchcase(one, name.replace("[", "[[]"))]):
            raise UsageError(f"Nothing in the table matches '{name}'.")
        return matches

    def term(self, name: str) -> str:
        """The name as a formula writes it."""
        if level := self._level(name):
            return f"I({quoted(level[0])} == {level[1]!r})"
        return self.expressions.get(self._own_name(name), quoted(name))

    def condition(self, name: str) -> str:
        """The name as the design's columns have it."""
        if level := self._level(name):
            return f"{level[0]}.{level[1]}"
        own = self._own_name(name)
        return self.factors.get(own) or self.expressions.get(own, name)

    def _level(self, name: str) -> tuple[str, str] | None:
        """The column and the level of a name such as site.A. A code finds its level, as 1 may find M."""
        factor, _, text = name.partition(".")
        if (
            not text
            or name in self.expressions
            or self.sample.has(name)
            or not self.sample.has(self._source(factor))
        ):
            return None
        if column := self._column(self._source(factor)):
            with collecting_warnings():
                levels = read_variable(column, range(len(column.cells)), "levels", self.sample.roles).values
            by_cell = dict(zip(column.cells, levels, strict=True))
            text = str(by_cell.get(find_level(text, by_cell) or "") or text)
        return self._source(factor), text

    def _source(self, name: str) -> str:
        return self.factors.get(self._own_name(name), name)

    def _column(self, name: str) -> Column | None:
        return self.sample.table.find(name) if self.sample.table else None

    def _own_name(self, name: str) -> str:
        """One spelling for all that find the same column."""
        if name in self.expressions or (column := self._column(name)) is None:
            return name
        return name if name_key(name) != name_key(column.name) else column.name

    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self.sample.column_names, *self.expressions]))


def _fields(
    value: object, where: str, required: dict[str, type], optional: dict[str, type]
) -> dict[str, Any]:
    """The object's fields, which must be known to us and of the specification's types."""
    if not isinstance(value, dict):
        raise UsageError(f"{where} must be a JSON object.")
    types = required | optional | {"Description": str}
    fields = {key: entry for key, entry in value.items() if entry is not None and entry != {}}
    for key, entry in fields.items():
        if key not in types:
            raise UsageError(
                f"{where} has the field '{key}', which is not supported. {suggestion(key, types)}"
            )
        if not isinstance(entry, types[key]):
            raise UsageError(f"{where}: '{key}' must be {_JSON_TYPES[types[key]]}.")
    if missing := [key for key in required if key not in fields]:
        raise UsageError(f"{where} lacks the required field '{missing[0]}'.")
    return fields


def _only_node(top: dict[str, Any]) -> dict[str, Any]:
    for node in top["Nodes"]:
        if isinstance(node, dict) and str(node.get("Level", "Dataset")).lower() != "dataset":
            raise UsageError(
                f"The node '{node.get('Name')}' has the Level '{node['Level']}', which is not supported. "
                "Give one node, of Level 'Dataset'."
            )
    if len(top["Nodes"]) != 1 or top.get("Edges"):
        raise UsageError("Nodes must hold exactly one node, and Edges are not supported.")
    node = _fields(
        top["Nodes"][0],
        "The node",
        {"Level": str, "Name": str, "GroupBy": list, "Model": dict},
        {"Transformations": dict, "Contrasts": list, "DummyContrasts": dict},
    )
    if groups := [group for group in node["GroupBy"] if group != "contrast"]:
        raise UsageError(f"GroupBy '{groups[0]}' is not supported: all subjects enter one model.")
    return node


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _subjects(selection: dict[str, Any]) -> frozenset[str] | None:
    for key, values in selection.items():
        if key != "subject" and _as_list(values) != _HARMLESS_INPUT.get(key):
            raise UsageError(f"Input '{key}' is not supported. Select scans with --bids-filter-file.")
    if "subject" not in selection:
        return None
    return frozenset(f"sub-{str(label).removeprefix('sub-')}" for label in _as_list(selection["subject"]))


def _names(values: list[Any], where: str) -> list[str]:
    if not values or not all(value == 1 or isinstance(value, str) for value in values):
        raise UsageError(f"{where} must list names of variables, or 1 for the intercept.")
    return ["intercept" if value in (1, "1") else value for value in values]


def _namespace(node: dict[str, Any], sample: Sample) -> _Namespace:
    space = _Namespace(sample)
    if "Transformations" not in node:
        return space
    block = _fields(
        node["Transformations"], "Transformations", {"Transformer": str, "Instructions": list}, {}
    )
    if block["Transformer"] != "pybids-transforms-v1":
        raise UsageError(f"The Transformer '{block['Transformer']}' is not supported.")
    for instruction in block["Instructions"]:
        name = instruction.get("Name") if isinstance(instruction, dict) else instruction
        if not isinstance(name, str) or name not in _TRANSFORMATIONS:
            raise UsageError(
                f"The transformation '{name}' is not supported. {suggestion(str(name), _TRANSFORMATIONS)}"
            )
        where = f"The transformation '{name}'"
        fields = _fields(instruction, where, {"Name": str, "Input": object}, {"Output": object})
        inputs = [
            n for given in _names(_as_list(fields["Input"]), f"{where}: Input") for n in space.expand(given)
        ]
        outputs = _names(_as_list(fields.get("Output", inputs)), f"{where}: Output")
        if len(outputs) != len(inputs):
            raise UsageError(f"{where} needs one Output for each Input.")
        for source, output in zip(inputs, outputs, strict=True):
            space.transform(name, source, output)
    return space


def _formula(given: str | None, predictors: list[str], space: _Namespace) -> str:
    if given is None:
        terms = [space.term(name) for name in predictors if name != "intercept"]
        return " + ".join(["1" if "intercept" in predictors else "0", *terms])
    if not re.search(r"(?:^|[~+-])\s*[01]\s*(?:[+-](?![^(]*\))|$)", given):
        raise UsageError("Model.Formula must include or exclude the intercept with a term 1 or 0.")
    # Names only: not the text of a string, nor a function.
    pattern = r"""('[^']*'|"[^"]*")|`([^`]+)`|([^\W\d][\w.]*+)(?!\()"""
    return re.sub(pattern, lambda match: match[1] or space.term(match[2] or match[3]), given)


def _tests(node: dict[str, Any], predictors: list[str]) -> tuple[_WeightedTest, ...]:
    tests = [*_dummy_tests(node, predictors), *map(_test, node.get("Contrasts", []))]
    if not tests:
        raise UsageError("The node has neither Contrasts nor DummyContrasts, so there is nothing to test.")
    names = [test.name for test in tests]
    for test in tests:
        if test.statistic not in ("t", "F"):
            raise UsageError(
                f"The Test '{test.statistic}' of '{test.name}' is not supported; 't' and 'F' are."
            )
        if names.count(test.name) > 1:
            raise UsageError(f"Two contrasts are called '{test.name}'. Rename one.")
    return tuple(tests)


def _dummy_tests(node: dict[str, Any], predictors: list[str]) -> Iterator[_WeightedTest]:
    if "DummyContrasts" in node:
        fields = _fields(node["DummyContrasts"], "DummyContrasts", {"Test": str}, {"Contrasts": list})
        for name in _names(fields.get("Contrasts", predictors), "DummyContrasts.Contrasts"):
            yield _WeightedTest(name, (name,), np.ones((1, 1)), fields["Test"])


def _test(entry: object) -> _WeightedTest:
    fields = _fields(
        entry, "A contrast", {"Name": str, "ConditionList": list, "Weights": list, "Test": str}, {}
    )
    name = fields["Name"]
    given = fields["Weights"]
    conditions = _names(fields["ConditionList"], f"The ConditionList of '{name}'")
    rows = given if given and all(isinstance(row, list) for row in given) else [given]
    try:
        weights = np.array([_as_floats(row) for row in rows])
    except (ValueError, TypeError, ArithmeticError) as error:
        raise UsageError(
            f"The Weights of '{name}' must be rows of numbers, or fractions such as \"1/3\"."
        ) from error
    if weights.shape[1] != len(conditions) or not weights.any():
        raise UsageError(f"The Weights of '{name}' need one number for each of its ConditionList, not all 0.")
    return _WeightedTest(name, tuple(conditions), weights, fields["Test"])


def _as_floats(weights: list[Any]) -> list[float]:
    return [float(Fraction(weight)) for weight in weights]


def _weighted_contrast(test: _WeightedTest, label: str, coding: Coding) -> Contrast:
    """The test's contrast. The specification weights the matrix's own coefficients, not centred ones."""
    columns = [_columns_of(condition, coding) for condition in test.conditions]
    identity = np.eye(len(coding.names))
    if all(len(indices) == 1 for indices in columns):
        weights = test.weights @ identity[[indices[0] for indices in columns]]
    elif len(columns) == 1:  # a whole factor
        weights = identity[columns[0]]
    else:
        raise UsageError(f"'{test.name}' weights a factor of several columns. Name its levels, as in site.A.")
    if len(weights) > 1 and test.statistic == "t":
        raise UsageError(
            f"'{test.name}' has {len(weights)} rows or columns to test, so its Test must be 'F'."
        )
    weights = independent_rows(weights)
    if not len(weights):
        raise UsageError(f"The Weights of '{test.name}' cancel out.")
    if len(weights) == 1 and test.statistic == "F":
        warn(
            "model-file", f"The F contrast '{test.name}' has one degree of freedom, so it is run as a t test."
        )
    qualifier = ""
    if len(independent_rows(np.vstack([weights, weights @ coding.effects]))) > len(weights):
        qualifier = ", with the other columns at 0"
        warn(
            "model-file",
            f"The contrast '{test.name}' is tested where the model's other columns are 0, such as at age 0. "
            "To test it at their means, Demean them.",
        )
    tested = [term.term for term in coding.terms if weights[:, term.columns].any()]
    variables = tuple(dict.fromkeys(name for term in tested for name in term.variables))
    meaning = _meaning(weights, coding) + qualifier
    opposite = _meaning(-weights, coding) + qualifier if len(weights) == 1 else ""
    return Contrast(test.name, label, weights, meaning, variables, negative_means=opposite)


def _columns_of(condition: str, coding: Coding) -> list[int]:
    """The columns for a term, or for a level as pybids (site.A) or formulaic (C(site)[T.A]) writes it."""
    if condition in coding.names:
        return [coding.names.index(condition)]
    plain = re.sub(r"(?:C|center|scale)\(`?([^,()`]+)`?(?:,[^\[]*)?\)", r"\1", condition).replace("[T.", "[")
    wanted = [_split_level(part) for part in plain.split(":")]
    for index, name in enumerate(coding.names):
        parts = [_split_level(re.sub(r"^(?:center|scale)\(`?(.*?)`?\)$", r"\1", p)) for p in name.split(":")]
        if len(parts) == len(wanted) and all(_is_among(part, parts) for part in wanted):
            return [index]
    if term := find_term(coding, condition):
        return list(range(len(coding.names))[term.columns])
    raise UsageError(
        f"'{condition}' is not a column of the model; a factor's reference level has none. "
        f"{suggestion(condition, coding.names)}"
    )


def _split_level(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"([^\[]+)\[(.*)\]", name) or re.fullmatch(r"([^.]+)\.(.*)", name)
    return (name_key(match[1]), match[2]) if match else (name.casefold(), "")


def _is_among(wanted: tuple[str, str], parts: Collection[tuple[str, str]]) -> bool:
    return any(name == wanted[0] and find_level(wanted[1], [level]) is not None for name, level in parts)


def _meaning(weights: Floats64, coding: Coding) -> str:
    used = np.flatnonzero(weights.any(axis=0))
    for term in coding.terms:
        is_whole_term = (
            list(used) == list(range(len(coding.names))[term.columns]) and len(weights) == term.width
        )
        is_reduced = all(part.reference is not None or not part.levels for part in term.factors)
        scaled = scale_words(abs(weights.sum())) if term.width == 1 else ""
        if is_whole_term and is_reduced and (term.width > 1 or weights.sum() > 0):
            return term_meaning(term) + scaled
        if is_whole_term and len(term.factors) == 1 and term.factors[0].reference is not None:
            return f"{term.factors[0].reference} > {term.factors[0].levels[0]}{scaled}"
        if is_whole_term and is_reduced:
            return term_meaning(term, negative=True) + scaled
    if len(weights) > 1:
        return f"any effect among {', '.join(coding.names[index] for index in used)} (no direction)"
    return weighted_sum(weights[0], coding.names)
