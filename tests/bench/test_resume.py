import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from fdsc_bench import compare
from fdsc_bench.comparing import limits
from fdsc_bench.ledger import Ledger, safe_name
from fdsc_gym import InputError
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.slot import bound

SHORT = {"episode_slots": 2, "users": 6}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("fdsc_bench.report.write_report", lambda comparison, folder: None)


def run(out, policies=("admm",), **changes):
    return compare(policies, **{"scenario": SHORT, "episodes": 2, "out": out, "progress": False} | changes)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_rerun_keeps_what_is_done_and_adds_episodes_and_policies(tmp_path):
    first, second = run(tmp_path), run(tmp_path, ["admm", "random"], episodes=3)
    assert second.episodes[:2] == first.episodes  # Even the decision times are the same.
    fresh = run(None, ["admm", "random"], episodes=3)
    assert [one.regret_by_slot for one in second.episodes] == [one.regret_by_slot for one in fresh.episodes]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"scenario": SHORT | {"users": 7}}, "scenario.users changed"),
        ({"scenario": SHORT | {"price": 1}}, "scenario.inps changed"),
        ({"env": "FDSC-Dynamic-v0"}, "env, "),
        ({"seed": 5}, "seed changed"),
        ({"policies": {"admm": "random"}}, "another version of 'admm'"),
    ],
)
def test_a_rerun_refuses_other_settings_and_touches_nothing(tmp_path, changes, told):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=told):
        run(tmp_path, **changes)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_rerun_refuses_an_edited_policy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "from fdsc_baselines.rules.heuristics import MaxRsrp\nclass Mine(MaxRsrp): ...\n"
    (tmp_path / "edited_policy.py").write_text(source)
    run(tmp_path / "out", ["edited_policy:Mine"])
    (tmp_path / "edited_policy.py").write_text(source + "GAIN = 2\n")
    with pytest.raises(InputError, match="another version"):
        run(tmp_path / "out", ["edited_policy:Mine"])


def test_a_live_object_is_never_taken_from_an_earlier_run(tmp_path):
    from fdsc_baselines.rules.heuristics import MaxRsrp, RandomCell

    first, second = (run(tmp_path, {"mine": kind}) for kind in (MaxRsrp, RandomCell))
    assert second.episodes[0].regret > first.episodes[0].regret


