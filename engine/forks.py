"""Resets the state that a forked child must not inherit, such as locks and unwritten buffers."""

import os
from weakref import WeakSet


class ForkAware:
    """A base class whose `reset_after_fork` runs on creation, and again in each forked child."""

    def __init__(self) -> None:
        self.reset_after_fork()
        _instances.add(self)

    def reset_after_fork(self) -> None:
        """Create the state that belongs to one process, dropping any that was inherited."""
        raise NotImplementedError


_instances: WeakSet[ForkAware] = WeakSet()


def _reset_all() -> None:
    for each in list(_instances):
        each.reset_after_fork()


os.register_at_fork(after_in_child=_reset_all)
