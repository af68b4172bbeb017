"""Faults in what the user gave us. Exit codes follow the BIDS execution specification."""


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
