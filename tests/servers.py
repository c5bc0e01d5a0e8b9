"""The real server in a process of its own, on a free port of loopback."""

import http.client
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil


class Server:
    def __init__(self, *arguments, must_start=True, port=0):
        self._folder = tempfile.TemporaryDirectory(prefix="tdroute-tests-")
        self._log = Path(self._folder.name) / "log"
        command = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", *map(str, arguments)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(port)], stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.greeting = self.process.stdout.readline()
        if not (must_start or self.greeting):
            return
        assert "http://" in self.greeting, self.log
        self.address = urlsplit(self.greeting[self.greeting.index("http://") :].split()[0]).netloc
        self.url = f"http://{self.address}"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.terminate()
        self.process.communicate(timeout=60)
        self._folder.cleanup()

    @property
    def log(self):
        return self._log.read_text()

    @property
    def workers(self):
        return psutil.Process(self.process.pid).children()

    def send(self, path, method="GET", body=None):
        """The connection, whose answer is still to be read."""
        connection = http.client.HTTPConnection(self.address, timeout=120)
        connection.request(method, path, body)
        return connection

    def fetch(self, path, method="GET", body=None):
        return answer_on(self.send(path, method, body))

    def get(self, path, status=200, posted=None):
        """With something `posted` as JSON, it is a POST."""
        response = self.fetch(path) if posted is None else self.fetch(path, "POST", json.dumps(posted))
        assert response.status == status, response.body
        assert response.getheader("content-type") == "application/json"
        return json.loads(response.body)

    def ask(self, service, places, query="", profile="car", status=200):
        return self.get(f"/{service}/v1/{profile}/{listed(places)}?{query}", status)


def answer_on(connection):
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def listed(places):
    return ";".join(f"{lon},{lat}" for lon, lat in places)


def city_places(count, seed=0):
    """Within the demo city, and mostly between its nodes."""
    places = np.random.default_rng(seed).uniform((9.962, 49.975), (10.038, 50.025), (count, 2))
    return list(map(tuple, places.round(5).tolist()))


def holds_deleted_files(process, folder):
    return any(str(folder) in each.path and "deleted" in each.path for each in process.memory_maps())


def eventually(condition):
    for _ in range(2400):
        if outcome := condition():
            return outcome
        time.sleep(0.025)
    raise AssertionError("The condition never held.")
