"""The rendering of the pages' templates."""

import pickle
from contextlib import suppress
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, FileSystemBytecodeCache

from ptfce_bids._version import __version__
from ptfce_bids.core.caches import user_cache_folder
from ptfce_bids.core.names import listing
from ptfce_bids.core.region_names import is_too_small, region_in_words
from ptfce_bids.reports import text


def render(template: str, **content: object) -> str:
    """Fill a template, with everything escaped."""
    return _environment().get_template(template).render(**content)


class _TemplateCache(FileSystemBytecodeCache):
    """A cache of compiled templates, whose failures are ignored. Compiling takes longer than filling."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    folder = user_cache_folder()
    environment = Environment(
        loader=PackageLoader("ptfce_bids.reports"),
        bytecode_cache=_TemplateCache(str(folder), f"template-{__version__}-%s") if folder else None,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(text=text)
    environment.tests.update(too_small=is_too_small)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        coordinate=lambda value: f"{round(value, 2) + 0.0:g}".replace("-", "−"),
        counted=text.counted,
        listing=listing,
        number=text.number,
        p_value=text.p_value,
        percent=text.percent,
        region=region_in_words,
        thousands="{:,}".format,
        fixed=lambda value, digits: f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−"),
    )
    return environment
