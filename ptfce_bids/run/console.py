"""What a run says: on the terminal, and in the log, which also takes other libraries' messages."""

import logging
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ptfce_bids._version import __version__
from ptfce_bids.io.files import make_folder

LOGGER = logging.getLogger("ptfce_bids")
_LOGGERS = ("ptfce_bids", "nipype", "py.warnings", "matplotlib", "nibabel.global")

LOGGER.addHandler(logging.NullHandler())


def say(text: str) -> None:
    """Print a line on standard output, and log it."""
    LOGGER.info("%s", text)
    print(text, flush=True)


def print_warnings(messages: Iterable[str]) -> None:
    """Print each on standard error, after "Warning:", and log it."""
    for message in messages:
        LOGGER.warning("%s", message)
        print(f"Warning: {message}", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Log:
    """A run's log file, which its workers share."""

    path: Path
    verbosity: int

    def attach(self) -> logging.Handler:
        """Send this process's logging here. Nipype must be imported first, since it adds its own handler."""
        file = logging.FileHandler(self.path, encoding="utf-8", errors="backslashreplace")
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        for name in _LOGGERS:
            logger = logging.getLogger(name)
            logger.handlers = [file]
            logger.propagate = False
            if self.verbosity and logger is not LOGGER:
                logger.addHandler(logging.StreamHandler(sys.stderr))
        LOGGER.setLevel(logging.INFO)
        logging.getLogger("nipype.workflow").setLevel(logging.DEBUG if self.verbosity > 1 else logging.INFO)
        logging.captureWarnings(capture=True)
        logging.raiseExceptions = False  # on a full disk, the one message about it is enough
        return file


@contextmanager
def logging_to(out_dir: Path, verbosity: int) -> Iterator[Log]:
    make_folder(out_dir / "logs")
    log = Log(out_dir / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}_{uuid.uuid4().hex[:6]}.log", verbosity)
    file = log.attach()
    LOGGER.info("ptfce-bids %s: %s", __version__, sys.argv)
    try:
        yield log
    except Exception:
        LOGGER.exception("The run stopped.")
        raise
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).handlers = [logging.NullHandler()]
        logging.captureWarnings(capture=False)
        with suppress(OSError):
            file.close()
