"""Presses Ctrl-C twice at `designopt run` under Wine, which takes a terminal for its console.

    python tests/windows/ctrl_c.py FOLDER wine python.exe

The first press must let a simulation finish, and the second must end the other at once.
"""

import os
import pty
import select
import sys
import time
from pathlib import Path

import designopt

SIMULATOR = """
import os, time

def simulate(x):
    worker = os.environ["DESIGNOPT_WORKER"]
    open(f"began-{worker}", "a").close()
    while not os.path.exists(f"go-{worker}"):
        time.sleep(0.05)
    return x
"""
STUDY = """
objective = { use = "python", file = "sim.py", function = "simulate" }
variables.x = { min = 0, max = 1 }
run = { workers = 2, asynchronous = true }
"""


def main(folder, *python):
    os.makedirs(folder)
    os.chdir(folder)
    Path("sim.py").write_text(SIMULATOR)
    Path("study.toml").write_text(STUDY)
    pid, terminal = pty.fork()
    if not pid:
        os.execvp(python[0], [*python, "-m", "designopt", "run", "--quiet"])
    shown = bytearray()

    def wait_for(condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline, shown
            if select.select([terminal], [], [], 0.1)[0]:
                shown.extend(os.read(terminal, 4096))

    wait_for(lambda: len(list(Path().glob("began-*"))) == 2)
    os.write(terminal, b"\x03")
    wait_for(lambda: b"Stopping" in shown)
    Path("go-1").touch()
    wait_for(lambda: len(designopt.read("study.h5").rows()))
    os.write(terminal, b"\x03")
    wait_for(lambda: b"--resume" in shown)
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 130
    assert len(designopt.read("study.h5").rows()) == 1
    assert [path.name for path in Path().glob("study.h5*")] == ["study.h5"]


if __name__ == "__main__":
    main(*sys.argv[1:])
