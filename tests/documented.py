import re
import shlex
from pathlib import Path


def documented_commands(page):
    """The arguments of each `tiersearch` line in a page of the docs."""
    text = (Path(__file__).parent.parent / "docs" / page).read_text(encoding="utf-8")
    return list(map(shlex.split, re.findall(r"(?m)^tiersearch (.*)", text.replace("\\\n", ""))))
