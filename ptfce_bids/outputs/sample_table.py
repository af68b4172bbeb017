"""sample.tsv: a paper's first table, with a column for each group and one number to a cell."""

from ptfce_bids.design.model import Design
from ptfce_bids.design.sample_table import describe_sample
from ptfce_bids.outputs.cluster_tables import OutputTable, rounded_table


def sample_table(design: Design) -> OutputTable:
    """A row for each statistic of each variable, and of each level of a factor."""
    table = describe_sample(design)
    groups = [f"{group.factor}={group.level}" if group.factor else group.level for group in table.groups]
    rows: list[tuple[object, ...]] = [
        ("subjects", None, None, "n", *(len(one.people) for one in table.groups))
    ]
    for row in table.rows:
        for statistic, values in zip(row.cells[0]._fields, zip(*row.cells, strict=True), strict=True):
            rows.append((row.variable, row.level, row.visit or None, statistic, *values))
    return rounded_table(["variable", "level", "visit", "statistic", *groups], rows)
