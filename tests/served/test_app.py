"""The terminal app on a connected index."""

from contextlib import closing
from functools import partial

from engine import TieredIndex
from tests.served.helping import eventually, hang_up, relaying, word_of_each_tier
from tests.tui.app.driving import LARGE, Driver
from tui.app.app import TiersearchApp
from tui.app.session import Session
from tui.figures import size


async def test_it_shows_what_is_held_and_spared_and_plays_on_through_an_outage(
    url, local, prompt_retries
):
    near, far = word_of_each_tier(local)
    with relaying(url) as relay:
        connect = partial(TieredIndex.connect, relay.url, refresh=0.05)
        with closing(Session(connect, [(near, 1)] * 3 + [(far, 1)])) as session:
            session.player.speed = None
            async with TiersearchApp(session).run_test(size=LARGE) as pilot:
                ui = Driver(pilot)
                await ui.settle()
                assert ui.words("#top Label") == relay.url
                assert "Calls spared 75.0%" in ui.words("Shares")
                assert f"{size(ui.index.stats().copy_bytes)} of" in ui.words("Shares")
                assert "the call saved" in ui.words("SameQueries")
                assert "s old" in ui.words("StatusLine")

                relay.before = hang_up
                await ui.press("r")
                banner = ui.words("#cautions")
                assert "The copy here is" in banner and "1 other query got no answer" in banner
                assert "3 of 4" in ui.words("Shares")
                for key in "2345":
                    await ui.press(key, "escape")
                await ui.search(far)
                assert "unavailable" in ui.words("#reason")

                relay.mend()
                eventually(lambda: not ui.index.stats().server_fault)
                await ui.poll()
                assert not ui.app.query_one("#cautions").display
