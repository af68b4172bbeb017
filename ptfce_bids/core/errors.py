"""Errors and warnings about what the user gave us. Exit codes follow the BIDS execution specification."""

import errno
import re
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_COLLECTED: ContextVar[list["Diagnostic"] | None] = ContextVar("collected", default=None)
_PERMISSION_ERRORS = (errno.EACCES, errno.EPERM, errno.EROFS)
_LONG_PATH = r"'[^']{248,}'"  # Windows' limit for a folder


class PtfceError(Exception):
    """A fault that one message explains; the commands print it without a traceback.

    It is the base of all the package's errors.

    Attributes
    ----------
    exit_code : int
        The code with which a command ends on it.

    Examples
    --------
    >>> from ptfce_bids import PtfceError, fit
    >>> try:
    ...     fit([])
    ... except PtfceError as error:
    ...     print(error.exit_code, error)
    65 There are no images.
    """

    exit_code = 1


class InvalidDatasetError(PtfceError):
    """The input folder is not a valid BIDS dataset."""

    exit_code = 16


class NothingSelectedError(PtfceError):
    """The labels and filters leave no scan."""

    exit_code = 18


class UsageError(PtfceError, ValueError):
    """An option, argument or formula is wrong.

    Examples
    --------
    >>> from ptfce_bids import UsageError, fit
    >>> try:
    ...     fit("images.nii.gz", "participants.tsv", alpha=5)
    ... except UsageError as error:
    ...     print(error)
    Alpha must lie between 0 and 1, not 5.
    """

    exit_code = 64


class DataError(PtfceError, ValueError):
    """The content of an image, array or table is wrong.

    ``fit()`` also raises it for a file that is not there.

    Examples
    --------
    >>> from ptfce_bids import DataError, fit
    >>> try:
    ...     fit([], "participants.tsv")
    ... except DataError as error:
    ...     print(error)
    There are no images.
    """

    exit_code = 65


class MissingInputError(PtfceError):
    """An input is not there.

    The Nipype interfaces raise it, as for a template that is not installed.

    Examples
    --------
    >>> from ptfce_bids import MissingInputError
    >>> MissingInputError.exit_code
    66
    """

    exit_code = 66


class CannotCreateError(PtfceError):
    """An output cannot or must not be written.

    Examples
    --------
    >>> import nibabel as nib
    >>> import numpy as np
    >>> from pathlib import Path
    >>> from ptfce_bids import CannotCreateError, fit
    >>> data = np.random.default_rng(0).normal(size=(12, 12, 12, 10))
    >>> result = fit(nib.Nifti1Image(data, np.eye(4)), None, "1", fwhm=4, permutations=100)
    >>> _ = Path("report.html").write_text("My own report")
    >>> try:
    ...     result.save(".", overwrite=True)
    ... except CannotCreateError:
    ...     print(Path("report.html").read_text())
    My own report
    """

    exit_code = 73


class InputOutputError(PtfceError):
    """Reading or writing failed part-way, as on a full disk.

    ``fit()`` raises it for its temporary files. Other failures of the system reach Python as ``OSError``.

    Examples
    --------
    >>> from ptfce_bids import InputOutputError
    >>> InputOutputError.exit_code
    74
    """

    exit_code = 74


class DataWarning(UserWarning):
    """Something about the data that the user must know. The commands print it and the reports list it.

    Examples
    --------
    To silence them in a simulation, where ``FitResult.summary["warnings"]`` still lists them:

    >>> import warnings
    >>> from ptfce_bids import DataWarning
    >>> warnings.simplefilter("ignore", DataWarning)
    """


class SeriousDataWarning(DataWarning):
    """Something about the data that may make the result wrong. Reports show it first.

    Examples
    --------
    To make a script stop at one:

    >>> import warnings
    >>> from ptfce_bids import SeriousDataWarning
    >>> warnings.simplefilter("error", SeriousDataWarning)
    """


