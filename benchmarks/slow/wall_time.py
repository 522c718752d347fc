"""How soon 8 workers reach the score that `auto` has after 100 simulations on one.

A simulation sleeps for 2 s, and one in ten for 10 s, so 100 of them take 280 s. `auto` runs with
--async and a budget of 300, and Optuna with `n_jobs=8` and its constant liar. Both are timed by the
wall clock from the call that starts them. Since they mostly sleep, 8 runs go side by side.
"""

import sys
import tempfile
import time
import warnings
import zlib
from itertools import zip_longest
from pathlib import Path

import numpy as np
import peers
from scoring import Run, arguments, designopt_method, in_parallel, load, print_row, seeds_of

import designopt

SECONDS, SLOW_SECONDS, ONE_SLOW_IN = 2, 10, 10
SERIAL, WORKERS, BUDGET = 100, 8, 300
SERIAL_SECONDS = SERIAL * (SECONDS + (SLOW_SECONDS - SECONDS) / ONE_SLOW_IN)
SHARES = (0.15, 0.2, 0.25)


class Slow(designopt.Objective):
    """A problem that takes its time, and notes each design as it ends."""

    problem: str
    notes: str

    def evaluate(self, design):
        if outputs := self.simulate(design.array):
            return outputs
        raise designopt.EvaluationError("no result")

    def simulate(self, x):
        time.sleep(SECONDS if zlib.crc32(x.tobytes()) % ONE_SLOW_IN else SLOW_SECONDS)
        outputs = load("problems")[self.problem]["simulate"](x)
        with open(self.notes, "a") as notes:
            notes.write(" ".join(map(repr, [time.time(), *x.tolist()])) + "\n")
        return outputs


def ours(run, slow, until):
    study = {
        "objective": slow,
        "variables": {"x": {"min": run.lower, "max": run.upper}},
        "goal": run.problem["goal"],
        "run": {"evaluations": BUDGET, "workers": WORKERS, "asynchronous": True, "seed": run.seed},
    }
    designopt.run(study, f"{slow.notes}.h5", callback=lambda _: time.time() > until)


def optuna(run, slow, until):
    sampler = peers.Tpe(len(run.lower), run.seed, constant_liar=True)
    sampler.optimize(run, slow.simulate, n_jobs=WORKERS, timeout=until - time.time())


def parallel_scores(name, seed, method, delay):
    """The score at each of SHARES of the serial time."""
    warnings.simplefilter("ignore")  # Optuna's
    time.sleep(delay)
    run = Run(load("problems")[name], seed, BUDGET)
    with tempfile.TemporaryDirectory() as folder:
        slow, began = Slow(problem=name, notes=str(Path(folder, "notes"))), time.time()
        method(run, slow, until=began + max(SHARES) * SERIAL_SECONDS)
        notes = np.loadtxt(slow.notes)[:BUDGET]
    for x in notes[:, 1:]:
        run.simulate(x)
    return [run.score((notes[:, 0] <= began + share * SERIAL_SECONDS).sum()) for share in SHARES]


def serial_score(name, seed):
    designopt_method(run := Run(load("problems")[name], seed, SERIAL))
    return run.score(SERIAL)


def main():
    parser = arguments(__doc__)
    parser.set_defaults(processes=8)
    given = parser.parse_args()
    cases = [(name, seed) for seed in seeds_of(given) for name in load("problems")]
    # Runs that all started their workers at once would hold each other up.
    delays = np.linspace(0, max(SHARES) * SERIAL_SECONDS, given.processes, endpoint=False)

    def mean(method):
        pairs = zip_longest(cases, delays[: len(cases)], fillvalue=0)
        jobs = [(*case, method, delay) for case, delay in pairs]
        return np.mean(in_parallel(parallel_scores, jobs, given.processes), axis=0)

    serial = np.mean(in_parallel(serial_score, cases, given.processes))
    print_row(f"`auto`, {SERIAL} simulations on one worker", serial)
    print_row(f"{WORKERS} workers, at a share of that time", *(f"{s:.0%}" for s in SHARES))
    print_row("`auto`", *(found := mean(ours)))
    print_row("Optuna TPE", *mean(optuna))
    return int(found[-1] < serial)


if __name__ == "__main__":
    sys.exit(main())
