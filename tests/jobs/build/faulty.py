"""Runs in a process of its own, to be killed. `faulty.py kill PLAN` or `faulty.py hang FOLDER COMMAND...`."""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tdroute.jobs.build import planning, stages
from tdroute.jobs.cli import main, running
from tdroute.jobs.running.progress import Progress


class Tripwire(Progress):
    """Notes each moment that a job passes, and calls `fault` at the chosen one."""

    def __init__(self, moment=None, fault=None):
        super().__init__()
        self.moment, self.fault, self.passed = moment, fault, []

    def reach(self, moment):
        if moment not in self.passed:
            self.passed.append(moment)
            if moment == self.moment:
                self.fault()

    @contextmanager
    def show(self, name, total):
        self.reach(f"before {name}")
        yield lambda done: self.reach(f"within {name}")
        if name == "Writing":
            self.reach("published")


def run(arguments, progress):
    running.shown_progress = lambda quiet: progress
    return main(arguments, standalone_mode=False)


def kill_everywhere(jobs):
    """Run each job whole, and then once for each moment, in a fork that is killed there."""
    planning._LARGE_FROM_BYTES = 0
    for job in jobs:

        def enter(name, job=job):
            os.chdir(shutil.copytree(job["start"], Path(job["folder"]) / name))

        enter("whole")
        whole = Tripwire()
        assert not run(job["arguments"], whole)
        for moment in whole.passed:
            enter(moment)
            if not (child := os.fork()):
                run(job["arguments"], Tripwire(moment, lambda: os.kill(os.getpid(), signal.SIGKILL)))
                os._exit(0)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


def hang(folder, arguments):
    """Run a command whose workers note their ids in `folder`, and then never finish."""

    def hanging(work, part, slab):
        Path(folder, str(os.getpid())).touch()
        time.sleep(300)

    stages.bag_task = hanging
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main(arguments)


if __name__ == "__main__":
    if sys.argv[1] == "kill":
        kill_everywhere(json.loads(sys.argv[2]))
    else:
        hang(sys.argv[2], sys.argv[3:])
