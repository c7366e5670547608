"""The command line. Exit status: 0 done, 1 not converged, 2 bad input or failed output."""

import atexit
import gc
import sys
from collections.abc import Sequence

from atsmjax.cli import process
from atsmjax.cli.arguments import build_parser
from atsmjax.cli.console import OutputError, check_streams
from atsmjax.errors import InputError, require_limits


def main(argv: Sequence[str] | None = None) -> int:
    # Imports and tracing make millions of objects and little garbage; collections, at exit too, only cost time.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    try:
        arguments = build_parser().parse_args(argv)
        require_limits(vars(arguments))
        # After parsing, so that --help does not wait for pandas.
        from atsmjax.cli.commands import COMMANDS

        return COMMANDS[arguments.command](arguments)
    except (InputError, OutputError) as error:
        if isinstance(error, OutputError) and error.reader_left:
            return 141
        print(f"atsmjax: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("atsmjax: Interrupted.", file=sys.stderr)
        return process.INTERRUPTED


def run_program() -> None:
    """Run `main` as the whole work of a process."""
    check_streams()
    process.end_soon_after_an_interrupt()
    process.end(main())
