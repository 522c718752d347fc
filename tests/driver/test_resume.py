import logging
import signal
import time

import h5py
import numpy as np
import pytest

import designopt
from designopt import InputError

SMALL = '[search]\nuse = "ga"\npopulation = 10\n[run]\nevaluations = 120\nseed = 1\n'


def minimize(log, stop_at=None, **arguments):
    """Returns how many simulations it made."""
    calls, turns = [], iter(range(10**9 if stop_at is None else stop_at))

    def f(x):
        if next(turns, None) is None:
            raise KeyboardInterrupt
        calls.append(x)
        return np.nan if x[0] > 4 else float(x @ x)

    common = {"scheme": "ga", "options": {"population": 20}, "seed": 3, "resume": True}
    try:
        designopt.minimize(f, [(-5, 5)] * 2, log=log, **(common | arguments))
    except KeyboardInterrupt:
        assert stop_at is not None
    return len(calls)


def test_many_interruptions_repeat_nothing_and_change_nothing(tmp_path, history):
    minimize(tmp_path / "whole.h5", evaluations=300)
    made = [minimize(tmp_path / "parts.h5", n, evaluations=300) for n in (0, 1, 19, 33, 80, None)]
    assert sum(made) == 300
    assert history(tmp_path / "parts.h5") == history(tmp_path / "whole.h5")
    assert minimize(tmp_path / "parts.h5", evaluations=300) == 0


def test_a_larger_budget_extends_a_run_and_replays_in_its_turn(tmp_path, history, caplog):
    for name, stop in (("whole.h5", None), ("parts.h5", 40)):
        minimize(tmp_path / name, evaluations=105)
        before = history(tmp_path / name)[0]
        made = minimize(tmp_path / name, stop, evaluations=250)
        assert made + minimize(tmp_path / name, evaluations=250) == 145
        assert minimize(tmp_path / name, evaluations=300) == 50
        assert history(tmp_path / name)[0][:105] == before
    assert history(tmp_path / "parts.h5") == history(tmp_path / "whole.h5")
    generations = designopt.read(tmp_path / "parts.h5").tables["generations"]["generation"]
    assert generations.tolist() == list(range(len(generations)))
    assert not caplog.records


def test_a_smaller_budget_loses_nothing(tmp_path, history):
    minimize(tmp_path / "log.h5", evaluations=200)
    before = history(tmp_path / "log.h5")[0]
    assert minimize(tmp_path / "log.h5", evaluations=50) == 0
    assert history(tmp_path / "log.h5")[0] == before


def test_more_runs_match_a_study_that_had_them_from_the_start(write_study, history):
    study = write_study(rest=SMALL)
    designopt.run(study, "whole.h5", settings={"run.runs": 3}, isolate=False)
    designopt.run(study, isolate=False)
    result = designopt.run(study, resume=True, settings={"run.runs": 3}, isolate=False)
    assert history("study.h5") == history("whole.h5")
    assert (
        result.nfev == 360 and result.fun == designopt.read("whole.h5").evaluations["values"].min()
    )


def test_a_time_budget_replays_whatever_the_clock_says(write_study, caplog):
    study = write_study(
        "time.sleep(0.001); return x * y", SMALL.replace("evaluations = 120", "seconds = 0.3")
    )
    first = designopt.run(study, isolate=False)
    second = designopt.run(study, resume=True, settings={"run.seconds": 1.5}, isolate=False)
    assert second.nfev > first.nfev and not caplog.records


