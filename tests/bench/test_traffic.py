"""What crosses between the manager and the InPs."""

import pickle

import numpy as np
import pytest

from fdsc_baselines import AdmmSettings, solve
from fdsc_baselines.admm.manager import Manager, even_spread
from fdsc_baselines.admm.messages import ProviderHost, RemoteProvider, Traffic, encode
from fdsc_baselines.admm.provider import providers_of
from fdsc_baselines.methods import solve_by_admm
from fdsc_gym.slot import load_slot
from support import case, case_data


def overheard(slot):
    """Run ADMM over messages. Returns the solution, its traffic and every message."""
    problem, messages = slot.problem, []

    def tapped(host):
        def exchange(request):
            messages.extend([request, host.answer(request)])
            return messages[-1]

        return RemoteProvider(exchange)

    inps = [tapped(ProviderHost(encode(provider))) for provider in providers_of(problem)]
    start = even_spread(problem.rate_bps > 0)
    manager = Manager(inps, start, problem.payment, AdmmSettings())
    solution = solve_by_admm(problem, manager, None)
    return solution, Traffic.of(inps, len(manager.iterations), slot, solution.outcome), messages


def numbers_in(content):
    """Every number of a message. Anything but plain numbers and a step's name is refused."""
    if isinstance(content, tuple):
        return np.concatenate([[], *map(numbers_in, content)])
    return np.ravel([] if content is None or isinstance(content, str) else content).astype(np.float64)


def channels_of(slot, span):
    """An InP's gains in dB and as ratios, and the rates that follow from them."""
    small, problem = slot.market.small_spans[slot.market.spans.index(span)], slot.problem
    cross_db = slot.cross_gain_db[span, span][slot.market.interferes[span, span]]
    gains_db = np.concatenate([slot.user_gain_db[:, span].ravel(), slot.backhaul_gain_db[small], cross_db])
    rates_bps = np.concatenate([problem.rate_bps[:, span].ravel(), problem.backhaul_bps[small]])
    return np.concatenate([gains_db, 10 ** (gains_db / 10), rates_bps[rates_bps > 0]])


@pytest.mark.parametrize("name", ["paper-a", "uneven", "not-virtualized", "networks/mixed"])
def test_messages_give_the_same_iterates_and_hold_no_gain_or_rate(name):
    slot = case(name)
    solution, _, messages = overheard(slot)
    assert solution.run.iterations == solve(slot).run.iterations
    sent = np.concatenate([numbers_in(pickle.loads(message)) for message in messages])
    secrets = np.concatenate([channels_of(slot, span) for span in slot.market.spans])
    assert len(sent) > 10_000 and not np.isin(secrets, sent).any()


def test_an_inp_is_handed_its_own_channels_and_no_others():
    slot = case("uneven")
    for inp, provider in enumerate(providers_of(slot.problem)):
        handed = encode(provider)
        holds = [any(value.tobytes() in handed for value in channels_of(slot, s)) for s in slot.market.spans]
        assert holds == [other == inp for other in range(len(holds))]


def test_the_gains_cannot_be_worked_out_from_the_messages():
    """Networks whose every gain differs by 20 dB, with the noise moved alike, send the same."""
    data = case_data("paper-a")
    moved = data | {"noise_dbm_per_hz": data["noise_dbm_per_hz"] + 20, "inps": []}
    for inp in data["inps"]:
        moved["inps"].append(
            inp | {key: (np.array(inp[key]) + 20).tolist() for key in inp if key[-3:] == "_db"}
        )
    first, second = (
        np.concatenate([numbers_in(pickle.loads(message)) for message in overheard(load_slot(one))[2]])
        for one in (data, moved)
    )
    assert first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=1e-3)


def test_the_traffic_is_what_was_sent():
    solution, traffic, messages = overheard(case("paper-a"))
    assert (traffic.messages, traffic.bytes) == (len(messages), sum(map(len, messages)))
    assert (traffic.messages_per_iteration, traffic.centralized_messages) == (4, 4)
    # X goes to each of 2 InPs, and its copy comes back: a few entries for each of 40 users, at 16 bytes.
    assert 1 < traffic.bytes_per_iteration / (2 * 2 * 40 * 16) < 5
    gains, decision = 40 * 10 + 2 * (4 + 4 * 4), 3 * (solution.outcome.cell >= 0).sum()
    assert 0 < traffic.centralized_bytes - 8 * (gains + decision) < 4 * 350
