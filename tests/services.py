"""`cellbus process` and `cellbus sink` in processes of their own, for tests to watch, pause and kill."""

import contextlib
import functools
import itertools
import multiprocessing
import os
import resource
import signal
import sys
import urllib.error
import urllib.request

from local_kafka import free_ports
from prometheus_client.parser import text_string_to_metric_families
from waiting import until

from cellbus.bus import embedded
from cellbus.bus.database import Database
from cellbus.cli.main import main

# Forking from a server that has done the imports saves each of dozens of processes a second or two.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["cellbus.processors.worker", "cellbus.sinks.ahms", "cellbus.sinks.store", "kafka"])
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Service:
    """`sabotage` is called in the new process before the command runs."""

    def __init__(self, folder, *words, sabotage=None):
        (self.port,) = free_ports(1)
        self._log = folder / f"{words[0]}-{self.port}.log"
        self._log.write_text("")
        words = [*map(str, words), "--metrics", str(self.port)]
        self.process = _CONTEXT.Process(target=_run, args=(words, self._log, sabotage))
        self.process.start()

    @property
    def log(self):
        return self._log.read_text()

    def get(self, route):
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{route}", timeout=30) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as answer:
            return answer.code, answer.read().decode()
        except OSError:
            assert self.process.is_alive(), self.log
            return None, ""

    def metric(self, name):
        """The sum over its labels; 0 if it is not there yet."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return sum(one.value for family in families for one in family.samples if one.name == f"cellbus_{name}")

    def works(self):
        """Wait until it has committed more records."""
        before = self.metric("records_total")
        until(lambda: self.metric("records_total") > before)

    def signal(self, number):
        os.kill(self.process.pid, number)

    def ended(self):
        until(lambda: not self.process.is_alive(), 300)  # the first one may have to compile
        return self.process.exitcode

    def stop(self):
        self.signal(signal.SIGTERM)
        assert self.ended() == 0, self.log


def _run(words, log, sabotage):
    with log.open("a") as file:
        os.dup2(file.fileno(), 2)
    if sabotage:
        sabotage()
    sys.argv = ["cellbus", *words]
    main()


@contextlib.contextmanager
def starter(folder):
    """Yields a function that starts a service. Whatever is left at the end is killed."""
    started = []

    def start(*words, sabotage=None):
        started.append(Service(folder, *words, sabotage=sabotage))
        return started[-1]

    try:
        yield start
    finally:
        for service in started:
            service.process.kill()
            service.process.join()
            print(service.log)


def _signal_at(count, number):
    """Returns a function whose `count`th call sends this process a signal."""
    calls = iter(range(count - 1, -1, -1))

    def tick():
        if next(calls, None) == 0:
            print("sabotaged", file=sys.stderr, flush=True)
            os.kill(os.getpid(), number)

    return tick


def _before_statement(start, following, count, number):
    tick, opened = _signal_at(count, number), Database.__init__
    armed = False

    def trace(statement):
        nonlocal armed
        if statement.startswith(start) and (armed or not following):
            armed = False
            tick()
        armed = armed or bool(following and statement.startswith(following))

    def init(self, *args, **keys):
        opened(self, *args, **keys)
        self.sql.set_trace_callback(trace)

    Database.__init__ = init


def before_statement(start, following=None, count=2, number=signal.SIGKILL):
    """A sabotage: a signal before an SQL statement, or before the first such that follows another."""
    return functools.partial(_before_statement, start, following, count, number)


def _after_call(method, count, number):
    from kafka import KafkaProducer

    tick, real = _signal_at(count, number), getattr(KafkaProducer, method)

    def call(producer, *args, **keys):
        result = real(producer, *args, **keys)
        producer.flush()  # so that the broker has what was sent
        tick()
        return result

    setattr(KafkaProducer, method, call)


def after_call(method, count=2, number=signal.SIGKILL):
    """A sabotage: a signal after a call of Kafka's producer."""
    return functools.partial(_after_call, method, count, number)


def with_snapshots(sabotage):
    """Also make every commit of a processor hold a snapshot."""
    return functools.partial(_with_snapshots, sabotage)


def _with_snapshots(sabotage):
    from cellbus.processors import partition

    partition.SNAPSHOT_EVERY_S = 0
    sabotage()


def short_sessions():
    """What `session_s` does on Kafka."""
    embedded.SESSION_S = 3


def _before_commit(number):
    from cellbus.processors.worker import Processor

    tick, real = _signal_at(2, number), Processor._commit

    def commit(processor, messages, *rest):
        if messages:
            tick()
        return real(processor, messages, *rest)

    Processor._commit = commit


def before_commit(number):
    """A sabotage: a signal when a processor has computed results and is about to commit them."""
    return functools.partial(_before_commit, number)


def disk_fills():
    """A sabotage: from the third commit on, no file can be written beyond its first 4 KB."""
    appends, real = itertools.count(1), embedded.EmbeddedBus.append

    def append(bus, messages):
        if next(appends) == 3:
            resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        real(bus, messages)

    embedded.EmbeddedBus.append = append