def test_a_replay_that_diverges_says_so_and_keeps_every_evaluation(tmp_path, history, caplog):
    path = tmp_path / "log.h5"
    minimize(path, 100, evaluations=300)
    with h5py.File(path, "r+") as file:
        file["evaluations/designs"][50, 0] += 1e-9  # as another numpy might round
    before = history(path)[0]
    with caplog.at_level(logging.WARNING):
        made = minimize(path, 70, evaluations=300) + minimize(path, evaluations=300)
    assert ["diverged" in record.message for record in caplog.records] == [True]
    assert made == 200 and history(path)[0][:100] == before
    log = designopt.read(path)
    restarted = log.evaluations["generation"][100]
    sizes = log.tables["populations"]["size"][log.tables["populations"]["generation"] < restarted]
    assert log.evaluations["values"][:100, 0].argsort()[0] + 1 in log.members[sizes.sum() :][:20]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "x = { min = -2", "x = { min = -3", r'\[variables\] x was {"min": -2'),
        (
            "study.toml",
            "[run]",
            "[goal]\nmaximize = 'value'\n[run]",
            r"\[goal\] maximize was absent",
        ),
        ("study.toml", "population = 10", "population = 12", r"\[search\] population was 10"),
        ("study.toml", "seed = 1", "seed = 2", "seed was 1, and is now 2"),
        ("sim.py", "x * x", "2 * x * x", "the file sim.py has changed"),
    ],
)
def test_a_changed_study_is_refused_saying_what_changed(
    write_study, tmp_path, file, old, new, message
):
    study = write_study(rest=SMALL)
    designopt.run(study, isolate=False)
    before = (tmp_path / "study.h5").read_bytes()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        designopt.run(study, resume=True)
    assert (tmp_path / "study.h5").read_bytes() == before


def test_comments_defaults_and_a_move_are_no_change(write_study, tmp_path):
    study = write_study(rest=SMALL)
    designopt.run(study, isolate=False)
    (tmp_path / "moved").mkdir()
    for name in ("study.toml", "study.h5", "sim.py"):
        (tmp_path / name).rename(tmp_path / "moved" / name)
    study = tmp_path / "moved/study.toml"
    study.write_text(study.read_text().replace("[run]", "crossover = 'combined' # as ever\n[run]"))
    assert designopt.run(study, resume=True, isolate=False).nfev == 120


SLOW = """
with open("calls", "a") as calls:
    calls.write(f"{os.getpid()}\\n")
time.sleep(0.02)
return x * x + y * y
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_real_kill_at_a_random_moment_loses_only_what_was_in_flight(
    number, write_study, tmp_path, launch, wait_for, is_gone, history
):
    study, calls = write_study(SLOW, SMALL + "workers = 2"), tmp_path / "calls"
    rng = np.random.default_rng(number)
    process = launch("designopt", "run")
    wait_for(lambda: calls.exists() and len(calls.read_text().split()) > 15)
    time.sleep(rng.uniform(0, 0.3))
    process.send_signal(number)
    _, error = process.communicate()
    if number != signal.SIGKILL:
        assert process.returncode == 130 and "--resume" in error and "Traceback" not in error
    wait_for(lambda: all(map(is_gone, calls.read_text().split())))
    logged, started = len(designopt.read("study.h5").rows()), len(calls.read_text().split())
    assert started - 4 <= logged < 120  # each worker may have one running, and one just sent
    designopt.run(study, resume=True)
    assert len(calls.read_text().split()) <= 120 + 2  # only what was running is done again
    assert sorted(path.name for path in tmp_path.glob("study.h5*")) == ["study.h5"]
    write_study(rest=SMALL)
    designopt.run(study, "whole.h5", isolate=False)
    assert history("study.h5") == history("whole.h5")


def test_an_instance_with_other_options_is_another_problem(tmp_path):
    class Spring(designopt.Objective):
        load: float

        def evaluate(self, design):
            return self.load * design["x"]

    def run(load):
        tables = {"objective": Spring(load=load), "variables": {"x": {"min": 0, "max": 1}}}
        tables |= {"search": {"use": "ga", "population": 6}, "run": {"evaluations": 20, "seed": 1}}
        return designopt.run(tables, tmp_path / "log.h5", resume=True, isolate=False)

    first, again = run(100), run(100)
    assert (first.fun, first.nfev, first.nit) == (again.fun, again.nfev, again.nit)
    with pytest.raises(InputError, match="load was 100.0, and is now 1.0"):
        run(1)
