"""Times the solver beside its peers, prints Markdown tables and draws time against accuracy.

    python bench/speed.py [--adelie PYTHON] [--plot FILE] [--only SECTION ...]

Every solution is checked here, in NumPy. Each time is the best of several warm runs.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import csradar as cr
import peers
import sizes
from problems import TOL, Problem, paper_problem, seconds

Row = tuple[str, str, str]
GOALS = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
SEEDS = range(5)

ours = partial(cr.weighted_lasso, threads=1)
reference = cr.reference.weighted_lasso


def checked(solver: Callable, problem: Problem, tol: float = TOL, chunk: int = 0) -> Callable:
    """A call that solves the problem, `chunk` snapshots at a time, and is known to reach `tol`."""
    A = problem.stored
    if A is None:
        A = cr.PartialFourier(problem.weights.shape, problem.rows)
    snapshots = len(problem.y)
    parts = np.split(problem.y, snapshots // chunk if chunk else 1) if snapshots > 1 else problem.y

    def call() -> list:
        return [solver(A, y, problem.weights, tol=tol) for y in parts]

    scenes = np.concatenate([s.x.reshape(-1, problem.weights.size) for s in call()])
    worst = max(problem.optimality(x, snapshot) for snapshot, x in enumerate(scenes))
    # Single precision evaluates its own optimality to a few ulps of the largest cell.
    slack = 4 * np.finfo(scenes.dtype).eps * np.abs(scenes).max() / problem.weights.mean()
    if worst > tol + slack:
        raise RuntimeError(f"{solver} reached {worst:.2g}, not {tol:g}")
    return call


def race(*calls: Callable, rounds: int = 5) -> list[float]:
    """Times in turns, so that a slow spell of the machine falls on all alike."""
    return list(np.min([[seconds(call, least=1) for call in calls] for _ in range(rounds)], axis=0))


def ms(time: float) -> str:
    return f"{1e3 * time:,.0f} ms" if time >= 0.1 else f"{1e3 * time:.3g} ms"


def against(name: str, time: float, own: float) -> Row:
    return name, ms(time), f"{time / own:.3g} times csradar's time" if time > own else ""


def fftw_floor(problem: Problem) -> float:
    """Restarted FISTA's iterations times two FFTW transforms, for one snapshot."""
    import pyfftw

    shape = problem.weights.shape
    # Several small transforms a call, so that Python's overhead is not charged to FFTW.
    count = max(1, 2048 // problem.weights.size)
    source, target = (pyfftw.zeros_aligned((count, *shape), complex) for _ in range(2))
    plan = pyfftw.FFTW(source, target, axes=range(1, source.ndim), flags=["FFTW_MEASURE"])
    iterations = np.mean(checked(reference, problem)()[0].iterations)
    return float(2 * iterations * seconds(plan.execute) / count)


class Benchmark:
    def __init__(self, adelie: str | None) -> None:
        self.adelie = adelie or (sys.executable if find_spec("adelie") else None)
        self.curves: dict[str, np.ndarray] = {}

    def peer(self, name: str, specifications: list[tuple], goals: list[float]) -> dict:
        """For each of the peer's settings, the mean seconds to each goal."""
        runs = []
        for specification in specifications:
            if name != "adelie":
                runs.append(peers.time_peer(name, peers.build(*specification), goals))
            elif self.adelie:
                command = [self.adelie, peers.__file__, json.dumps([name, specification, goals])]
                runs.append(json.loads(subprocess.check_output(command)))
        return {key: np.mean([run[key] for run in runs], axis=0) for key in next(iter(runs), [])}

    def peer_row(self, name: str, settings: dict, own: float, goal: int = 0) -> Row:
        if not settings:
            return name, "not run", "pass --adelie"
        best = min(settings, key=lambda key: settings[key][goal])
        return against(f"{name} ({best})", settings[best][goal], own)

    def single(self) -> Iterator[Row]:
        """One snapshot, N = 512"""
        specifications = [(512, seed, "fourier") for seed in SEEDS]
        problems = [peers.build(*s) for s in specifications]
        solvers = {
            "csradar": ours,
            'csradar, method="fista"': partial(ours, method="fista"),
            'csradar, method="cd"': partial(ours, method="cd"),
            "reference": reference,
        }
        times = [
            [race(*(checked(s, p, goal) for s in solvers.values()), rounds=2) for goal in GOALS]
            for p in problems
        ]
        self.curves = dict(zip(solvers, np.mean(times, axis=0).T, strict=True))
        goal = GOALS.index(TOL)
        own = self.curves["csradar"][goal]
        for name, curve in self.curves.items():
            yield against(name, curve[goal], own)
        for name in peers.PEERS:
            settings = self.peer(name, specifications, GOALS)
            yield self.peer_row(name, settings, own, goal)
            if "fista" in settings:
                yield against(f"{name} (fista, textbook step)", settings["fista"][goal], own)
            if settings:
                self.curves[name] = np.min(list(settings.values()), axis=0)
        yield against("FFTW floor", float(np.mean([fftw_floor(p) for p in problems])), own)

    def batch(self) -> Iterator[Row]:
        """1,024 snapshots, N = 512, per snapshot"""
        problem = paper_problem(512, 1024)
        single = replace(problem, y=problem.y.astype(np.complex64))
        sample = replace(problem, y=problem.y[:256])
        chunk = min((16, 32, 64, 256), key=lambda n: seconds(checked(reference, sample, chunk=n)))
        calls = (
            checked(ours, problem),
            checked(partial(ours, threads=2), problem),
            checked(reference, problem, chunk=chunk),
            checked(reference, problem),
            checked(ours, problem, 1e-4),
            checked(ours, single, 1e-4),
        )
        own, two, plain, whole, loose, narrow = np.divide(race(*calls), 1024)
        yield "csradar", ms(own), ""
        yield "csradar, two threads", ms(two), f"{own / two:.2f} times as fast as one"
        yield against(f"reference, {chunk} snapshots at a time", plain, own)
        yield against("reference, all at once", whole, own)
        yield against("FFTW floor", fftw_floor(sample), own)
        yield "csradar, complex128 to 1e-4", ms(loose), ""
        yield "csradar, complex64 to 1e-4", ms(narrow), f"{loose / narrow:.2f} times as fast"

    def large(self) -> Iterator[Row]:
        """One large snapshot"""
        for shape, name in ((65536, "N = 65,536"), ((256, 256), "256 x 256")):
            problem = paper_problem(shape)
            own, plain = race(checked(ours, problem), checked(reference, problem), rounds=2)
            yield f"{name}: csradar", ms(own), ""
            yield against(f"{name}: reference", plain, own)
            yield against(f"{name}: FFTW floor", fftw_floor(problem), own)
            for peer in ("SigPy", "PyProximal") if shape == 65536 else ():
                settings = self.peer(peer, [(shape, 0, "fourier")], [TOL])
                yield self.peer_row(f"{name}: {peer}", settings, own)

    def growth(self) -> Iterator[Row]:
        """One iteration"""
        powers = range(16, 21)
        calls = [checked(ours, paper_problem(2**power)) for power in powers]
        times = np.divide(race(*calls, rounds=2), [call()[0].iterations for call in calls])
        for power, time in zip(powers, times, strict=True):
            excess = time / times[0] / (2 ** (power - 16) * power / 16)
            yield f"N = 2^{power}", ms(time), f"{excess:.2f} times N log N, from 2^16"
        if sys.platform == "linux":
            _, size = sizes.cost(sizes.on_paper_problem(cr.weighted_lasso, 2**20))
            yield "N = 2^20, peak memory", "", f"{size / 16 / 2**20:.1f} vectors of length N"

    def lengths(self) -> Iterator[Row]:
        """Other lengths, per snapshot"""
        for cells, power in ((500, 512), (1000, 1024), (509, 512)):
            batches = [
                [checked(ours, paper_problem(n, 16, s)) for s in range(12)] for n in (cells, power)
            ]
            own, even = race(*(lambda b=b: [call() for call in b] for b in batches))
            ratio = own / cells / (even / power)
            yield f"N = {cells:,}", ms(own / 192), f"{ratio:.2f} times the cost a cell of {power:,}"

    def dense(self) -> Iterator[Row]:
        """A stored 256 x 512 matrix"""
        for kind, name in (("dense", "DFT rows"), ("gaussian", "Gaussian")):
            specifications = [(512, seed, kind) for seed in SEEDS[:3]]
            own = float(np.mean(race(*(checked(ours, peers.build(*s)) for s in specifications))))
            yield f"{name}: csradar", ms(own), ""
            for peer in ("skglm", "adelie"):
                yield self.peer_row(f"{name}: {peer}", self.peer(peer, specifications, [TOL]), own)


def draw(curves: dict[str, np.ndarray], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    for name, times in sorted(curves.items(), key=lambda item: -item[1][GOALS.index(TOL)]):
        style = "o-" if name.startswith("csradar") else "s--"
        ax.loglog(GOALS, 1e3 * times, style, label=name, lw=2.5 if name == "csradar" else 1, ms=4)
    ax.set(
        xlabel="optimality reached", ylabel="time (ms)", title="One snapshot, N = 512, one thread"
    )
    ax.invert_xaxis()
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=100)


def main() -> None:
    sections = ["single", "batch", "large", "growth", "lengths", "dense"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--adelie", metavar="PYTHON", help="an interpreter that has adelie")
    parser.add_argument("--plot", default="speed.png", help="where the plot goes")
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    args = parser.parse_args()
    benchmark = Benchmark(args.adelie)
    with threadpool_limits(1):
        for name in tqdm(args.only, unit="section", leave=False, disable=None):
            section = getattr(benchmark, name)
            rows = [(section.__doc__, "Time", "Ratio"), ("---", "---:", "---"), *section()]
            tqdm.write("\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n")
    if benchmark.curves:
        draw(benchmark.curves, args.plot)


if __name__ == "__main__":
    main()
