"""Faults in what the user gave us. Exit codes follow the BIDS execution specification."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class PtfceError(Exception):
    """A fault that one message explains; the commands print it without a traceback."""

    exit_code = 1


class InvalidDatasetError(PtfceError):
    """The input folder is not a valid BIDS dataset."""

    exit_code = 16


class NothingSelectedError(PtfceError):
    """The labels and filters leave no scan."""

    exit_code = 18


class UsageError(PtfceError, ValueError):
    """An option, argument or formula is wrong."""

    exit_code = 64


class DataError(PtfceError, ValueError):
    """The content of an image, array or table is wrong."""

    exit_code = 65


class MissingInputError(PtfceError):
    """An input is not there."""

    exit_code = 66


class CannotCreateError(PtfceError):
    """An output cannot or must not be written."""

    exit_code = 73


class InputOutputError(PtfceError):
    """Reading or writing failed part-way, as on a full disk."""

    exit_code = 74


class DataWarning(UserWarning):
    """Something about the data that the user must know. The commands print it and the reports list it."""


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Add the file's name to a fault that code working on arrays finds."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from error


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the text of each distinct DataWarning. Other warnings pass through."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        show = warnings.showwarning

        def collect(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, DataWarning):
                show(message, category, *where, **more)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = collect
        yield messages
