"""`csradar reproduce`: the paper's four figures, and one beside the Bayes detector."""

import argparse
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from csradar._common import checks
from csradar._common.extras import require

_WAIT_SECONDS = 20

# The Bayes figure takes one trial for this many of the paper's, which keeps its cost to a third.
_FEWER = 10


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "reproduce",
        help="run the paper's experiments and draw its figures",
        description="Run the paper's experiments, and write its four figures and results.csv. "
        "A fifth figure and bayes.csv add the Bayes detector, from a tenth of the trials. "
        "The same command resumes an interrupted run, or takes it on to more trials.",
    )
    add = parser.add_argument
    add(
        "-o",
        "--out",
        type=Path,
        default=Path("paper-figures"),
        metavar="FOLDER",
        help="where the results and the checkpoints go (default: %(default)s)",
    )
    add("--trials", type=int, default=10_000, help="trials a point (default: %(default)s)")
    add("--snr", type=float, nargs="+", metavar="DB", help="SNRs (default: 0 to 30 in steps of 5)")
    add("--seed", type=int, default=0, help="seed of the random numbers (default: %(default)s)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--threads", type=int, help="threads to use (default: one a core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add(
        "--no-plots", action="store_true", help="write only the CSV files, which need no Matplotlib"
    )
    add("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Run the campaign, then write the tables and the figures."""
    from csradar.experiments import bound, reproduction
    from csradar.io.output import write_csv, write_figure

    checks.integer("--trials", args.trials, high=2**53)
    if not args.no_plots:
        require("matplotlib", "plot")  # before the long run, not after it
    with _workers(args.scheduler, args.threads) as (executor, threads):
        args.out.mkdir(parents=True, exist_ok=True)
        options: dict[str, Any] = {
            "snr_db": args.snr or reproduction.SNR_DB,
            "seed": args.seed,
            "executor": executor,
            "threads": threads,
            "progress": not args.quiet,
        }
        rows = reproduction.reproduce(
            args.trials, checkpoint=args.out / "checkpoint.json", **options
        )
        more = bound.compare(
            -(-args.trials // _FEWER), checkpoint=args.out / "checkpoint-bayes.json", **options
        )
    for name, table in (("results", rows), ("bayes", more)):
        write_csv(args.out / f"{name}.csv", table)
        print(args.out / f"{name}.csv")
    if not args.no_plots:
        from csradar.experiments.figures import bound_figure, figures

        for name, figure in (figures(rows) | {"bayes": bound_figure(more)}).items():
            write_figure(args.out / f"{name}.png", figure, dpi=100)
            print(args.out / f"{name}.png")


@contextmanager
def _workers(scheduler: str | None, threads: int | None) -> Iterator[tuple[Executor | None, int]]:
    """The executor (None for local threads) and the number of batches that it runs at once."""
    if scheduler is None:
        yield None, checks.threads(threads)
        return
    distributed = require("distributed", "dask")
    with (
        _quiet("distributed", "distributed.client", "tornado.application", "concurrent.futures"),
        distributed.Client(scheduler, timeout=_WAIT_SECONDS, set_as_default=False) as client,
    ):
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except distributed.TimeoutError:  # not the built-in one before Python 3.11
            raise OSError(
                f"the scheduler at {scheduler} has no workers: run `dask worker {scheduler}`"
            ) from None
        try:
            yield client.get_executor(pure=False), sum(client.nthreads().values())
        except Exception as error:
            # What Dask raises depends on the moment at which the cluster goes.
            dropped = isinstance(error, CancelledError | distributed.KilledWorker)
            if not dropped and _has_workers(client):
                raise
            raise OSError(
                f"the cluster at {scheduler} shut down or lost its workers in mid-run: start it "
                "again, and repeat the command, which resumes from the checkpoint"
            ) from None


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.status == "running" and client.nthreads(callback_timeout=_WAIT_SECONDS))
    except Exception:  # a scheduler that is closing fails in many ways
        return False


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Silence loggers: Dask logs a traceback for a fault that it also raises."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
