"""Against a real Slurm, which the fixture starts on loopback."""

import getpass
import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

import designopt

pytestmark = [pytest.mark.slow, pytest.mark.needs("slurmctld", "slurmd", "sbatch", "munged")]

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
"""
TABLE = '[slurm]\ninterface = "lo"\n'


def call(*words):
    return subprocess.run(words, capture_output=True, text=True).stdout.split()


def jobs(*options):
    return call("squeue", "--noheader", "--format=%i", *options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
    )
    (folder / "munge.key").write_bytes(os.urandom(1024))
    (folder / "munge.key").chmod(0o600)
    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", str(folder / "slurm.conf")
        )
        log = stack.enter_context(open(folder / "daemons.log", "w"))
        for command in (
            ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *munge],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
        yield


@pytest.fixture(autouse=True)
def slurm(daemons, wait_for):
    wait_for(lambda: call("sinfo", "--noheader", "--format=%T") == ["idle"])
    yield
    call("scancel", "--partition=main")
    wait_for(lambda: not jobs())


def test_jobs_are_submitted_replaced_when_their_time_is_up_and_cancelled_at_the_end(
    write_study, tmp_path, launch, wait_for, history
):
    body = f"""
    job = os.environ.get("SLURM_JOB_ID")
    with open({str(tmp_path / "calls")!r}, "a") as calls:
        print(job, os.environ["DESIGNOPT_WORKER"], os.environ.get("LICENCE"), file=calls)
    if job and not os.path.exists({str(tmp_path / "expired")!r}):
        subprocess.run(["sleep", "600"], check=True)
    return x * x + y * y
    """
    table = 'queue = "main"\ncores = 2\nmemory = "1GB"\ntime = "10:00"\nsetup = [". ./site.sh"]\n'
    rest = f'[search]\nuse = "ga"\n[run]\nevaluations = 20\nseed = 1\n{TABLE}{table}'
    write_study(body, rest)
    (folder := tmp_path / "my study").mkdir()
    (tmp_path / "sim.py").rename(folder / "sim.py")
    study = (tmp_path / "study.toml").rename(folder / "study.toml")
    (folder / "site.sh").write_text("export LICENCE=7\n")

    def calls():
        path = tmp_path / "calls"
        return (
            [tuple(line.split()) for line in path.read_text().splitlines()] if path.exists() else []
        )

    process = launch("designopt", "run", study, "--cluster", "slurm", "-q", "-o", "slurm.h5")
    wait_for(lambda: len(calls()) == 2 or process.poll())
    (first,) = jobs()
    assert call("squeue", "--noheader", "--format=%P %C %m %l") == ["main", "2", "1G", "10:00"]
    (tmp_path / "expired").touch()
    call("scontrol", "update", f"JobId={first}", "EndTime=now+2")
    _, said = process.communicate(timeout=150)
    assert process.returncode == 0, said
    assert set(said.splitlines()) == {"Warning: Waiting for a worker from Slurm."}
    assert jobs("--states=TIMEOUT") == [first]
    assert wait_for(lambda: not jobs())
    assert len(calls()) == 22 and len({job for job, *_ in calls()}) == 2
    assert {tuple(rest) for _, *rest in calls()} == {("1", "7"), ("2", "7")}
    assert sorted(path.name for path in folder.iterdir()) == ["sim.py", "site.sh", "study.toml"]
    designopt.run(study, "local.h5", isolate=False)
    assert history("slurm.h5") == history("local.h5")


def test_the_jobs_of_a_killed_asynchronous_study_end_and_it_resumes(
    write_study, tmp_path, launch, cli, wait_for
):
    body = f"print(x, file=open({str(tmp_path / 'calls')!r}, 'a'))\ntime.sleep(0.3)\nreturn x"
    write_study(body, f'[search]\nuse = "de"\n[run]\nevaluations = 40\n{TABLE}jobs = 2')

    def calls():
        return (tmp_path / "calls").read_text().split() if (tmp_path / "calls").exists() else []

    process = launch("designopt", "run", "--cluster", "slurm", "--async", "-q")
    wait_for(lambda: len(calls()) > 6)
    assert len(jobs()) == 2
    process.send_signal(signal.SIGSTOP)  # so that results come back unlogged
    wait_for(lambda: list(tmp_path.glob("study.h5.result-*")))
    time.sleep(2)
    process.kill()
    assert wait_for(lambda: not jobs(), 90)
    cli("run", "--cluster", "slurm", "--async", "--resume", "-q")
    table = designopt.read("study.h5").evaluations
    assert sorted(table["designs"][:, 0]) == sorted(map(float, calls()))
    assert (~table["imported"]).sum() == 40
    assert {path.name for path in tmp_path.iterdir()} == {
        "calls",
        "sim.py",
        "study.toml",
        "study.h5",
    }


def test_the_fine_model_runs_in_the_jobs_of_the_search(write_study, wait_for):
    body = """
    stress = (1 - 0.1 * mesh * x) / (x * y)
    return {"mass": x + y, "stress": stress, "job": int(os.environ["SLURM_JOB_ID"])}
    """
    variables = "x = { min = 0.2, max = 3 }\ny = { min = 0.2, max = 3 }\nmesh = 1.0"
    goal = '[goal]\nminimize = "mass"\nsubject_to = "stress <= 1"\n[fine]\nvariables.mesh = 0.0\n'
    whole_node = f"{TABLE}cores = 8\nworkers = 1"  # another job would never start
    write_study(body, f"{goal}[run]\nevaluations = 60\nseed = 1\n{whole_node}", variables)
    result = designopt.run("study.toml", settings={"run.cluster": "slurm"})
    assert result.fine and result.success and 2 <= result.fun < 2.02
    assert wait_for(lambda: not jobs(), 15)
    log = designopt.read(result.log)
    assert len({log.outputs_at(row)["job"].item() for row in log.rows()}) == 1


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('queue = "none"', "[slurm] Slurm refuses the job: invalid partition"),
        ('partition = "main"', 'unknown key "partition". Did you mean "queue"?'),
        ('memory = "lots"', '[slurm] memory: expected a size such as "64GB"'),
        ('time = "8h"', "[slurm] time: expected minutes"),
        ('interface = "ib9"', "'ib9' is not a valid network interface"),
    ],
)
def test_a_bad_table_is_refused(write_study, cli, tmp_path, line, said):
    write_study(rest=f"[slurm]\n{line}" if line.startswith("interface") else TABLE + line)
    assert said in cli("run", "--cluster", "slurm", code=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sim.py", "study.toml"]


def test_a_job_that_cannot_start_is_explained_and_stop_cancels_it(
    write_study, launch, cli, wait_for
):
    write_study(rest=TABLE + "cores = 99")
    process = launch("designopt", "run", "--cluster", "Slurm", "-q")
    assert "Waiting for a worker" in process.stderr.readline()
    assert "holds a job back (Partition" in process.stderr.readline()
    cli("stop")
    assert "Nothing was simulated" in process.communicate(timeout=30)[1]
    assert wait_for(lambda: not jobs(), 15)


def test_jobs_that_die_at_once_end_the_run_with_their_message(write_study, cli, monkeypatch):
    monkeypatch.setattr("designopt.evaluation.slurm_jobs._LOOK_SECONDS", 1)
    write_study(rest=TABLE + 'setup = ["echo no such module; exit 1"]')
    said = cli("run", "--cluster", "slurm", code=1).stderr
    assert "3 Slurm jobs in a row" in said and "no such module" in said


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        ("sbatch --wait job.sh {x}", "timeout"),
        ("sbatch --wait job.sh {x}", "Ctrl-C in a script"),
        ("sh wrapper.sh {x}", "Ctrl-C"),
        ("sh wrapper.sh {x}", "kill -9"),
    ],
)
def test_a_simulation_that_is_given_up_has_its_job_cancelled_and_no_other(
    tmp_path, monkeypatch, launch, wait_for, command, ending
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.sh").write_text("#!/bin/sh\nsleep 600\n")
    (tmp_path / "wrapper.sh").write_text(f"sbatch --wait {tmp_path}/job.sh $1 >/dev/null\n")
    (tmp_path / "script.py").write_text("import designopt as d; d.run('study.toml', isolate=False)")
    (tmp_path / "study.toml").write_text(
        f'objective = {{ use = "command", command = "{command}" }}\n'
        "variables.x = { min = 0, max = 1 }\n"
        f"[run]\nevaluations = 1\n{'timeout = 4' * (ending == 'timeout')}"
    )
    module = ["script"] if ending.endswith("script") else ["designopt", "run"]
    process = launch(*module, start_new_session=True)
    (own,) = wait_for(jobs)
    other = call("sbatch", "--parsable", "job.sh")
    if ending != "timeout":
        os.killpg(process.pid, signal.SIGKILL if ending == "kill -9" else signal.SIGINT)
    process.wait(60)
    assert wait_for(lambda: jobs() == other, 20)
    assert own in jobs("--states=CANCELLED")
