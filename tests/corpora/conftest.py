import logging
from pathlib import Path

import pytest


@pytest.fixture
def save(tmp_path, monkeypatch, caplog):
    """Write a file in the working folder, so that messages name it briefly."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "tiersearch")

    def save(name, content):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save