def test_each_episodes_bounds_are_computed_once_whatever_plays_and_when(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(limits, "bound", lambda problem: calls.append(1) or bound(problem))
    alone = run(None, ["random"]).episodes
    calls.clear()
    run(tmp_path, ["max-rsrp", "a3"])
    resumed = run(tmp_path, ["random", "a3"])
    assert len(calls) == 2 * SHORT["episode_slots"]
    assert [one.regret_by_slot for one in resumed.played_by("random")] == [
        one.regret_by_slot for one in alone
    ]


def test_a_piece_that_was_cut_short_is_played_again(tmp_path):
    first = run(tmp_path)
    piece = next((tmp_path / "episodes").glob("admm-*0.json"))
    piece.write_text(piece.read_text()[:40])
    assert [one.regret for one in run(tmp_path).episodes] == [one.regret for one in first.episodes]
    assert json.loads(piece.read_text())["result"]["episode"]["regret"] == first.episodes[0].regret


def test_a_trace_is_whole_when_it_is_asked_for_only_in_the_rerun(tmp_path):
    run(tmp_path)
    run(tmp_path, episodes=3, trace=tmp_path / "trace")
    lines = map(json.loads, (tmp_path / "trace" / "admm.jsonl").read_text().splitlines())
    assert [(line["episode"], line["step"]) for line in lines] == [divmod(n, 2) for n in range(6)]


def test_pieces_without_their_settings_are_not_adopted(tmp_path):
    Ledger(tmp_path, {"users": 1}).save("piece", 3)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(InputError, match="other settings"):
        Ledger(tmp_path, {"users": 2}).load("piece")


def test_names_stay_apart_and_inside_the_folder(tmp_path):
    names = ["a/b", "a_b", "../a", "..", "", "名" * 200, "名" * 201]
    for name in names:
        (tmp_path / safe_name(name)).touch()
    assert len(list(tmp_path.iterdir())) == len(names)


@pytest.mark.parametrize("name", ["own:Zero", r"C:\work\mine.py:Mine", "NUL", "con.x", 'a<>"|?*'])
def test_names_suit_windows(name):
    assert not set(safe_name(name)) & set('<>:"/\\|?*') and not PureWindowsPath(safe_name(name)).is_reserved()


def test_traces_stay_apart_where_case_is_ignored(tmp_path):
    run(None, {"Mine": "random", "mine": "max-rsrp"}, trace=tmp_path)
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == 2


@pytest.mark.slow
def test_episodes_are_played_again_if_a_file_that_the_policy_reads_has_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("part.py").write_text("SCALE = +1")
    Path("alpha.txt").write_text("+0.5")
    Path("reads.py").write_text(
        "class Mine:\n    control = 'bias'\n    def predict(self, observation):\n        import part\n"
        "        with open('alpha.txt') as file:\n"
        "            return [part.SCALE * float(file.read())] * 13, None\n"
    )
    first = run("out", ["reads:Mine"])
    assert run("out", ["reads:Mine"]).episodes == first.episodes
    for file, content, action in ("part.py", "SCALE = -1", -0.5), ("alpha.txt", "-0.2", 0.2):
        Path(file).write_text(content)
        with pytest.warns(UserWarning, match=f"played again, since {file} has changed"):
            again = [one.regret for one in run("out", ["reads:Mine"]).episodes]
        same = SimpleNamespace(control="bias", predict=lambda seen, action=action: ([action] * 13, None))
        assert again == [one.regret for one in run(None, {"same": same}).episodes]
        assert again != [one.regret for one in first.episodes]


def test_a_run_of_the_first_release_goes_on_and_its_weak_rules_are_played_again(tmp_path):
    first = run(tmp_path, ["admm", "a3"])
    stored = json.loads((tmp_path / "episodes" / "settings.json").read_text())["settings"] | {
        "version": "0.1.0"
    }
    old, new = Ledger(tmp_path / "old" / "episodes", stored), tmp_path / "episodes"
    for piece in new.glob("a*.json"):
        episode = json.loads(piece.read_text())["result"]["episode"] | {"regret": 9.0}
        old.save(piece.stem, {"fingerprint": episode["policy"], "episode": episode})
    with pytest.warns(UserWarning, match="a3: its finished episodes are played again"):
        resumed = run(tmp_path / "old", ["admm", "a3"])
    assert [one.regret for one in resumed.episodes] == [9, 9, *(one.regret for one in first.played_by("a3"))]


def test_a_run_of_the_second_release_goes_on_and_only_a_baseline_with_new_defaults_is_played_again(tmp_path):
    first = run(tmp_path, ["a3", "lookahead"])
    stored = json.loads((tmp_path / "episodes" / "settings.json").read_text())["settings"]
    old = Ledger(tmp_path / "old" / "episodes", stored | {"version": "0.2.0"})
    for piece in (tmp_path / "episodes").glob("*-200000?.json"):
        saved = json.loads(piece.read_text())["result"]
        if "episode" in saved:
            saved |= {"version": "0.2.0", "episode": saved["episode"] | {"regret": 9.0}}
            if saved["episode"]["policy"] == "lookahead":
                saved["fingerprint"] = 'lookahead {"handover_weight": 0.5}'
            old.save(piece.stem, saved)
    with pytest.warns(UserWarning, match="lookahead: its finished episodes are played again"):
        resumed = run(tmp_path / "old", ["a3", "lookahead"])
    expected = [9, 9, *(one.regret for one in first.played_by("lookahead"))]
    assert [one.regret for one in resumed.episodes] == expected


def test_a_folder_in_use_is_refused(tmp_path):
    with ThreadPoolExecutor() as other, sole_writer(tmp_path), pytest.raises(InputError, match="Another run"):
        other.submit(run, tmp_path).result()


@pytest.mark.parametrize("option", ["out", "trace"])
def test_a_folder_that_cannot_be_made_is_told_before_any_episode(tmp_path, option, monkeypatch):
    monkeypatch.setattr("fdsc_bench.comparing.agenda.play_episode", None)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Choose another"):
        run(**{"out": None, option: tmp_path / "file"})
