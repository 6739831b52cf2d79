"""The output folder holds the files of one run, and no other file is ever lost."""

import json
import shutil

import pandas as pd
import pytest

from weibull_cclp import plan
from weibull_cclp.planning import folder, outputs

WITH_PLAN = ("plan.csv", "report.html", "members.csv")


def run(path, label, names=WITH_PLAN):
    """Write a run's files, each marked with the label."""
    path.mkdir(parents=True)
    result = {"format_version": 1, "certificate": label}
    result["plan"] = [{"job": label, "cluster": "=A", "persons": 1}]
    result["clusters"] = [{"cluster": "=A", "members": [label]}]
    texts = {"plan.csv": f"job,cluster,persons\n{label},'=A,1\n", "report.html": label}
    texts["members.csv"] = f"worker,cluster\n{label},'=A\n"
    (path / "result.json").write_text(json.dumps(result))
    for name in names:
        (path / name).write_text(texts[name])
    return path


def contents(path):
    files = (each for each in path.rglob("*") if each.is_file())
    return {each.relative_to(path).as_posix(): each.read_bytes() for each in files}


def test_a_run_replaces_all_of_an_earlier_one_and_nothing_else(tmp_path):
    out, staged = run(tmp_path / "out", "old"), run(tmp_path / "new", "new", ["plan.csv"])
    (out / "notes.txt").write_text("mine")
    folder.publish(staged, out)
    assert contents(out) == contents(staged) | {"notes.txt": b"mine"}


def test_the_last_plan_is_kept_whole_through_runs_without_one(tmp_path):
    out = run(tmp_path / "out", "second", ["plan.csv"])
    second = contents(out)
    run(out / "last-plan", "first")
    for label in ("third", "fourth"):
        folder.publish(run(tmp_path / label, label, ["report.html"]), out)
        assert contents(out / "last-plan") == second and not (out / "plan.csv").exists()


@pytest.mark.parametrize("name", ["plan.csv", "result.json", "last-plan/report.html"])
def test_a_file_that_is_not_from_a_run_is_never_replaced(tmp_path, name):
    out = tmp_path / "out"
    (out / "last-plan").mkdir(parents=True)
    (out / name).write_text('{"mine": 1}')
    with pytest.raises(ValueError, match="not from an earlier plan"):
        folder.publish(run(tmp_path / "new", "new"), out)
    assert contents(out) == {name: b'{"mine": 1}'}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("names", [WITH_PLAN, ["report.html"]], ids=["plan", "no plan"])
def test_a_failure_at_any_step_puts_everything_back(tmp_path, monkeypatch, failure, names):
    out, staged = run(tmp_path / "out", "old"), run(tmp_path / "new", "new", names)
    run(out / "last-plan", "older")
    before, replace = contents(out), type(out).replace
    for failing_step in range(8):
        steps = iter(range(99))

        def faulty(source, target, steps=steps, failing_step=failing_step):
            if next(steps) == failing_step:
                raise failure
            return replace(source, target)

        monkeypatch.setattr(type(out), "replace", faulty)
        with pytest.raises(failure):
            folder.publish(staged, out)
        assert contents(out) == before


def test_save_spares_an_input_and_replaces_an_earlier_run(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "render", lambda *_: "a page")
    out = run(tmp_path / "out", "old")
    (out / "members.csv").write_text("job,cluster,duration\n=Zoë,A,1\n=Zoë,A,2\n", "utf-8")
    jobs = pd.DataFrame({"job": ["=Zoë"], "required": 1, "limit": None})
    before, found = contents(out), plan(out / "members.csv", jobs, estimate="separate")
    with pytest.raises(ValueError, match="replace the input"):
        found.save(out)
    assert contents(out) == before

    written = contents(found.save(run(tmp_path / "other", "old")).parent)
    assert set(written) == {"plan.csv", "report.html", "result.json"}
    assert written["plan.csv"] == "job,cluster,persons\n'=Zoë,A,1\n".encode("utf-8-sig")


def test_the_files_never_pass_through_a_private_folder(tmp_path, monkeypatch):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    staged, out, modes = run(tmp_path / "new", "new"), tmp_path / "out", set()
    staged.chmod(0o700)
    (staged / "plan.csv").chmod(0o600)
    replace = type(out).replace

    def watched(source, target):
        modes.update(each.stat().st_mode for each in source.parents if out in each.parents)
        return replace(source, target)

    monkeypatch.setattr(type(out), "replace", watched)
    folder.publish(staged, out)
    assert modes == {out.stat().st_mode}
    assert (out / "plan.csv").stat().st_mode == (staged / "report.html").stat().st_mode


def test_an_earlier_run_does_not_vouch_for_the_users_own_last_plan(tmp_path):
    out = run(tmp_path / "out", "old")
    (out / "last-plan").mkdir()
    (out / "last-plan/plan.csv").write_text("mine")
    before = contents(out)
    with pytest.raises(ValueError, match="not from an earlier plan"):
        folder.publish(run(tmp_path / "new", "new", ["report.html"]), out)
    assert contents(out) == before


@pytest.mark.parametrize("name", ["plan.csv", "members.csv", "last-plan/plan.csv"])
def test_an_edited_table_is_never_replaced(tmp_path, name):
    out = run(tmp_path / "out", "old")
    run(out / "last-plan", "older")
    (out / name).write_text((out / name).read_text().replace("=A", "B"))
    before = contents(out)
    with pytest.raises(ValueError, match="was edited"):
        folder.publish(run(tmp_path / "new", "new", ["report.html"]), out)
    assert contents(out) == before


def test_a_table_that_was_only_saved_again_is_not_edited(tmp_path):
    out, staged = run(tmp_path / "out", "old"), run(tmp_path / "new", "new")
    (out / "plan.csv").write_bytes(b'\xef\xbb\xbfjob,cluster,persons\r\n"old",\'=A,1\r\n\r\n')
    folder.publish(staged, out)
    assert contents(out) == contents(staged)


@pytest.mark.parametrize("names", [WITH_PLAN, ["report.html"]], ids=["plan", "no plan"])
def test_the_next_run_works_after_a_kill_at_any_step(tmp_path, monkeypatch, names):
    """A kill leaves the folder as it is before a rename, so a copy is taken at each."""
    out, staged = run(tmp_path / "out", "old"), run(tmp_path / "new", "new", names)
    run(out / "last-plan", "older")
    replace, killed = type(out).replace, []

    def copied(source, target):
        killed.append(shutil.copytree(out, tmp_path / str(len(killed))))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(type(out), "replace", copied)
        folder.publish(staged, out)
    assert len(killed) >= 8
    for each in killed:
        folder.publish(staged, each)
        assert contents(each).items() >= contents(staged).items()
        assert not list(each.glob(".writing*"))
