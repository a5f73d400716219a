"""The figures that ADMM gives. They carry the paper's numbers: its 3 to 11, and our 12."""

from collections.abc import Sequence

import numpy as np

from fdsc_bench.paper.content import SELF_INTERFERENCE, Curve, Figure, Panel, Quantity, as_printed
from fdsc_bench.paper.drops import Drop
from fdsc_bench.paper.plan import DISCOUNT, LARGE_RHO, NO_DISCOUNT, RHO, Case, Plan, Sweeps
from fdsc_gym.common.arrays import Floats

_USERS = Quantity("users", "users")
_WIRED_PRICE = Quantity("wired_price", "wired price per bit/s", logarithmic=True)
_ITERATION = Quantity("iteration", "iteration of Algorithm 1", logarithmic=True)
_ROUND = Quantity("round", "round of Algorithm 2")

# These take their names from the fields of `Solved` and `Approach`.
_MVNO_UTILITY = Quantity("mvno_utility", "G′ of all MVNOs (millions)", 1e6)
_USER_UTILITY = Quantity("user_utility", "mean of C − δ (millions)", 1e6)
_INP_UTILITY = Quantity("inp_utility", "utility of all InPs (millions)", 1e6)
_UTILIZATION = Quantity("utilization", "time in use, mean over cells (%)", 0.01)
_SMALL_CELL_SHARE = Quantity("small_cell_share", "users on small cells (%)", 0.01)
_ALPHA_BY_ROUND = Quantity("alpha_by_round", "α of the first InP")
_UTILITY_BY_ROUND = Quantity("utility_by_round", _MVNO_UTILITY.label, 1e6)
_OBJECTIVE = Quantity("objective", "sum of the InPs' objectives (millions)", 1e6)

_DIFFERENCE = Quantity("mvno_utility_difference", "difference in G′ (millions)", 1e6)
_SHORTFALL = Quantity("shortfall", "centralized less G′ (millions)", 1e6)


def figures_of(plan: Plan, drops: Sequence[Drop]) -> list[Figure]:
    """Every figure, from at least two drops."""

    def by_users(title: str, up: Quantity) -> Panel:
        return Panel(title, _USERS, plan.users, up, _swept(drops, plan.by_users(), up))

    def by_self_interference(title: str, up: Quantity) -> Panel:
        curves = _swept(drops, plan.by_self_interference(), up)
        return Panel(title, SELF_INTERFERENCE, plan.self_interference_db, up, curves)

    mvno_panels = [by_users("Utility of the MVNOs", _MVNO_UTILITY), _gain_over_neither(plan, drops)]
    loss_panels = [by_self_interference("Utility of the MVNOs", _MVNO_UTILITY), _loss(plan, drops)]
    return [
        Figure("03-mvno-utility", mvno_panels),
        Figure("04-user-utility", [by_users("Utility of a user", _USER_UTILITY)]),
        Figure("05-inp-utility", [by_users("Utility of the InPs", _INP_UTILITY)]),
        Figure("06-utilization", [by_users("Utilization", _UTILIZATION)]),
        Figure("07-self-interference", loss_panels),
        Figure("08-small-cell-share", [by_self_interference("Use of small cells", _SMALL_CELL_SHARE)]),
        Figure("09-admm-iterations", _iterations(plan, drops)),
        Figure("10-alpha-rounds", _rounds(plan, drops, RHO, plan.rounds, _ALPHA_BY_ROUND)),
        Figure(
            "11-utility-rounds", _rounds(plan, drops, LARGE_RHO, plan.large_rho_rounds, _UTILITY_BY_ROUND)
        ),
        Figure("12-wired-price", _wired_price(plan, drops)),
    ]


def _samples(drops: Sequence[Drop], cases: Sequence[Case], up: Quantity = _MVNO_UTILITY) -> Floats:
    """[drop, case]."""
    return np.array([[getattr(drop.solved[case.key], up.name) for case in cases] for drop in drops])


def _swept(drops: Sequence[Drop], sweeps: Sweeps, up: Quantity) -> dict[str, Curve]:
    return {label: Curve.of(_samples(drops, cases, up)) for label, cases in sweeps.items()}


def _paired(drops: Sequence[Drop], cases: Sequence[Case], less: Sequence[Case]) -> Curve:
    return Curve.of(_samples(drops, cases) - _samples(drops, less))


def _gain_over_neither(plan: Plan, drops: Sequence[Drop]) -> Panel:
    sweeps = plan.by_users()
    neither = sweeps.pop("neither")
    curves = {label: _paired(drops, cases, neither) for label, cases in sweeps.items()}
    return Panel("Gain over neither feature", _USERS, plan.users, _DIFFERENCE, curves)


def _loss(plan: Plan, drops: Sequence[Drop]) -> Panel:
    levels_db = plan.self_interference_db
    curves = {label: _paired(drops, cases, cases[:1]) for label, cases in plan.by_self_interference().items()}
    title = f"Change from {levels_db[0]:g} dB".replace("-", "−")
    return Panel(title, SELF_INTERFERENCE, levels_db, _DIFFERENCE, curves)


def _iterations(plan: Plan, drops: Sequence[Drop]) -> list[Panel]:
    centralized = np.array([[drop.centralized] * len(plan.iterations) for drop in drops])
    objectives, shortfalls = {}, {}
    for at_one_rho in zip(*(drop.approaches for drop in drops), strict=True):
        label = f"ρ = {as_printed(at_one_rho[0].rho)}"
        objectives[label] = Curve.of([one.objective for one in at_one_rho])
        shortfalls[label] = Curve.of(centralized - [one.rounded_utility for one in at_one_rho])
    objectives["centralized"] = Curve.of(centralized)
    return [
        Panel("The relaxed problem, w = 1", _ITERATION, plan.iterations, _OBJECTIVE, objectives),
        Panel("The decision, if rounded there", _ITERATION, plan.iterations, _SHORTFALL, shortfalls),
    ]


def _rounds(plan: Plan, drops: Sequence[Drop], rho: float, rounds: int, up: Quantity) -> list[Panel]:
    def curve(case: Case) -> Curve:
        """A run that has stopped keeps its last value."""
        runs = [getattr(drop.solved[case.key], up.name) for drop in drops]
        return Curve.of([np.take(run, range(rounds), mode="clip") for run in runs])

    panels = []
    for weight in NO_DISCOUNT, DISCOUNT:
        title = f"w = {as_printed(weight)}, ρ = {as_printed(rho)}"
        curves = {label: curve(case) for label, case in plan.by_start(weight, rho).items()}
        panels.append(Panel(title, _ROUND, range(1, rounds + 1), up, curves))
    return panels


def _wired_price(plan: Plan, drops: Sequence[Drop]) -> list[Panel]:
    sweeps, prices = plan.by_wired_price(), plan.wired_prices
    gains = {
        "both features": _paired(drops, sweeps["both features"], sweeps["virtualization only"]),
        "self-backhaul only": _paired(drops, sweeps["self-backhaul only"], sweeps["neither"]),
    }
    utilities = _swept(drops, sweeps, _MVNO_UTILITY)
    return [
        Panel("Utility of the MVNOs", _WIRED_PRICE, prices, _MVNO_UTILITY, utilities),
        Panel("Gain over the same network with wires", _WIRED_PRICE, prices, _DIFFERENCE, gains),
    ]
