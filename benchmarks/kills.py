"""Kills `designopt run` at random moments, and checks that nothing finished is lost.

    python benchmarks/kills.py [KILLS [AT_ONCE]]

Each study is killed and resumed again and again until it ends. They take turns: in batches and with
--async, under `auto` and under `ga`. The simulator notes when it starts and when it ends, and the
log is held against those notes after each kill. At the end the history must be that of an unbroken
run or, with --async, replay without diverging. Each fault is printed as it is found.

AT_ONCE studies run side by side, so as to overload the machine. To spare each kill the cost of
starting Python, a run is a fork of this process.
"""

import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

import designopt
from designopt.cli import main as command_line

WORKERS, EVALUATIONS = 2, 80
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
#: A simulator's last act is its note. After that it exits, and its worker reads what it printed.
HANDOVER_SECONDS = 0.05
FORK = multiprocessing.get_context("fork")
STUDY = f"""
objective = {{ use = "command", command = "./solver", templates.input = "tmpl", format = "exact" }}
variables = {{ x = {{ min = -2, max = 2 }}, y = {{ min = -2, max = 2 }} }}
run = {{ evaluations = {EVALUATIONS}, workers = {WORKERS}, repeats = 0 }}
"""
SIMULATOR = """#!/bin/sh
read x y < input
sleep 0.0$(($$ % 7 + 3)) &
echo $x $y $$ $! >> '{folder}/started'
wait
awk '$1 > 1.6 {{ exit 1 }} {{ printf "%.17g", $1 * $1 + 10 * sin($1 * $2) + $2 * $2 }}' input
code=$?
date "+$x $y $code %s.%N" >> '{folder}/ended'
exit $code
"""
#: By its name: what each check says, and what it is counted over.
CHECKS = {
    "opened": ("The log opened", "kills"),
    "kept": ("It held all that it had held before", "kills"),
    "whole": ("It lacked at most one started simulation for each worker", "kills"),
    "once": ("No logged design was simulated again", "kills"),
    "clean": ("No simulator was left running", "kills"),
    "saved": ("A result that had finished unlogged was logged on resuming, not redone", "unlogged"),
    "sound": ("The history was an unbroken run's, or with `--async` replayed", "studies"),
}


def history(log):
    if not log.exists() and not log.with_suffix(".h5.journal").exists():
        return []  # killed before it had begun
    log = designopt.read(log)
    return [log.record(row) for row in log.rows()]


def designs(records):
    return {tuple(record["variables"].values()) for record in records}


def notes(path):
    """The simulator's notes: a design, and what it wrote beside that."""
    lines = [line.split() for line in path.read_text().splitlines()]
    return [((float(x), float(y)), rest) for x, y, *rest in lines]


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def launch(folder, words):
    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        printed = os.open(folder / "printed", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        for stream in (1, 2):
            os.dup2(printed, stream)
        command_line(["run", str(folder), "--resume", "--quiet", *words])

    process = FORK.Process(target=run)
    process.start()
    return process


class Study:
    """One study's folder, and what is known of it from outside."""

    def __init__(self, folder, number, tally):
        scheme, is_asynchronous = ("auto", "ga")[number // 2 % 2], number % 2
        search = f'search = {{ use = "{scheme}"{", population = 10" * (scheme == "ga")} }}'
        (folder / "study.toml").write_text(STUDY + search)
        (folder / "tmpl").write_text("{x} {y}\n")
        (folder / "solver").write_text(SIMULATOR.format(folder=folder))
        (folder / "solver").chmod(0o755)
        self.folder, self.tally, self.rng = folder, tally, random.Random(number)
        self.words = ["--seed", str(number), *["--async"] * is_asynchronous]
        self.records = []
        #: The designs that ended well before a kill and were not in the log, and how long before.
        self.unlogged = {}

    def launch(self):
        for name in ("started", "ended"):
            (self.folder / name).write_text("")
        return launch(self.folder, self.words)

    def kill_once(self):
        """Returns whether the run was still going when its moment came."""
        process, started = self.launch(), self.folder / "started"
        if self.rng.random() < 0.8:  # the rest may fall in start-up, or while the log is reopened
            while not started.stat().st_size and process.is_alive():
                time.sleep(0.01)
        time.sleep(self.rng.uniform(0, 0.5))
        number, killed_at = self.rng.choice(SIGNALS), time.time()
        if is_alive := process.is_alive():
            os.kill(process.pid, number)
            process.join()
            time.sleep(0.3)
            self.tally.update(["kills", number.name, *["asynchronous"] * ("--async" in self.words)])
        self.check(number.name, killed_at)
        return is_alive

    def check(self, occasion, killed_at):
        before, started = self.records, notes(self.folder / "started")
        try:
            self.records = history(self.folder / "study.h5")
        except designopt.InputError as error:
            self.report(occasion, opened=str(error))
            return
        logged, began = designs(self.records), [design for design, _ in started]
        missing = [design for design in began if design not in logged]
        self.report(
            occasion,
            kept=[record for record in before if record not in self.records],
            whole=missing * (len(missing) > WORKERS),
            once=[design for design in began if design in designs(before)],
            saved=[(each, self.unlogged.pop(each)) for each in began if each in self.unlogged],
            clean=[pid for _, pids in started for pid in pids if is_running(pid)],
        )
        for design, (code, ended_at) in notes(self.folder / "ended"):
            age = killed_at - float(ended_at)
            if design in missing and code == "0" and age > HANDOVER_SECONDS:
                self.unlogged[design] = age
                self.tally["unlogged"] += 1

    def report(self, occasion, **faults):
        for check, fault in faults.items():
            if fault:
                self.tally[check] += 1
                print(f"{occasion}, {' '.join(self.words)}: {check}: {fault}", flush=True)

    def finish(self):
        self.launch().join()
        self.check("at the end", time.time())
        printed = (self.folder / "printed").read_text()
        is_sound = len(self.records) == EVALUATIONS and "diverged" not in printed
        if "--async" not in self.words:
            launch(self.folder, [*self.words, "-o", str(self.folder / "whole.h5")]).join()
            is_sound &= self.records == history(self.folder / "whole.h5")
        lost = self.unlogged.keys() - designs(self.records)
        self.report("at the end", saved=lost, sound=not is_sound and f"{len(self.records)} rows")
        self.tally["studies"] += 1


def series(first, kills):
    """One study after another, numbered from `first`, until there have been so many kills."""
    tally = Counter()
    while tally["kills"] < kills:
        with tempfile.TemporaryDirectory() as folder:
            study = Study(Path(folder), first + tally["studies"], tally)
            while tally["kills"] < kills and study.kill_once():
                pass
            study.finish()
    return tally


def main(kills=1000, at_once=3):
    with tempfile.TemporaryDirectory() as folder:  # loads the libraries that every fork needs
        log = Path(folder) / "log.h5"
        designopt.minimize(lambda x: x @ x, [(-1, 2)] * 2, evaluations=20, log=log)
    shares = [len(range(each, kills, at_once)) for each in range(at_once)]
    with ProcessPoolExecutor(at_once, FORK) as pool:
        tally = sum(pool.map(series, range(0, 1001 * at_once, 1001), shares), Counter())
    print(", ".join(f"{tally[number.name]} {number.name}" for number in dict.fromkeys(SIGNALS)))
    print(f"{tally['asynchronous']} of them with --async")
    print("\n| Check | Measured |\n|---|---|")
    for check, (label, out_of) in CHECKS.items():
        print(f"| {label} | {tally[out_of] - tally[check]} of {tally[out_of]} {out_of} |")
    return not any(tally[check] for check in CHECKS)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
