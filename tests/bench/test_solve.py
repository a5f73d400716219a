import json

import pytest

from fdsc_baselines import METHODS
from fdsc_gym.slot import evaluate
from support import EXPECTED, case, case_data, case_path


@pytest.mark.parametrize("method", METHODS)
def test_json_is_alone_on_standard_output_and_true(fdsc, method):
    code, output, _ = fdsc("solve", case_path("tiny"), "--method", method, "--json")
    answer = json.loads(output)
    outcome = evaluate(case("tiny").problem, answer["cell"], answer["share"], answer["alpha"])
    assert code == 0
    assert answer["utility"] == pytest.approx(outcome.utility, rel=1e-12)
    assert answer["backhaul_share"] == pytest.approx(outcome.backhaul_share)
    assert answer["bound"] == pytest.approx(EXPECTED["tiny"]["bound"], rel=1e-6)
    assert answer["regret"] == pytest.approx((answer["bound"] - answer["utility"]) / 1.2e8)
    assert ("iterations" in answer) == (method == "admm")


def test_the_text_shows_the_held_alpha(fdsc):
    code, output, _ = fdsc("solve", case_path("paper-a"), "--alpha", "0.25", "--rho", "2e6")
    assert code == 0 and "0.2500, 0.2500" in output and "in 1 rounds; converged" in output


@pytest.mark.parametrize("method", METHODS)
def test_a_slot_with_no_user_is_solved(fdsc, method, tmp_path):
    data = case_data("tiny") | {"payment": [], "mvno": []}
    data["inps"] = [inp | {"user_gain_db": []} for inp in data["inps"]]
    (tmp_path / "empty.json").write_text(json.dumps(data))
    answer = json.loads(fdsc("solve", tmp_path / "empty.json", "--method", method, "--json")[1])
    assert (answer["cell"], answer["utility"], answer["regret"]) == ([], 0, 0)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["missing.json"], "Cannot read missing.json"),
        ([case_path("tiny"), "--method", "adm"], "Did you mean 'admm'"),
        ([case_path("tiny"), "--alpha", "0.1,0.2,0.3"], "each of the 2 InPs"),
        ([case_path("tiny"), "--alpha", "2"], "from 0 to 1"),
        ([case_path("tiny"), "--rho", "-1"], "positive"),
        ([case_path("tiny"), "--rho", "1", "--method", "optimum"], "Leave it out"),
        ([case_path("tiny"), "--jobs", "2", "--method", "optimum"], "Only admm"),
        ([case_path("tiny"), "--jobs", "0"], "at least 1"),
        ([case_path("tiny"), "--jobs", "2", "--alpha", "2"], "from 0 to 1"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(fdsc, arguments, told):
    code, output, error = fdsc("solve", *arguments)
    assert (code, output) == (2, "")
    assert told in error and len(error.strip().splitlines()) == 1
