"""The command line. Exit status: 0 done, 1 not converged, 2 bad input."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from atsmjax.cli.arguments import build_parser
from atsmjax.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    # Imports and tracing make millions of objects and little garbage; collections, at exit too, only cost time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        arguments = build_parser().parse_args(argv)
        # After parsing, so that --help does not wait for pandas.
        from atsmjax.cli.commands import COMMANDS

        status = COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"atsmjax: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("atsmjax: Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader of a pipe has gone; keep Python from failing again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
