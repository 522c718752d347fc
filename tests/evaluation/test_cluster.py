"""Against a real `dask scheduler` and real `dask worker`s, on loopback."""

import json
import subprocess
import sys

import pytest

import designopt
from designopt.runlog.status import read_status

distributed = pytest.importorskip("distributed", reason='needs Dask: pip install ".[cluster]"')

SMALL = '[search]\nuse = "ga"\npopulation = 16\n[run]\nevaluations = 60\nseed = 1\ntimeout = 1\n'
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def cluster(launch, wait_for, tmp_path_factory):
    """The scheduler's address, and two workers in a folder of their own."""
    far = tmp_path_factory.mktemp("far")
    file = far / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    launch("dask", "scheduler", *local, "--port", 0, "--scheduler-file", file, cwd=far, **QUIET)
    wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    options = ("--nthreads", 1, "--no-nanny", "--local-directory", far)
    return address, [
        launch("dask", "worker", address, *local, *options, cwd=far, **QUIET) for _ in "ab"
    ]


def test_a_cluster_gives_the_local_history_though_a_worker_is_killed(
    cluster, write_study, tmp_path, launch, wait_for, is_gone, history
):
    address, workers = cluster
    calls = tmp_path / "calls"
    (tmp_path / "scale.txt").write_text("3")
    body = f"""
    import psutil
    with open({str(calls)!r}, "a") as calls:
        print(os.getpid(), psutil.Process().parent().ppid(), os.getcwd(), file=calls)
    if x > 1.5:
        os.abort()
    time.sleep(600 if y < -1.7 else 0.05)
    return float(open("scale.txt").read()) * x * x + y * y
    """
    study = write_study(body, SMALL + "files = ['scale.txt']")

    def lines():
        return [line.split() for line in calls.read_text().splitlines()] if calls.exists() else []

    process = launch("designopt", "run", "--cluster", address, "-q")
    wait_for(lambda: len(lines()) > 10)
    next(worker for worker in workers if worker.pid == int(lines()[-1][1])).kill()
    _, error = process.communicate()
    assert (process.returncode, error) == (0, "")
    assert 60 <= len(lines()) <= 61
    assert str(tmp_path) not in {folder for *_, folder in lines()}
    assert wait_for(lambda: all(is_gone(pid) for pid, *_ in lines()))
    designopt.run(study, "local.h5", settings={"run.workers": 4})
    assert history("study.h5") == history("local.h5")
    assert {record["status"] for record in history("study.h5")[0]} == {"ok", "failed", "timeout"}


def test_programs_travel_and_a_killed_study_leaves_none_running(
    cluster, tmp_path, cli, launch, wait_for, is_gone
):
    address, _ = cluster
    (tmp_path / "in.tmpl").write_text("{x}\n")
    (driver := tmp_path / "driver.sh").write_text("#!/bin/sh\ncat in.dat\n")
    driver.chmod(0o755)
    (tmp_path / "study.toml").write_text(
        'objective = { use = "command", command = "./driver.sh", templates."in.dat" = "in.tmpl" }\n'
        "variables.x = { min = 0, max = 1 }\nrun = { evaluations = 8, seed = 1 }"
    )
    best = designopt.run("study.toml", settings={"run.cluster": address})
    (kept,) = (tmp_path / "study.h5.work").iterdir()
    assert float((kept / "in.dat").read_text()) == best.fun

    (tmp_path / "in.tmpl").write_text("{y}\n")
    assert "in.tmpl" in cli("run", "--cluster", address, "--overwrite", code=2).stderr

    (tmp_path / "in.tmpl").write_text("{x}\n")
    driver.write_text(f"#!/bin/sh\necho $$ >> '{tmp_path}/pids'\nexec sleep 600\n")
    process, pids = (
        launch("designopt", "run", "--cluster", address, "--overwrite"),
        tmp_path / "pids",
    )
    wait_for(pids.exists)
    process.kill()
    assert wait_for(lambda: all(map(is_gone, pids.read_text().split())))


@pytest.fixture
def near_cluster(tmp_path_factory):
    """A scheduler whose workers, of which it has none yet, are threads of this process."""
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path_factory.mktemp("far"),
    ) as cluster:
        yield cluster


def noting(path, seconds):
    return f"""
    with open({str(path)!r}, "a") as calls:
        print(os.environ["DESIGNOPT_WORKER"], file=calls)
    time.sleep({seconds})
    return x * x + y * y
    """


@pytest.mark.slow
def test_a_run_says_when_every_worker_is_gone_and_goes_on_when_another_joins(
    near_cluster, write_study, tmp_path, launch, wait_for
):
    write_study(noting(tmp_path / "calls", 0.1), SMALL.replace("60", "24"))
    process = launch("designopt", "run", "--cluster", near_cluster.scheduler_address, "-q")
    assert "Waiting for a worker" in process.stderr.readline()
    near_cluster.scale(1)
    wait_for((tmp_path / "calls").exists)
    near_cluster.scale(0)
    assert "Waiting for a worker" in process.stderr.readline()
    wait_for(lambda: not near_cluster.workers)
    near_cluster.scale(1)  # one that is lost as soon as it has asked for the study
    wait_for(lambda: any(w.state.executed_count for w in list(near_cluster.workers.values())))
    near_cluster.scale(0)
    wait_for(lambda: not near_cluster.workers)
    near_cluster.scale(1)
    assert process.wait(60) == 0
    assert designopt.read("study.h5").evaluations["status"].tolist() == [0] * 24
    assert set((tmp_path / "calls").read_text().split()) == {"1"}


@pytest.mark.slow
def test_stop_does_not_wait_for_workers_that_are_gone(
    near_cluster, write_study, tmp_path, launch, wait_for, cli
):
    write_study(noting(tmp_path / "calls", 0.2), SMALL)
    near_cluster.scale(1)
    process = launch("designopt", "run", "--cluster", near_cluster.scheduler_address, "-q")
    wait_for(lambda: (status := read_status(tmp_path / "study.h5")) and status.evaluations)
    near_cluster.scale(0)
    wait_for(lambda: not near_cluster.workers)
    cli("stop")
    assert process.wait(30) == 0 and 0 < len(designopt.read("study.h5").rows()) < 60


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_adaptive_cluster_grows_and_its_workers_have_numbers_of_their_own(
    near_cluster, write_study, tmp_path, asynchronous
):
    calls = tmp_path / "calls"
    study = write_study(noting(calls, 0.3), SMALL.replace("60", "400"))
    near_cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="100ms")
    settings = {"run.cluster": near_cluster.scheduler_address, "run.asynchronous": asynchronous}

    def has_grown(_):
        return calls.exists() and set(calls.read_text().split()) == {"1", "2", "3"}

    result = designopt.run(study, settings=settings, callback=has_grown)
    assert has_grown(result) and not result.failures


def test_without_dask_the_extra_is_named(write_study, cli, monkeypatch):
    write_study()
    monkeypatch.delitem(sys.modules, "designopt.evaluation.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[cluster]" in cli("run", "--cluster", "slurm", code=2).stderr