@contextmanager
def error_context(source: object) -> Iterator[None]:
    """Start the message of any DataError with ``source``, which code that works on arrays cannot name."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from error


class Diagnostic(str):
    """A record of something that the user should know. Programs go by its code, and never by its words.

    It is also its own text, because Nipype's nodes and ``summary["warnings"]`` pass warnings on as strings.
    Formatting one gives a plain string, which mypy refuses wherever warnings are kept.

    Parameters
    ----------
    code : str
        Its kind, as docs/warnings.md lists it.
    text : str
        What was seen, and what to do.
    serious : bool, default False
        It may make the result wrong.
    contrast : str, optional
        The contrast that it is about, if it is about one.
    rows : iterable of str
        The labels of the model's rows that it is about.
    """

    code: str
    severity: str  # "serious", "warning", or "note" for what needs nothing of the user
    contrast: str | None
    rows: tuple[str, ...]

    def __new__(
        cls,
        code: str,
        text: str,
        *,
        serious: bool = False,
        contrast: str | None = None,
        rows: Iterable[str] = (),
    ) -> "Diagnostic":
        diagnostic = super().__new__(cls, text)
        diagnostic.code = code
        diagnostic.severity = "serious" if serious else "warning"
        diagnostic.contrast = contrast
        diagnostic.rows = tuple(rows)
        return diagnostic

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    @property
    def serious(self) -> bool:
        return self.severity == "serious"

    def as_note(self) -> "Diagnostic":
        """A copy with the severity "note", which is not listed among the warnings."""
        return Diagnostic.from_json(self.as_json() | {"severity": "note"})

    def as_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "severity": self.severity,
            "contrast": self.contrast,
            "rows": list(self.rows),
            "text": str(self),
        }

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> "Diagnostic":
        diagnostic = cls(record["code"], record["text"], contrast=record["contrast"], rows=record["rows"])
        diagnostic.severity = record["severity"]
        return diagnostic

    @classmethod
    def of(cls, text: str, *, serious: bool = False) -> "Diagnostic":
        """The record of a warning that may be a plain string, as one read from a file is."""
        return text if isinstance(text, Diagnostic) else cls("uncoded", text, serious=serious)


def serious_first(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Each distinct warning once, the serious ones first."""
    return tuple(sorted(dict.fromkeys(diagnostics), key=lambda diagnostic: not diagnostic.serious))


def stored_warnings(texts: Iterable[str], n_serious: int) -> tuple[Diagnostic, ...]:
    """The records of warnings that were stored as text, of which the first ``n_serious`` are serious."""
    return tuple(Diagnostic.of(text, serious=place < n_serious) for place, text in enumerate(texts))


def warn(code: str, text: str, *, serious: bool = False, contrast: str | None = None) -> None:
    """`report` a new `Diagnostic`."""
    report(Diagnostic(code, text, serious=serious, contrast=contrast))


def report(diagnostic: Diagnostic) -> None:
    """Issue a DataWarning that points at the user's own line, unless `collecting_warnings` is active."""
    if (collected := _COLLECTED.get()) is None:
        files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
        depth = sum(1 for _ in takewhile(lambda file: Path(file).is_relative_to(_PACKAGE), files))
        category = SeriousDataWarning if diagnostic.serious else DataWarning
        warnings.warn(str(diagnostic), category, stacklevel=depth + 1)
    elif diagnostic not in collected:
        collected.append(diagnostic)


@contextmanager
def collecting_warnings() -> Iterator[list[Diagnostic]]:
    """Yield a list that gathers each distinct warning. Analyses in other threads keep their own."""
    collected: list[Diagnostic] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def from_os_error(number: int | None, text: str) -> PtfceError:
    """The error, and so the exit code, that stands for an OSError with that ``errno``."""
    on_windows = sys.platform == "win32"
    if on_windows and re.search(_LONG_PATH, text.replace("\\\\", "\\")):
        return CannotCreateError(
            f"{text}. Windows allows a path only 260 characters, unless long paths are enabled. "
            "Choose an output folder with a shorter path."
        )
    if number in _PERMISSION_ERRORS:
        return CannotCreateError(text + ". If a program such as Excel has it open, close it." * on_windows)
    return InputOutputError(f"{text}. Finished work is kept, and the same command does the rest.")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Raise a UsageError unless ``value`` is a choice. ``name`` follows "The" in its message."""
    if value not in choices:
        raise UsageError(f"The {name} must be one of {', '.join(map(str, choices))}, not {value!r}.")


def require_between(what: str, value: float, low: float, high: float) -> None:
    """Raise a UsageError unless ``low <= value <= high``. ``what`` follows "The" in its message."""
    if not low <= value <= high:
        raise UsageError(f"The {what} must lie between {low:,} and {high:,}, not {value:,}.")
