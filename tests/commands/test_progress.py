"""What a long command says while it works."""

import threading

from swarm_train.cli import output


def test_a_log_gets_a_line_a_minute(monkeypatch, capsys):
    clock = [0]
    monkeypatch.setattr(output.time, "monotonic", lambda: clock[0])
    with output.progress_bar("reproduce") as update:
        for clock[0] in range(0, 150, 10):
            update(clock[0] / 200, "couzin")
    assert capsys.readouterr() == ("", "reproduce: 30% couzin\nreproduce: 60% couzin\n")


def test_a_terminal_gets_a_bar_whose_thread_starts_after_compiling(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    before = set(threading.enumerate())
    with output.progress_bar("reproduce") as update:
        assert set(threading.enumerate()) <= before
        update(0.25, "couzin")
    assert "25%" in capsys.readouterr().err
