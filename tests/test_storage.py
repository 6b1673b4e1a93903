"""Writing files as Windows allows it: one that is open cannot be replaced."""

import contextlib
from pathlib import Path

import pytest

from swarm_agents import storage


@pytest.fixture
def held(monkeypatch):
    """Each entry is a name whose file refuses to be replaced."""
    names, replace = [], Path.replace

    def as_on_windows(source, target):
        if target.name in names:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(storage.time, "sleep", lambda seconds: None)
    return names


def contents(folder):
    return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


def test_content_waits_beside_an_open_file_until_that_is_closed(held, tmp_path):
    path = storage.write_atomically(tmp_path / "a.csv", "old")
    held.append("a.csv")
    with pytest.warns(UserWarning, match="a.pending.csv"):
        assert storage.write_atomically(path, "τ").name == "a.pending.csv"
    assert contents(tmp_path) == {"a.csv": "old", "a.pending.csv": "τ"}
    held.clear()
    assert storage.write_atomically(path, "new") == path
    assert contents(tmp_path) == {"a.csv": "new"}


def test_nothing_is_lost_if_the_pending_file_is_opened_too(held, tmp_path):
    for content in ("first", "second", "third"):
        with pytest.warns(UserWarning) if held else contextlib.nullcontext():
            held.append(storage.write_atomically(tmp_path / "a.csv", content).name)
    assert [contents(tmp_path)[name] for name in held] == ["first", "second", "third"]


def test_a_file_that_a_scanner_holds_for_a_moment_is_replaced(held, tmp_path, monkeypatch):
    held.append("a.csv")
    monkeypatch.setattr(storage.time, "sleep", lambda seconds: seconds and held.clear())
    storage.write_atomically(tmp_path / "a.csv", "new")
    assert contents(tmp_path) == {"a.csv": "new"}
