import importlib.util
import sys

import pytest

KERNEL = "from tiering.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


def flipped(data):
    return data[:-200] + bytes(byte ^ 1 for byte in data[-200:-100]) + data[-100:]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_costs_one_compilation(tmp_path, monkeypatch, suffix):
    def was_cached():
        """Load the kernel as a new process would."""
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        monkeypatch.setitem(
            sys.modules, "doubling", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(KERNEL)
    assert [was_cached(), was_cached()] == [False, True]
    for spoil in (lambda data: b""), flipped:
        [file] = tmp_path.rglob(f"*{suffix}")
        file.write_bytes(spoil(file.read_bytes()))
        assert [was_cached(), was_cached()] == [False, True]
