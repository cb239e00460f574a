"""Prometheus metrics and a health check for a service, over HTTP."""

import contextlib
import json
import re
import socket
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import TYPE_CHECKING

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..schemas.errors import InputError
from .lag import BEHIND_S, Lag

if TYPE_CHECKING:
    from ..processors.worker import Processor

STALLED_S = 15.0
_ADDRESS = re.compile(r"(?:\[?(?P<host>.+?)\]?:)?(?P<port>[0-9]{1,5})")
_LATENCY_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
# By the processor's name for them.
_COUNTERS = {
    "frames": ("frames", "Frames processed"),
    "words": ("words", "ARINC 429 words processed"),
    "parity_errors": ("parity_errors", "Words with bad parity"),
    "rejected": ("rejected_records", "Records sent to the rejected topic"),
    "alerts": ("alerts", "Alerts raised"),
    "losses": ("retention_losses", "Times that retention had removed unread words"),
}


class Metrics(Collector):
    """The service's thread reports here once a second, and the server's threads read."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._families: list[Metric] = []
        self._lag_s = 0.0
        self._reported_at: float | None = None
        self._latency: Histogram | None = None

    def collect(self) -> list[Metric]:
        up = GaugeMetricFamily("cellbus_healthy", "1 while /health answers 200", self.health()[0] == HTTPStatus.OK)
        return [up, *self._families]

    def health(self) -> tuple[HTTPStatus, str]:
        if self._reported_at is None:
            return HTTPStatus.SERVICE_UNAVAILABLE, "starting"
        if time.monotonic() - self._reported_at > STALLED_S:
            return HTTPStatus.SERVICE_UNAVAILABLE, "stalled"
        return HTTPStatus.OK, "behind" if self._lag_s >= BEHIND_S else "ok"  # a restart would not help it catch up

    def report(self, lags: list[Lag], others: list[Metric]) -> None:
        waited = GaugeMetricFamily("cellbus_lag_seconds", "Wait of the oldest unhandled record", labels=["worker"])
        handled = CounterMetricFamily("cellbus_records", "Records handled", labels=["worker"])
        for lag in lags:
            waited.add_metric([lag.name], lag.seconds)
            handled.add_metric([lag.name], lag.handled)
        self._families, self._lag_s = [waited, handled, *others], max(lag.seconds for lag in lags)
        self._reported_at = time.monotonic()

    def of_processor(self, processor: "Processor") -> list[Metric]:
        self._latency = self._latency or Histogram(
            "cellbus_latency_seconds",
            "From when words were due to the commit of their status",
            buckets=_LATENCY_BUCKETS_S,
            registry=self.registry,
        )
        while processor.latencies_s:
            self._latency.observe(processor.latencies_s.popleft())
        aircraft = sum(len(partition.fleet) for partition in processor.partitions.values())
        return [
            GaugeMetricFamily("cellbus_partitions", "Partitions that this processor has", len(processor.partitions)),
            GaugeMetricFamily("cellbus_aircraft", "Aircraft whose state this processor holds", aircraft),
            *(
                CounterMetricFamily(f"cellbus_{name}", text, processor.counters[key])
                for key, (name, text) in _COUNTERS.items()
            ),
        ]


class Verdicts(Collector):
    """Read from the store at each scrape, so that a pack whose status has gone stale shows as not clear."""

    def __init__(self, store: Path) -> None:
        self._store = store

    def collect(self) -> list[Metric]:
        from ..sinks.store import Store
        from ..sinks.view.standing import standing_of

        labels = ["aircraft", "pack"]
        clear = GaugeMetricFamily("cellbus_clear_to_dispatch", "1 only on a fresh status that says so", labels=labels)
        stale = GaugeMetricFamily("cellbus_status_stale", "1 once the last status has expired", labels=labels)
        alerts = GaugeMetricFamily("cellbus_open_alerts", "Alerts raised and not cleared", labels=labels)
        with Store(self._store) as store, store.snapshot():
            for leg in store.present_legs():
                standing = standing_of(store, leg, time.time())
                clear.add_metric([leg.aircraft, leg.pack], standing.answer("dispatch") == "yes")
                stale.add_metric([leg.aircraft, leg.pack], standing.stale)
                alerts.add_metric([leg.aircraft, leg.pack], len(standing.open_cases))
        return [clear, stale, alerts]


@contextlib.contextmanager
def serving(address: str | None) -> Iterator[Metrics]:
    """Answer /metrics and /health at `[host:]port`, on the loopback address unless a host is given."""
    if address is None:
        yield Metrics()
        return
    if not (parts := _ADDRESS.fullmatch(address)) or not 0 < int(parts["port"]) < 65536:
        raise InputError(f"--metrics is {address!r}, but it must be a port, or host:port as in 0.0.0.0:9400.")
    metrics, host = Metrics(), parts["host"] or "127.0.0.1"

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                self._answer(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest(metrics.registry))
            elif route == "/health":
                status, state = metrics.health()
                self._answer(status, "application/json", json.dumps({"status": state}).encode())
            else:
                self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"See /metrics and /health.\n")

        def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """A line for each scrape would drown the log."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, int(parts["port"])), Handler)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}. Choose another --metrics.") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield metrics
        finally:
            server.shutdown()
