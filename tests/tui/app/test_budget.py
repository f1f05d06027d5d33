import re

import pytest

from corpora import paper_documents
from engine import TieredIndex
from tests.tui.app.driving import SMALL, running
from tui.figures import share, size


def reads(point):
    return (
        f"{point.share:.2%} {round(point.share * 800)} {share(point.held_out)} {share(point.train)}"
    )


async def test_today_is_the_builds_point_and_the_cursor_reads_off_the_curve(shop):
    async with running(shop, size=SMALL) as ui:
        await ui.press("5")
        info, points = ui.index.info(), ui.index.curve()
        built = f"{share(info.held_out.coverage_matching)} {share(info.train.coverage_matching)}"
        assert f"Today 25.00% {info.budget} {built}" in ui.words("#readout")
        today = [point.share for point in points].index(0.25)
        await ui.press("shift+right", "left")
        assert f"Cursor {reads(points[today + 9])}" in ui.words("#readout")
        assert ui.text("Curve").count("◆") == ui.text("Curve").count("◇") == 2
        await ui.press("end", "right")
        assert f"Cursor {reads(points[-1])}" in ui.words("#readout")
        await ui.press("0", "l")
        assert f"Cursor {reads(points[today])}" in ui.words("#readout")
        assert "log scale" in ui.words("Curve")


async def test_retiering_to_the_budget_clicked_on_gives_the_coverage_shown(own_shop):
    async with running(own_shop) as ui:
        await ui.press("5")
        await ui.click("Curve", (82, 10))
        curve = ui.app.view.curve
        promised = curve.points[curve.cursor]
        assert promised.share == pytest.approx(0.5, abs=0.02)
        budget = re.search(r"--budget (\d+)", ui.words("#readout"))[1]
        with TieredIndex.open(own_shop) as writer:
            after = writer.retier(budget=budget, min_count=None).after
        # Validation chooses its heuristics again for that budget, which may do better.
        assert -0.03 < after.coverage_matching - promised.held_out < 0.05
        await ui.poll()
        assert f"Today {promised.share:.2%} {budget}" in ui.words("#readout")


async def test_a_byte_budget_reads_in_bytes_and_a_short_log_has_no_held_out_curve(build):
    path = build(paper_documents(), ["red"] * 5, budget=0.6, budget_unit="bytes")
    async with running(path) as ui:
        await ui.press("5")
        assert f"{size(ui.index.info().budget)} – 100.0%" in ui.words("#readout")
        assert "held out" not in ui.words("Curve")
