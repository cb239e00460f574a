"""The parts of `api.fly`."""
