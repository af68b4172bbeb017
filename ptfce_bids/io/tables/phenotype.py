"""Finding the columns that a model names among the tables in a BIDS dataset's phenotype folder."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from ptfce_bids.core.errors import DataError, PtfceError, collecting_warnings
from ptfce_bids.core.names import name_key
from ptfce_bids.core.options import AnalysisOptions
from ptfce_bids.io.tables.identifiers import IDENTIFIER_KEYS, SESSION_KEYS
from ptfce_bids.io.tables.sheets import ROWS_SEARCHED_FOR_HEADER
from ptfce_bids.io.tables.table import Excerpt, read_table
from ptfce_bids.io.tables.text import read_text

_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\()")  # not a function's
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")


def phenotype_tables(
    root: Path,
    options: AnalysisOptions,
    tables: Sequence[Path],
    session_files: Iterable[Path],
    derived: Collection[str],
) -> list[Excerpt]:
    """Find the columns that the model names in the tables of a dataset's phenotype folder.

    Nothing else is taken from there, so a questionnaire's own date or age changes no other analysis.

    Parameters
    ----------
    tables, session_files : Paths
        The tables of subjects and the sessions files. A column that they have is not sought.
    derived : collection of str
        The variables that the pipeline measures, such as ``icv``, which are not sought either.
    """
    if not (files := sorted((root / "phenotype").glob("[!.]*.tsv"))):
        return []
    named = _names_in(options) - {*IDENTIFIER_KEYS, *SESSION_KEYS}
    excerpts = []
    unread = []
    with collecting_warnings():  # those about the tables that are used come when the design is built
        own = read_table(tables, options.sheet, options.id_column).columns if tables else ()
        available = [*derived, *(column.name for column in own)]
        lacking = named - {_key(name) for name in available}
        for path in set(session_files) if lacking else ():
            lacking -= _opening_words(path)
        unfound = set(lacking)
        for path in files if lacking else ():
            try:
                is_mentioned = lacking & _opening_words(path)
            except PtfceError as error:
                unread.append(error)
                continue
            names = [column.name for column in read_table(path).columns] if is_mentioned else []
            if found := lacking.intersection(map(_key, names)):
                kept = named.difference(map(_key, derived))
                excerpts.append(Excerpt(path, tuple(name for name in names if _key(name) in kept)))
                unfound -= found
    if unread and unfound and not options.model:  # a model file has many words that name no column
        raise DataError(f"No table has '{min(unfound)}', unless it is one that cannot be read. {unread[0]}")
    return excerpts


def _names_in(options: AnalysisOptions) -> set[str]:
    """The keys of all that could be a column's name in the options."""
    text = f"{options.formula or ''} + {_QUOTED.sub('', options.subset or '')}"
    if options.model:  # its variables are the items of lists, and a factor's level follows a point
        model = read_text(Path(options.model))
        text += " ".join(re.findall(r'\[[^][{}]*\]|"Formula"\s*:\s*"[^"]*"', model))
        text += text.replace(".", " ")
    names = [options.unit, options.blocks, *options.given_roles.values(), *map("".join, _NAME.findall(text))]
    return {_key(name) for name in names if name} - {"and", "or", "not", "in"}


def _opening_words(path: Path) -> set[str]:
    """The keys of all that could be a name in the header, which is far quicker to find than the table."""
    text = " \t".join(re.split(r"[\r\n]+", read_text(path), maxsplit=ROWS_SEARCHED_FOR_HEADER)[:-1])
    words = set()
    for separators in ('[\t"]', '[\t;,|"]', r"\s"):
        words |= set(re.split(separators, text))
    return {_key(word.strip()) for word in words}


def _key(name: str) -> str:
    return "sex" if name_key(name) == "gender" else name_key(name)
