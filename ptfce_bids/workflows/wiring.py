"""Shorthand for building graphs."""

from pathlib import Path
from typing import Any

from nipype import IdentityInterface, Node, Workflow

WARNINGS = ("warnings", "earlier_warnings")


class BranchNode(Node):  # type: ignore[misc]
    """A node that tells its interface, as ``branch``, which values of the iterables it runs for."""

    def run(self, updatehash: bool = False) -> Any:
        above = Path(self.output_dir()).parent.parts
        self.inputs.branch = list(above[len(above) - len(self.parameterization or ()) :])
        return super().run(updatehash)


class ScanNode(Node):  # type: ignore[misc]
    """A node of one scan. Among several, under iterables, its fault must not stop the others."""

    def run(self, updatehash: bool = False) -> Any:
        self.interface.keeps_going = bool(self.parameterization)
        return super().run(updatehash)


def keeping_all_files(node: Node) -> Node:
    """Stop Nipype from removing those of a node's files that no connected output names."""
    node.config = {"execution": {"remove_unnecessary_outputs": False}}
    return node


def fields_node(name: str, *fields: str) -> Node:
    return Node(IdentityInterface(fields=list(fields), mandatory_inputs=False), name=name)


def link(workflow: Workflow, source: Any, target: Any, *fields: str | tuple[str, str]) -> None:
    """Connect outputs to inputs: a pair of names, or one name that both use."""
    workflow.connect(
        [(source, target, [(field, field) if isinstance(field, str) else field for field in fields])]
    )


def given(**inputs: object) -> dict[str, Any]:
    """The inputs that are not None. Nipype wants the others left unset."""
    return {name: value for name, value in inputs.items() if value is not None}
