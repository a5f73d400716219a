import json

import pytest

from fdsc_bench.speed import PARTS
from fdsc_bench.speed.figure import Figure


@pytest.mark.slow
@pytest.mark.long
def test_every_benchmark_runs_and_the_figures_of_accuracy_are_met(fdsc, tmp_path):
    code, output, _ = fdsc("speed", "--quick", "--json", "--plot", str(tmp_path / "cells.svg"))
    figures = json.loads(output)["figures"]
    assert code == 0 and len(figures) > 2 * len(PARTS)
    assert all(figure["value"] is not None or "mobile-env" in figure["detail"] for figure in figures)
    assert "the bound by CVXPY" in (tmp_path / "cells.svg").read_text()
    untimed = [figure for figure in figures if figure["unit"] == " nat" or "enumeration" in figure["what"]]
    assert len(untimed) == 3 and all(figure["met"] for figure in untimed)


def test_a_miss_is_called_a_miss():
    verdicts = [Figure("", value, at_least=2).met for value in (1, 2, None)]
    assert verdicts == [False, True, None] and Figure("", 1, at_most=0).met is False


def test_an_unknown_part_is_named(fdsc):
    code, _, errors = fdsc("speed", "--only", "step")
    assert code == 2 and "'steps'" in errors
