"""A real Dask scheduler and two workers on loopback, each in a folder of its own."""

import contextlib
import json
import socket
import subprocess
import sys
import threading

import pytest

import swarm_train
from commands.test_python import STUDY
from support import refusal, swarm_json, wait_for
from training import tiny

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    note = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def launch(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            folder = tmp_path_factory.mktemp("machine")
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        scheduler = launch("scheduler", "--port=0", f"--scheduler-file={note}")
        wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        workers = [launch("worker", address, "--nthreads=1", "--no-nanny") for _ in range(2)]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers, scheduler


@pytest.mark.parametrize("command", ["bench", "tune"])
def test_a_cluster_and_processes_give_what_one_job_does(
    command, cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    tiny.random_policy(tmp_path / "here.safetensors", "hunt", "prey")
    given = [command, "hunt", "--policy=prey=here.safetensors", "--set=n_prey=5", "--episodes=4"]
    given += ["--team=predator", "--generations=2"] if command == "tune" else ["--vary=size=1,2"]
    ways = "--jobs=1", "--jobs=2", f"--cluster={cluster[0]}"
    found = [swarm_json(capsys, *given, way) | {"out": None} for way in ways]
    assert found[0] == found[1] == found[2]


def test_a_cluster_evolves_what_one_job_does(cluster):
    given = "hunt", "prey", None, {"prey": ["evade", "boids"]}
    sizes = {"generations": 2, "seeds": 2, "worlds": 2, "episodes": 3}
    here, far = (swarm_train.evolve(*given, **sizes, cluster=way) for way in (None, cluster[0]))
    assert here.as_json() == far.as_json()
    assert here.history.equals(far.history)


def test_a_variant_and_a_rule_that_only_the_caller_has(cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "only_here.py").write_text(STUDY.format(sign=1))
    bench = "bench", "only_here:cramped", "--policy=prey=only_here:wary", "--episodes=3"
    assert swarm_json(capsys, *bench, f"--cluster={cluster[0]}") == swarm_json(capsys, *bench)


def test_killing_a_worker_loses_nothing(cluster, tmp_path, capsys):
    (address, workers, _), left = cluster, []
    sweep = "sweep", "hunt", "--vary=prey_noise=0:1:40", "--episodes=60"

    def kill_one():
        wait_for(lambda: len(list(tmp_path.glob("far/played/*.npz"))) >= 4)
        workers[0].kill()
        left.append(40 - len(list(tmp_path.glob("far/played/*.npz"))))

    (killer := threading.Thread(target=kill_one)).start()
    far = swarm_json(capsys, *sweep, "--cluster", address, "--out", tmp_path / "far")
    killer.join()
    assert left[0] > 0
    assert far["rows"] == swarm_json(capsys, *sweep, "--jobs=1", "--out", tmp_path / "here")["rows"]


def test_an_unreachable_address_is_named_and_nothing_is_written(tmp_path, capsys):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        complaint = refusal(capsys, "bench", "hunt", "--cluster", address, "--out", tmp_path / "a")
    assert f"Cannot reach a Dask scheduler at {address}" in complaint
    assert not (tmp_path / "a").exists()


def test_a_lost_scheduler_is_named_and_the_sweep_resumes(cluster, tmp_path, caplog):
    """It ends the cluster, so it comes last."""
    address, _, scheduler = cluster
    given = {"vary": {"prey_noise": "0:1:40"}, "episodes": 60, "out": tmp_path}
    with pytest.raises(ConnectionError, match=f"scheduler at {address} was lost.*--resume"):
        swarm_train.sweep(
            "hunt", **given, cluster=address, progress=lambda done, _: done and scheduler.kill()
        )
    assert "Traceback" not in caplog.text
    fractions = []
    swarm_train.sweep("hunt", **given, resume=True, progress=lambda f, _: fractions.append(f))
    assert 0 < fractions[0] < fractions[-1] == 1
