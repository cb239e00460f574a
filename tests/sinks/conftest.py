import pytest
from health_records import drain, publish

from cellbus.bus import open_bus
from cellbus.sinks.store import Recorder, Store


@pytest.fixture
def bus(tmp_path):
    with open_bus(tmp_path / "bus.db") as bus:
        yield bus


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store.db") as store:
        yield store


@pytest.fixture
def record(bus, store):
    """Sends records over the bus into the store."""

    def record(*records):
        publish(bus, records)
        drain(Recorder(bus, store))

    return record
