"""The `csradar` command. Each subcommand is a module with an `add_parser`, which sets `run`."""

import argparse
import errno
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

import csradar
from csradar.cli.terminal import drop_stdout, say

_COMMANDS = ("detect", "restore", "demo", "reproduce")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"csradar: error: {message} (see `{self.prog} --help`)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="csradar",
        description="Compressed-sensing radar detection with a false-alarm rate that you set.",
        epilog="Start with `csradar demo`, then `csradar detect --help`.",
    )
    parser.add_argument("--version", action="version", version=f"csradar {csradar.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"csradar.cli.{name}").add_parser(subparsers)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning", message)


class _Stopped(KeyboardInterrupt):
    """A signal has asked the command to end. Its number is the argument."""


@contextmanager
def _stoppable() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the command as Ctrl-C does, which deletes its drafts."""

    def stop(number: int, _: Any) -> NoReturn:
        for each in taken:  # a second signal must not cut the clean-up short
            signal.signal(each, signal.SIG_IGN)
        raise _Stopped(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, or that a calling program handles, stays as it is.
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    if threading.current_thread() is not threading.main_thread():
        taken = []
    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = _parser().parse_args(argv)
        if check := getattr(args, "check", None):
            check(args)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings(), _stoppable():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        return int(args.run(args) or 0)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 1 for bad input, 2 for bad usage."""
    try:
        status = _run(argv)
        sys.stdout.flush()
        return status
    except _Stopped as stop:
        return 128 + int(stop.args[0])
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except BrokenPipeError:
        drop_stdout()
        return 141
    except OSError as error:
        name = error.filename
        if name is None and error.errno == errno.ENOSPC:  # every file that is written names itself
            name = "standard output"
            drop_stdout()
        say("error", f"{name}: {error.strerror}" if name else error)
    except MemoryError:
        say("error", "out of memory: use smaller frames or fewer of them")
    except (ValueError, TypeError, ImportError) as error:
        say("error", error)
    return 1
