"""Tuned Ray Data: a pool of actors that each load the model once, and a bulk update."""

import math
import os

from articles import read_pending, update_in_bulk

from models import CORES, FOLDER, TEXTS_PER_THREAD, enrich, load_encoder

# Small blocks keep one actor from idling for long while another finishes.
BLOCK_ROWS = 4 * TEXTS_PER_THREAD

# Even with usage statistics off, Ray asks three cloud metadata addresses where it is, unless its home has this file.
(FOLDER / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
os.environ.update(
    HOME=str(FOLDER),
    RAY_USAGE_STATS_ENABLED="0",
    # On every system, Linux too, this keeps a node on loopback. Ray reads it on import.
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_TMPDIR=str(FOLDER),
)

import pyarrow as pa
import ray


class Enricher:
    def __init__(self):
        load_encoder(threads=1)

    def __call__(self, batch):
        return {"id": batch["id"], **enrich(batch["text"].tolist(), threads=1)}


ray.init(address="local", num_cpus=CORES, include_dashboard=False, log_to_driver=False)
ray.data.DataContext.get_current().enable_progress_bars = False

# Reading on the driver leaves every core to the actors, where `read_sql` would need one of them for its tasks.
ids, texts = zip(*read_pending(), strict=True)
blocks = max(CORES, math.ceil(len(ids) / BLOCK_ROWS))
pending = ray.data.from_arrow(pa.table({"id": ids, "text": texts}), override_num_blocks=blocks)
results = pending.map_batches(Enricher, batch_size=None, num_cpus=1, compute=ray.data.ActorPoolStrategy(size=CORES))
update_in_bulk(results.take_batch(len(ids)))
ray.shutdown()
