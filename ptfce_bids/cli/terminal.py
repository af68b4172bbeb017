"""How the commands start and end."""

import gc
import io
import os
import signal
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import NoReturn

from ptfce_bids.cli.arguments import Parser, expand_patterns
from ptfce_bids.core.caches import prepare_matplotlib
from ptfce_bids.core.errors import PtfceError, from_os_error

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def run_process(main: Callable[[], int]) -> NoReturn:
    """Run a command as the whole of this process.

    Its libraries make half a million lasting objects, which the garbage collector would search again and
    again as they load, and once more at the end.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    exit_code = main()
    gc.freeze()
    sys.exit(exit_code)


def run_command(parser: Parser, argv: Sequence[str] | None, command: Callable[[Namespace], int]) -> int:
    """Parse and run, turning a user's mistake into one message and its exit code."""
    # Our own threads share out the work. This must precede numpy, whose BLAS starts a thread for each CPU.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as stderr is: not every locale has "≤"
    verbose = False
    # Exiting by an exception lets the temporary files be removed.
    earlier_handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        arguments = parser.parse(argv)
        verbose = bool(arguments.verbose)
        expand_patterns(arguments)
        prepare_matplotlib()
        return command(arguments)
    except (PtfceError, OSError) as error:
        fault = error if isinstance(error, PtfceError) else from_os_error(error.errno, str(error))
        if verbose:
            traceback.print_exc()
        print(f"{parser.prog}: error: {fault}", file=sys.stderr)
        return fault.exit_code
    except KeyboardInterrupt:
        print("Interrupted. The same command finishes the rest.", file=sys.stderr)
        return 128 + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
