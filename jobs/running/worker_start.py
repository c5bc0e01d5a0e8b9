"""What a worker process does before its first task."""

import gc
import importlib
import os
import signal
import threading
import time

_SECONDS_BETWEEN_LOOKS = 0.2


def prepare_worker(parent: int) -> None:
    # Ctrl-C reaches the whole process group, and the parent stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    gc.disable()
    importlib.import_module("tdroute.jobs.build.tasks")
    # None of these many objects is garbage, and looking through them slows both the start and the exit.
    gc.freeze()
    gc.enable()


def _die_with(parent: int) -> None:
    """Left alone, the workers of a killed build would go on, and then idle for minutes."""
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)
