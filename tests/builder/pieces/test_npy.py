"""The arrays of a work folder."""

import gc
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tdroute.builder.pieces.npy import load_array, map_array, save_array


def test_threads_read_headers_while_the_collector_switches_between_them(tmp_path):
    records, path = np.arange(60).view([(f"field{k}", "<i8") for k in range(20)]), tmp_path / "records.npy"
    with path.open("wb") as file:
        save_array(file, records)

    def read(depth):
        if depth:
            return read(depth - 1)
        with path.open("rb") as file:
            return load_array(file).tolist(), map_array(path).tolist()

    def give_way(*_):
        time.sleep(1e-5)

    thresholds = gc.get_threshold()
    gc.set_threshold(20, 10**6)
    gc.callbacks.append(give_way)
    try:
        with ThreadPoolExecutor(4) as threads:
            found = list(threads.map(read, range(20)))
    finally:
        gc.callbacks.remove(give_way)
        gc.set_threshold(*thresholds)
    assert found == [(records.tolist(),) * 2] * 20
