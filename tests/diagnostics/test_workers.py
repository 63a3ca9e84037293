"""Many fits: local processes and Dask agree, a dead process loses one job, and interrupted work resumes."""

import json
import os
import socket
import threading
from itertools import count

import pytest

from crabdata.diagnostics import refits, workers
from crabdata.diagnostics.jitter import jitter
from crabdata.diagnostics.refits import Refit
from crabdata.diagnostics.workers import Job, Workers
from crabdata.errors import InputError
from crabdata.stock.subject import load_subject


def giving(value):
    return Job(Refit.model_validate, ({"ofl": value},), Refit)


@pytest.fixture(scope="module")
def in_this_process(fit):
    return jitter(fit, 2, 0.1, 7, Workers())[1]


def assert_same(runs, expected):
    """To rounding: unlike a worker, the process that runs the tests may have several BLAS threads."""
    for run, result in expected.items():
        assert runs[run].objective == pytest.approx(result.objective, abs=1e-9)
        assert runs[run].ofl == pytest.approx(result.ofl, rel=1e-6)


@pytest.mark.long
def test_local_processes_and_a_dask_cluster_give_the_same_results(fit, in_this_process):
    distributed = pytest.importorskip("distributed")
    with Workers(cores=2) as local:
        on_cores = jitter(fit, 2, 0.1, 7, local)[1]
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    )
    with cluster, Workers(scheduler=cluster.scheduler_address) as remote:
        on_cluster = jitter(fit, 2, 0.1, 7, remote)[1]
        assert remote.run("", [Job(divmod, (1, 0), Refit), giving(1)])[1] == Refit(ofl=1)
    assert on_cluster == on_cores
    assert_same(on_cores, in_this_process)


def test_a_scheduler_that_does_not_answer_is_an_input_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        silent = Workers(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(InputError, match="no Dask scheduler answers"), silent:
            pass


@pytest.mark.parametrize("said", ["has had no workers", "was lost"])
def test_a_scheduler_that_can_run_nothing_is_named(monkeypatch, said):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.05)
    cluster = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", scheduler_port=0, dashboard_address=None
    )
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    with cluster, Workers(scheduler=cluster.scheduler_address) as remote:
        if said == "was lost":
            threading.Timer(0.2, cluster.close).start()
        else:
            monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
        with pytest.raises(InputError, match=said):
            remote.run("", [giving(1), giving(2)])


def test_a_bug_in_a_fit_is_raised_and_the_fits_before_it_are_kept(tmp_path):
    with pytest.raises(TypeError):
        Workers(resume_folder=tmp_path).run("", [giving(1), Job(len, (1,), Refit)])
    assert [path.stem for path in tmp_path.iterdir()] == [giving(1).key]


def test_a_result_of_other_code_is_not_reused(tmp_path, monkeypatch):
    Workers(resume_folder=tmp_path).run("", [giving(1)])
    monkeypatch.setattr(workers, "code_digest", lambda: "edited")
    again = Workers(resume_folder=tmp_path)
    assert again.run("", [giving(1)]) == [Refit(ofl=1)]
    assert again.resumed == 0


@pytest.mark.long
def test_a_process_that_dies_loses_only_its_own_job():
    with Workers(cores=2) as local:
        first, died, raised, last = local.run(
            "", [giving(1), Job(os._exit, (1,), Refit), Job(divmod, (1, 0), Refit), giving(2)]
        )
        with pytest.raises(ValueError, match="invalid literal"):
            local.run("", [giving(1), Job(int, ("x",), Refit)])
    assert [first, last] == [Refit(ofl=1), Refit(ofl=2)]
    assert "process died" in died.problem
    assert "ZeroDivisionError" in raised.problem


@pytest.mark.long
def test_an_interrupted_command_repeats_only_what_is_missing(
    crabdata, example, in_this_process, tmp_path, monkeypatch
):
    calls, search = count(1), refits.Fitter.search

    def interrupted(*arguments):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return search(*arguments)

    monkeypatch.setattr(refits.Fitter, "search", interrupted)
    words = ("diagnose", example, "--jitter", 2, "--seed", 7, "--cores", 1, "--out", tmp_path, "--no-report")
    assert crabdata(*words).exit_code == 1
    assert [path.name for path in tmp_path.iterdir()] == [".crabdata-resume"]
    assert "Resumed: 1 fits" in crabdata(*words).stdout
    assert next(calls) == 4
    best = json.loads((tmp_path / "diagnostics.json").read_bytes())["jitter"]["best"]
    assert best["objective"] == in_this_process[best["run"]].objective
    assert not (tmp_path / ".crabdata-resume").exists()


def test_a_result_is_not_reused_if_damaged_or_for_other_work(tmp_path):
    Workers(resume_folder=tmp_path).run("", [giving(1), giving(2)])
    damaged = tmp_path / f"{giving(2).key}.json"
    damaged.write_bytes(damaged.read_bytes()[:-2])
    (tmp_path / "notes.json").touch()
    again = Workers(resume_folder=tmp_path)
    assert again.run("", [giving(3), giving(2), giving(1)]) == [Refit(ofl=n) for n in (3, 2, 1)]
    assert again.resumed == 1
    again.forget()
    assert [path.name for path in tmp_path.iterdir()] == ["notes.json"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text, other: text.replace(b"1.5", b"7.5"),
        lambda text, other: other,
        lambda text, other: b"[" * 100_000,
    ],
    ids=["one digit", "another job's", "nested"],
)
def test_a_saved_result_that_has_changed_is_redone(tmp_path, damage):
    jobs = [giving(1.5), giving(2.5)]
    Workers(resume_folder=tmp_path).run("", jobs)
    first, second = (tmp_path / f"{job.key}.json" for job in jobs)
    first.write_bytes(damage(first.read_bytes(), second.read_bytes()))
    again = Workers(resume_folder=tmp_path)
    assert again.run("", jobs) == [Refit(ofl=1.5), Refit(ofl=2.5)]
    assert again.resumed == 1


def test_a_linked_resume_folder_is_refused(crabdata, example, tmp_path, link):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    out.mkdir(), elsewhere.mkdir()
    link(out / ".crabdata-resume", elsewhere)
    done = crabdata("diagnose", example, "--jitter", 1, "--out", out)
    assert done.exit_code == 2
    assert "links to outside" in done.stderr
    assert not any(elsewhere.iterdir())


def test_a_linked_result_is_neither_read_nor_written_through(tmp_path, link):
    Workers(resume_folder=tmp_path / "resume").run("", [giving(1)])
    saved = tmp_path / f"resume/{giving(1).key}.json"
    link(saved, saved.replace(tmp_path / "moved.json"))
    again = Workers(resume_folder=tmp_path / "resume")
    assert again.run("", [giving(1)]) == [Refit(ofl=1)]
    assert again.resumed == 0
    assert not saved.is_symlink()


def test_any_change_of_data_or_settings_is_other_work(subject, edited):
    data = load_subject(edited("data", ("published/indices.csv", "6832.819", "6832.8191")))
    cases = [(subject.model, subject.observations), (subject.model.peeled(1), subject.observations)]
    cases += [(data.model, data.observations), (data.model, subject.observations)]
    keys = [refits.refit_job(refits.Case(*case)).key for case in cases]
    assert len(set(keys)) == 3
    assert keys[0] == keys[3]
