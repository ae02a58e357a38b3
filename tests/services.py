"""An S3 server and a cluster of worker processes, on 127.0.0.1."""

import logging
from contextlib import contextmanager

import distributed
import s3fs
from moto.s3.models import s3_backends
from moto.server import ThreadedMotoServer


@contextmanager
def s3_server():
    """Storage options for a server that has an empty bucket, "bucket"."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    # All servers of one process share their buckets.
    s3_backends.reset()
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        options = {"key": "dummy", "secret": "dummy", "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options).mkdir("bucket")
        yield options
    finally:
        server.stop()
        s3_backends.reset()


@contextmanager
def cluster(workers, **options):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            **options,
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client
