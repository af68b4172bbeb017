"""Filling a template. Everything that goes into one is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from ptfce_bids.reports import text


def render(template: str, **content: object) -> str:
    return _environment().get_template(template).render(**content)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ptfce_bids.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["text"] = text
    environment.filters.update(
        counted=text.counted,
        number=text.number,
        p_value=text.p_value,
        percent=text.percent,
        thousands="{:,}".format,
        fixed=lambda value, digits: f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−"),
    )
    return environment
