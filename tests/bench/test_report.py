import base64
import csv
import html
import json
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from fdsc_bench import Comparison, compare
from fdsc_bench.comparing.provenance import settings_of
from fdsc_bench.report import write_report
from fdsc_bench.report.rerun import scenario_toml
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.network import load_scenario

pytestmark = pytest.mark.slow

MARKUP = '</title><script>x("&")</script>'
FORMULA = "=1+1,\n$\\x{$ 5%_#~^ 名"
SCENARIO = {"name": "@" + MARKUP, "episode_slots": 3, "users": 8}


class Broken:
    control = "bias"

    def predict(self, observation):
        raise SystemExit(MARKUP)


class Page(HTMLParser):
    """The tags, the rows of the tables and the text of the charts, as a browser would read them."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self.charts, self.links, self.in_cell = set(), [], {}, [], False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.charts[attributes["alt"]] = [text.text for text in svg.iterfind(".//{*}text")]
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self.in_cell:
            self.rows[-1][-1] += data


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    policies = {"admm": "admm", MARKUP: "max-rsrp", FORMULA: "random", "[_x--y]": "lookahead", "-": Broken}
    compare(policies, "FDSC-Dynamic-v0", SCENARIO, episodes=3, out=folder, trace=folder / "trace")
    return folder


def episode_rows(out):
    with (out / "episodes.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_page_stands_alone_and_keeps_names_as_text(out):
    page = Page(out / "report.html")
    assert "script" not in page.tags and all(link.startswith("data:") for link in page.links)
    assert {MARKUP, FORMULA} <= {row[0] for row in page.rows}
    assert len(page.charts) == 8
    against_baseline = page.charts.pop("Chart: Difference from the strongest baseline")
    assert {"admm", "regret minus [_x--y]'s (nats per user)"} <= set(against_baseline)
    for texts in page.charts.values():
        assert {"[_x--y]", FORMULA.replace("\n", " ")} <= set(texts)
    assert f"- failed in episode 2 (seed 2000002) at step 0: SystemExit: {MARKUP}" in html.unescape(
        (out / "report.html").read_text(encoding="utf-8")
    )


def test_the_page_the_csv_and_the_json_agree(out):
    rows, results = episode_rows(out), Comparison.load(out / "results.json")
    assert json.loads((out / "summary.json").read_text()) == results.summary()
    assert [(row["format"], row["episode"]) for row in rows] == [("1", "0"), ("1", "1"), ("1", "2")] * 5
    assert [float(row["regret"]) for row in rows[:12]] == [one.regret for one in results.episodes]
    assert [(row["regret"], row["failed_step"]) for row in rows[12:]] == [("", "0")] * 3

    def column(policy, key):
        return np.array([float(row[key]) for row in rows if row["policy"] == policy])

    mvnos = [column(MARKUP, f"mvno_utility_{mvno}") for mvno in (0, 1)]
    assert sum(mvnos) == pytest.approx(column(MARKUP, "utility"))
    ranking, against, throughput, _, utilities, bills = (
        row for row in Page(out / "report.html").rows if row[0] == MARKUP
    )
    assert ranking[2].startswith(f"{column(MARKUP, 'regret').mean():.3f} [")
    assert ranking[4].startswith(f"{(column(MARKUP, 'regret') - column('[_x--y]', 'regret')).mean():+.3f} [")
    assert against[2] == f"{(column(MARKUP, 'regret') < column('admm', 'regret')).sum()} of 3"
    assert float(throughput[1].split()[0]) == pytest.approx(
        column(MARKUP, "throughput_bps").mean() / 1e6, 0.005
    )
    assert utilities[2] == f"{mvnos[1].mean() / 1e6:,.2f}"
    assert bills[3] == f"{column(MARKUP, 'bill_1_0').mean() / 1e6:,.2f}"


def test_each_table_gives_the_difference_from_the_strongest_baseline(out):
    results = Comparison.load(out / "results.json")
    summary = results.summary()
    admm, rival = summary["policies"]["admm"], summary["policies"]["[_x--y]"]
    assert summary["strongest_rival"] == "[_x--y]" and "regret_minus_rival" not in rival
    assert admm["regret_minus_rival"] == pytest.approx(admm["regret"] - rival["regret"])
    assert admm["regret_minus_rival_ci"] == pytest.approx(-np.flip(rival["regret_minus_admm_ci"]))
    assert "difference from [_x--y] [95%]" in results._repr_html_()
    for text in str(results), (out / "table.tex").read_text(encoding="utf-8"):
        assert f"{admm['regret_minus_rival_ci'][1]:+.3f}]" in text and "strongest baseline" in text


@pytest.mark.parametrize(
    ("source", "fingerprint", "is_baseline"),
    [
        ("a3", "a3", True),
        ("tuned.json", "a3 0123abcd", True),
        ("fdsc_baselines.rules.heuristics:A3", None, True),
        ("agent", "agent", False),
        ("fdsc_baselines.rules.heuristics:A3+mine:wrap", None, False),
        ("mine:Mine", None, False),
        ("a3 again.py:Mine", "a3 again.py:Mine 0123abcd", False),
    ],
)
def test_the_baseline_is_chosen_by_what_it_was_made_from(out, source, fingerprint, is_baseline):
    results = Comparison.load(out / "results.json")
    results.entrants["[_x--y]"], results.fingerprints["[_x--y]"] = source, fingerprint
    assert results.summary()["strongest_rival"] == ("[_x--y]" if is_baseline else "admm")


def test_a_baseline_must_be_built_in_and_finish_every_episode(out):
    results = Comparison.load(out / "results.json")
    results.episodes.remove(results.played_by("[_x--y]")[0])
    assert results.summary()["strongest_rival"] == "admm" and str(results).count("difference from admm") == 1
    for name in results.entrants:
        results.entrants[name], results.fingerprints[name] = "mine:Mine", None
    summary = results.summary()
    assert (
        summary["strongest_rival"] is None
        and "baseline" not in str(results)
        and "rival" not in str(summary["policies"])
    )


@pytest.mark.long
def test_warnings_are_stored_and_reported_but_not_printed_again(out, tmp_path):
    warned = Comparison.load(out / "results.json").model_copy(
        update={"warnings": {"admm": ["a <b>"], "-": []}}
    )
    write_report(warned, tmp_path)
    assert Comparison.load(tmp_path / "results.json").summary()["warnings"] == {"admm": ["a <b>"]}
    assert "warned: a &lt;b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a <b>" not in str(warned)


def test_no_csv_cell_is_a_formula(out):
    rows = episode_rows(out)
    assert {row["policy"] for row in rows} == {"admm", MARKUP, "'" + FORMULA, "[_x--y]", "'-"}
    assert {row["scenario"] for row in rows} == {"'@" + MARKUP}


def test_latex_keeps_names_as_text(out):
    table = (out / "table.tex").read_text(encoding="utf-8")
    assert r"{=1+1, \$\textbackslash{}x\{\$ 5\%\_\#\textasciitilde{}\textasciicircum{} 名} & " in table
    assert r"{[\_x-{}-y]} & " in table and "- finished no episode" in table
    ranking = table.partition(r"\end{table*}")[0]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in ranking.splitlines() if line.endswith("\\\\")] == [
        8
    ] * 6


def test_the_pages_command_runs_it_again(fdsc, tmp_path, monkeypatch):
    first = compare(["admm", "a3"], "FDSC-Dynamic-v0", SCENARIO, episodes=1, seed=7, out=tmp_path / "first")
    page = (tmp_path / "first" / "report.html").read_text(encoding="utf-8")
    shown = {
        name: html.unescape(text) for name, text in re.findall(r'<pre id="(\w+)">(.*?)</pre>', page, re.S)
    }
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rerun.toml").write_text(shown["scenario"], encoding="utf-8")
    assert fdsc(*shlex.split(shown["command"])[1:])[0] == 0
    again = Comparison.load("again/results.json")
    assert [one.regret_by_slot for one in again.episodes] == [one.regret_by_slot for one in first.episodes]
    assert again.settings == first.settings and "outside the test range" in page


@pytest.mark.parametrize("env", PRESET_OF_ID)
@pytest.mark.parametrize("base", PRESET_OF_ID.values())
def test_the_saved_scenario_owes_nothing_to_the_preset(env, base, tmp_path):
    scenario = load_scenario(base)
    described = Comparison.model_construct(settings=settings_of(env, scenario))
    (tmp_path / "rerun.toml").write_text(scenario_toml(described))
    assert load_scenario(tmp_path / "rerun.toml", base=PRESET_OF_ID[env]) == scenario


def test_a_report_is_written_even_if_every_episode_failed(tmp_path):
    compare({"mine": Broken}, scenario=SCENARIO, episodes=1, out=tmp_path)
    assert "nothing to rank" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [row["failed_step"] for row in episode_rows(tmp_path)] == ["0"]


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_policy_that_serves_nobody_can_be_drawn(tmp_path):
    class Idle:
        control, schedule = "full", True

        def predict(self, observation):
            return {"cell": np.full(8, -1), "alpha": np.full(2, 0.5)}, None

    assert not compare({"idle": Idle}, scenario=SCENARIO, episodes=1, out=tmp_path).failures
    assert all("idle" in texts for texts in Page(tmp_path / "report.html").charts.values())


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_chromium_opens_the_page_offline_with_a_clean_console(out, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [
        "chromium",
        *flags.split(),
        offline,
        f"--user-data-dir={tmp_path}",
        (out / "report.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    assert shown.stdout.count("<img ") == 8 and "<script" not in shown.stdout
    assert "CONSOLE" not in shown.stderr
