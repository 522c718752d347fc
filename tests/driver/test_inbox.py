"""Simulations that finish while the study's own process is held up, and is then killed."""

import os
import shutil
import signal
import sys

import numpy as np
import psutil
import pytest

import designopt
from designopt.evaluation.copies import inbox_of, leave_copy, read_copy
from designopt.evaluation.outcomes import Block, Request

HELD = """
with open("calls", "a") as calls:
    print(repr(x), file=calls)
if len(open("calls").readlines()) > 5 and not os.path.exists("go"):
    open("held-" + os.environ["DESIGNOPT_WORKER"], "a").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
time.sleep(0.03)  # long enough for a worker to be given one design at a time
if os.path.exists("fail"):
    open("failed-" + os.environ["DESIGNOPT_WORKER"], "a").close()
    raise ValueError("no mesh")
return {"value": x * x + y * y, "curve": [x, 1j * y]}
"""
STUDY = """
[goal]
minimize = "value"
[search]
use = "ga"
population = 16
[run]
evaluations = 20
seed = 1
workers = 2
"""


@pytest.fixture
def held(write_study, launch, wait_for, tmp_path):
    """Starts a study, and suspends its own process once both workers are at a simulation."""

    def start(*flags):
        write_study(HELD, STUDY)
        process = launch("designopt", "run", "-q", *flags)
        wait_for(lambda: len(list(tmp_path.glob("held-*"))) == 2)
        psutil.Process(process.pid).suspend()
        return process

    return start


@pytest.fixture
def killed(held, wait_for, tmp_path):
    """Returns the x of each design that has been simulated."""

    def kill(*flags):
        process = held(*flags)
        (tmp_path / "go").touch()
        wait_for(lambda: sum(len([*read_copy(p)]) for p in tmp_path.glob("*.result-*")) == 2)
        process.kill()
        process.wait()
        assert len(designopt.read("study.h5").rows()) == len(calls(tmp_path)) - 2
        return calls(tmp_path)

    return kill


def calls(folder):
    return [float(x) for x in (folder / "calls").read_text().split()]


def twin(folder):
    return shutil.copytree(folder, folder / "twin", copy_function=shutil.copyfile)  # as Wine can


def test_they_take_their_place_in_the_history_of_an_unbroken_run(killed, tmp_path, history):
    killed()
    anew = twin(tmp_path)
    designopt.run("study.toml", resume=True, settings={"run.workers": 1}, isolate=False)
    assert len(calls(tmp_path)) == 20
    assert [path.name for path in tmp_path.glob("study.h5*")] == ["study.h5"]

    before = len(calls(anew))
    designopt.run(anew / "study.toml", overwrite=True)
    assert len(calls(anew)) == before + 20, "a log that is replaced leaves no copy to its successor"
    assert history("study.h5") == history(anew / "study.h5")


def test_they_outlast_an_interrupted_resume_and_any_change_of_plan(killed, tmp_path, caplog):
    finished = killed("--async")
    batches = twin(tmp_path)

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("designopt.driver.inbox.Inbox.arrivals", interrupt)
        designopt.run("study.toml", resume=True, settings={"run.asynchronous": True})
    designopt.run("study.toml", resume=True, settings={"run.asynchronous": True})
    designopt.run(batches / "study.toml", resume=True)
    for folder in (tmp_path, batches):
        table = designopt.read(folder / "study.h5").evaluations
        assert sorted(table["designs"][:, 0]) == sorted(calls(folder))
        assert set(finished) <= set(table["designs"][:, 0])
        assert table["values"][:, 0] == pytest.approx((table["designs"] ** 2).sum(axis=1))
        assert not list(folder.glob("*.result-*"))
    assert len(calls(tmp_path)) == 20 and not caplog.records


def test_one_that_the_search_no_longer_asks_for_is_imported(write_study, tmp_path, caplog):
    study = write_study(rest=STUDY)
    designopt.run(study, settings={"run.evaluations": 4}, isolate=False)
    log = tmp_path / "study.h5"
    own, foreign = inbox_of(log, designopt.read(log).header.created), inbox_of(log, "other")
    for inbox, index, x in ((own, 2, 0.5), (own, 7, 0.25), (own, 8, 0.125), (foreign, 9, 1.0)):
        request = Request(1, np.array([index]), np.array([[x, 0.0]]), inbox=inbox)
        leave_copy(request, Block(request.indices, np.ones(1), {"value": np.array([x * x])}))
    os.truncate(f"{own}1-8", os.path.getsize(f"{own}1-8") - 1)
    designopt.run(study, resume=True, isolate=False)
    table = designopt.read(log).evaluations
    assert table["designs"][table["imported"]].tolist() == [[0.25, 0.0]]
    assert len(table["index"]) == 21 and list(tmp_path.glob("study.h5*")) == [log]
    designopt.run(study, resume=True, settings={"run.evaluations": 30}, isolate=False)
    assert len(designopt.read(log).rows()) == 31 and not caplog.records


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught")
def test_no_simulation_starts_after_a_signal(held, tmp_path, wait_for):
    process = held()
    started = calls(tmp_path)
    for name in ("fail", "go"):
        (tmp_path / name).touch()
    wait_for(lambda: len(list(tmp_path.glob("failed-*"))) == 2)
    process.send_signal(signal.SIGTERM)
    psutil.Process(process.pid).resume()
    assert process.wait() == 130 and calls(tmp_path) == started
