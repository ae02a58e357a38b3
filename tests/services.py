"""A web server, an S3 server and a cluster of worker processes, on 127.0.0.1."""

import logging
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field

import distributed
import pytest
import s3fs
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from moto.s3.models import s3_backends
from werkzeug import Request, Response
from werkzeug.serving import make_server
from werkzeug.utils import send_file

# The servers' own sockets and event loops are closed by the garbage collector.
LEFT_OPEN = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@dataclass
class Traffic:
    """What a server has sent. It is busy for each request that `busy(method, path)` picks."""

    sent: int = 0
    busy: object = None
    lock: object = field(default_factory=threading.Lock)

    def taken(self):
        """The bytes since the last call."""
        sent, self.sent = self.sent, 0
        return sent


@contextmanager
def serving(application, traffic=None):
    """The URL of a WSGI application."""
    traffic = traffic or Traffic()

    def counted(environ, start_response):
        if traffic.busy and traffic.busy(environ["REQUEST_METHOD"], environ["PATH_INFO"]):
            Request(environ).get_data()
            body = "<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"
            yield from Response(body, 503)(environ, start_response)
            return
        answer = application(environ, start_response)
        try:
            for piece in answer:
                with traffic.lock:
                    traffic.sent += len(piece)
                yield piece
        finally:
            getattr(answer, "close", int)()

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counted, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        thread.join()


def web_server(folder, traffic=None, *, ranges=True, signature=""):
    """Serves the files of a folder, and no listing. With a signature it refuses all but signed GETs."""

    def application(environ, start_response):
        request = Request(environ)
        path = folder / request.path.lstrip("/")
        if signature and (request.query_string.decode(), request.method) != (signature, "GET"):
            answer = Response(status=403)
        elif path.is_file():
            answer = send_file(path, environ, "application/octet-stream", conditional=ranges)
        else:
            answer = Response(status=404)
        return answer(environ, start_response)

    return serving(application, traffic)


@contextmanager
def s3_server(traffic=None):
    """Storage options for a server that has an empty bucket, "bucket"."""
    # All servers of one process share their buckets.
    s3_backends.reset()
    with serving(DomainDispatcherApplication(create_backend_app), traffic) as endpoint:
        options = {"key": "dummy", "secret": "dummy", "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options).mkdir("bucket")
        yield options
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
