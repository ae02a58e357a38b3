"""Reading waits for writing, whatever order the scheduler prefers."""

import dask
import dask.array as da
import numpy as np
from dask.core import get_dependencies

from tests.support import noise, small_blocks


def test_few_chunks_can_be_read_before_any_is_written(tmp_path):
    read_early = []

    def writes_last(graph, keys, **options):
        graph = dict(graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph)
        waiting = {key: get_dependencies(graph, key) for key in graph if "write-part" not in key[0]}
        if len(waiting) < len(graph):
            done = set()
            while ready := {key for key, needs in waiting.items() if needs <= done} - done:
                done |= ready
            read_early.append(sum(key[0].startswith("source") for key in done))
        return dask.get(graph, keys)

    panel = noise(32, 6, 10)
    panel.data = da.map_blocks(
        lambda block_id=None: np.sin(np.arange(60.0) + block_id[0]).reshape(1, 6, 10),
        chunks=((1,) * 32, 6, 10),
        meta=np.empty((0, 0, 0)),
        name="source",
    )
    for ahead in (2, 32):
        with small_blocks(60), dask.config.set({"scheduler": writes_last, "xlisa.blocks-ahead": ahead}):
            panel.stlisa.moran(permutations=19, seed=0).stlisa.save(tmp_path / f"{ahead}.zarr")
    assert read_early == [4, 32]
