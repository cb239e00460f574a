"""Waiting for something that another process or thread does."""

import time


def until(condition, timeout_s=90):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        time.sleep(0.02)
    return value


def everything(bus, topic):
    """All that is on a topic, partition by partition."""
    return [record for partition, end in bus.ends(topic).items() if end for record in bus.read(topic, partition)]
