"""The page of a model whose data are the columns of a table."""

from typing import NamedTuple

import numpy as np

from ptfce_bids.analysis.outcomes import OutcomeTest
from ptfce_bids.analysis.table import TableAnalysis
from ptfce_bids.core.types import Floats64
from ptfce_bids.design.sample_table import describe_sample, roles_at_first_visit
from ptfce_bids.reports import charts
from ptfce_bids.reports.forest_plot import forest_plot
from ptfce_bids.reports.methods_paragraph import write_methods
from ptfce_bids.reports.pages import render
from ptfce_bids.reports.text import number

_MAX_ROWS = 500  # keeps the page small, however wide the table


class _Listing(NamedTuple):
    headings: list[str]
    rows: list[tuple[str, list[str]]]


def table_page(analysis: TableAnalysis) -> str:
    """The self-contained HTML page."""
    summary = analysis.summary
    design = analysis.study.plan.design
    cohort = charts.CohortContext(
        design.rows,
        design.columns,
        design.matrix,
        roles_at_first_visit(design),
        n_sites=0,
        sample=describe_sample(design),
    )
    return render(
        "table.html",
        summary=summary,
        settings=summary.settings,
        forests={name: forest_plot(test, design) for name, test in analysis.outcomes.items()},
        tables={name: _listing(test) for name, test in analysis.outcomes.items()},
        cohort=cohort,
        design=charts.design_chart(cohort),
        people=charts.cohort_chart(cohort),
        confounds=charts.heat_map(summary.confounds),
        methods=write_methods(summary),
        gaps=None,
        sites={},
        quality={},
        links={},
    )


def _listing(test: OutcomeTest) -> _Listing:
    fit = test.columns.fit
    measure = " or ".join(sorted(set(test.effect_measures)))
    columns: dict[str, Floats64 | None] = {
        "n": test.counts.astype(float),
        **{
            f"Adjusted mean, {group.name}": means
            for group, means in zip(test.groups, test.means, strict=True)
        },
        "Effect": fit.effect,
        measure[0].upper() + measure[1:]: fit.standardised,
        "F" if test.test.is_f else "t": fit.stat,
        "p": test.columns.p,
        "Corrected p": test.columns.p_corrected,
    }
    shown = {heading: values for heading, values in columns.items() if values is not None}
    rows = []
    for at in test.strongest_first[:_MAX_ROWS]:
        cells = ["n/a" if np.isnan(values[at]) else number(values[at]) for values in shown.values()]
        rows.append((test.title(at), cells))
    return _Listing(list(shown), rows)
