"""Support for child processes: resets state after a fork, and notices when the parent has gone."""

import os
import threading
import time
from collections.abc import Callable
from weakref import WeakSet

_POLL_SECONDS = 0.05


def when_parent_exits(parent: int, action: Callable[[], object]) -> None:
    """Call `action` in a thread once the process with the id `parent` has ended, in any way.

    This polls, since the parent's other forks would keep a pipe open.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        action()

    threading.Thread(target=watch, daemon=True).start()


class ForkAware:
    """A base class whose `reset_after_fork` runs on creation, and again in each forked child.

    It is for state that a child must not inherit, such as locks and unwritten buffers.
    """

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
