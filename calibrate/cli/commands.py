"""The start of the `calibrate` command, and its exit status.

Each command's module is imported only once the arguments have been read, so that --help answers at once.
"""

import atexit
import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from calibrate.cli.arguments import command_line
from calibrate.cli.streams import Stream, guarded_streams, printable
from calibrate.errors import InputError, NoAnswerError
from calibrate.executors import RARE_COLLECTION


def _command(options: Namespace, output: Stream) -> int:
    match options.command:
        case "new" | "convert":
            from calibrate.cli.templates import write_template

            return write_template(options)
        case "plan":
            from calibrate.cli.plan import plan

            return plan(options)
        case "serve":
            from calibrate.cli.serve import serve

            return serve(options, output)
        case "library":
            from calibrate.cli.library import show_library

            return show_library(options.words, options.file)
    from calibrate.cli.jobs import run_job

    return run_job(options, output)


def _failed(status: int, heading: str, details: object) -> int:
    """Show why the command failed, and return the `status`."""
    print(f"{heading}:", *printable(str(details)).split("\n"), sep="\n  ", file=sys.stderr)
    return status


def _exit_status(options: Namespace, output: Stream) -> int:
    """Run the command, and explain any failure. 130 and 141 are what a shell gives for Ctrl-C and a broken pipe."""
    try:
        status = _command(options, output)
        output.require_written()
        return status
    except InputError as error:
        return _failed(2, "Bad input", error)
    except NoAnswerError as error:
        return _failed(3, "No answer that can be trusted", error)
    except MemoryError:
        return _failed(3, "No answer", "There is not enough memory. Try --summary, or fewer designs.")
    except KeyboardInterrupt:
        can_resume = options.command == "study" or getattr(options, "program", None)
        resume = " Run the same command to resume." if can_resume else ""
        return _failed(130, "Interrupted", f"Earlier reports are unchanged.{resume}")
    except BrokenPipeError:
        return 141


def _tune_process() -> None:
    # The matrices are small, so BLAS threads only get in the way of ours.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(*RARE_COLLECTION)
    # Python's last search for cycles, among all that was imported, takes a fifth of a second.
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Without `arguments` it has the process to itself, and tunes it."""
    with guarded_streams() as output:
        options = command_line().parse_args(arguments)
        if arguments is None:
            _tune_process()
        return _exit_status(options, output)
