"""The real app under a Pilot, read the way a user reads it: off the screen."""

import asyncio
import threading
from contextlib import asynccontextmanager, closing, suppress
from functools import partial

from textual.geometry import Region
from textual.worker import WorkerCancelled

from engine import TieredIndex
from tui.app.app import TiersearchApp
from tui.app.session import Session

SMALL, LARGE = (80, 24), (160, 50)


class Driver:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def index(self):
        return self.app.session.index

    async def settle(self):
        """Wait until no worker or message is left. Each can start the other."""
        quiet_rounds = 0
        while quiet_rounds < 2:
            await self.pilot.pause(0)
            running = [worker for worker in self.app.workers if not worker.is_finished]
            queued = any(node.message_queue_size for node in self.app.screen.walk_children())
            quiet_rounds = 0 if running or queued else quiet_rounds + 1
            for worker in running:
                with suppress(WorkerCancelled):
                    await worker.wait()

    async def press(self, *keys):
        await self.pilot.press(*keys)
        await self.settle()

    async def click(self, widget, offset=(0, 0)):
        await self.pilot.click(widget, offset)
        await self.settle()

    async def search(self, query):
        """Put a whole query in the box at once, as pasting does."""
        self.app.action_view(1)
        self.app.view.query_one("TextBox").value = query
        await self.settle()

    async def poll(self):
        await self.settle()
        self.app.poll()
        await self.settle()

    def text(self, selector):
        widget = self.app.screen.query_one(selector)
        strips = widget.render_lines(Region(0, 0, *widget.region.size))
        return "\n".join(strip.text for strip in strips)

    def words(self, selector):
        return " ".join(self.text(selector).replace("│", " ").split())

    def toasts(self):
        return [str(toast.render()) for toast in self.app.screen.query("Toast")]


@asynccontextmanager
async def running(
    path, queries=None, *, size=LARGE, speed=None, paused=False, call=None, **options
):
    """Unless `speed` is given, the log has been played to its end when the body starts."""
    rows = None if queries is None else [(query, 1) for query in queries]
    with closing(
        Session(partial(TieredIndex.open, path, **options), rows, lambda _: call or {})
    ) as session:
        session.player.speed, session.player.paused = speed, paused
        app = TiersearchApp(session)
        app.animation_level = "none"
        async with app.run_test(size=size, notifications=True) as pilot:
            driver = Driver(pilot)
            if speed is None or paused:
                await driver.settle()
            yield driver


class Gate:
    """Holds up one method of the index, until the test lets it go."""

    def __init__(self, index, method):
        self.reached, self.calls = asyncio.Event(), []
        self._open = threading.Event()
        loop, original = asyncio.get_running_loop(), getattr(index, method)

        def held(*arguments, **options):
            self.calls.append(arguments)
            loop.call_soon_threadsafe(self.reached.set)
            self._open.wait()
            return original(*arguments, **options)

        setattr(index, method, held)

    def open(self):
        self._open.set()
