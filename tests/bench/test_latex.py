"""The tables compile, and stay within the page, whatever the policies are called."""

import shutil
import subprocess

import pytest

from fdsc_bench import sweep
from fdsc_bench.report.latex import latex_table
from fdsc_bench.sweeping import report

DOCUMENT = r"""\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}
\textwidth=7.16in \textheight=9.5in \begin{document}\input{tables}\end{document}"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_pdflatex_compiles_a_comparisons_and_a_sweeps_table(tmp_path):
    results = sweep(
        {"admm": "admm", "[a_3]--50%&#x^{~}\\": "a3", "*<é|ü>\"' ρ=5·10⁷ λ ≤ Δ": "lookahead"},
        scenario={"episode_slots": 1, "users": 4},
        variants={"[a_b]": {}, "*load": {"interference": "load"}},
        pools={"our_ppo": ["random", "max-rsrp"]},
        metrics={"my_cost%": lambda info: info["cost"]},
        episodes=2,
        progress=False,
    )
    tables = [latex_table(point.comparison.summary()) for point in results.points]
    (tmp_path / "tables.tex").write_text("".join([*tables, report.latex_table(results.summary())]), "utf-8")
    (tmp_path / "paper.tex").write_text(DOCUMENT)
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300, check=False)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]
