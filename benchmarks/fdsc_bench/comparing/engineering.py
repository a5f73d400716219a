"""An episode in an engineer's units: throughput, the users' rates, each cell's load, and energy."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats
from fdsc_gym.common.models import Frozen
from fdsc_gym.envs.backstage import CellUse
from fdsc_gym.network import Scenario

EDGE_PERCENTILE = 5
RATE_FIGURES = ("throughput_bps", "mean_rate_bps")
ENERGY_FIGURES = ("power_w", "bits_per_joule", "awake_share")
INP_FIGURES = tuple(f"inp_{key}" for key in ("throughput_bps", *ENERGY_FIGURES))
CELL_FIGURES = tuple(f"cell_{key}" for key in (*CellUse._fields, "power_w", "awake_share"))
# Each part of the loss, and the keys of `info` that it adds and subtracts.
LOSS_PARTS = {
    "loss_from_rates": {"demand_income": +1, "income": -1},
    "loss_from_lateness": {"late_cost": +1},
    "loss_from_access": {"access_cost": +1},
    "loss_from_backhaul": {"backhaul_cost": +1},
    "loss_from_energy": {"energy_cost": +1},
}
ENGINEERING_FIGURES = (*RATE_FIGURES, *ENERGY_FIGURES, *INP_FIGURES, "mvno_below_required_share", *LOSS_PARTS)
WITH_INTERVAL = (*RATE_FIGURES, "rate_p5_bps", *ENERGY_FIGURES)
DAY_SERIES = tuple(
    f"{key}_by_slot" for key in ("hour", "offered_bps", "throughput_bps", "power_w", "awake_share")
)

Infos = Sequence[dict[str, Any]]


class CellLabel(Frozen):
    """Which cell an entry of a per-cell figure is for."""

    name: str
    inp: int
    tier: Literal["macro", "small"]


def cell_labels(scenario: Scenario) -> list[CellLabel]:
    cells = scenario.market.cells[["inp", "is_macro"]].tolist()
    return [
        CellLabel(name=name, inp=inp, tier="macro" if is_macro else "small")
        for name, (inp, is_macro) in zip(scenario.cell_names, cells, strict=True)
    ]


def engineering_figures(scenario: Scenario, infos: Infos, uses: Sequence[CellUse]) -> dict[str, Any]:
    """The figures that this scenario has, from each slot's `info` and what its cells carried."""
    figures = {f"cell_{key}": mean for key, mean in zip(CellUse._fields, np.mean(uses, axis=0), strict=True)}
    figures["inp_throughput_bps"] = _per_inp(scenario, figures["cell_load_bps"])
    figures |= _rate_figures(scenario, infos)
    if scenario.energy:
        figures |= _energy_figures(scenario, infos, figures["inp_throughput_bps"])
    if scenario.energy or scenario.day:
        figures |= _day_series(scenario, infos)
    if scenario.is_live:
        for part, signs in LOSS_PARTS.items():
            if signs.keys() <= infos[0].keys():
                cost = sum(sign * _by_slot(infos, key).mean() for key, sign in signs.items())
                figures[part] = cost / scenario.utility_per_reward
    return {key: np.asarray(value).tolist() for key, value in figures.items()}


def _rate_figures(scenario: Scenario, infos: Infos) -> dict[str, Any]:
    """A user with an empty buffer is not badly served, so a rate counts only the time with data to send."""
    rate_bps, present = _by_slot(infos, "rate_bps"), _by_slot(infos, "present")
    has_buffer = np.array([table.is_finite for table in scenario.mvno_traffic])[scenario.seat_mvno]
    has_data = (
        present & (~has_buffer | (_by_slot(infos, "backlog_bits") > 0)) if has_buffer.any() else present
    )
    figures = {
        "throughput_bps": rate_bps.sum(axis=1).mean(),
        "mean_rate_bps": rate_bps.sum() / max(has_data.sum(), 1),
    }
    if has_buffer.any():  # A file's last bits fill only a part of a slot, so one slot's rates say little.
        figures["rate_p5_bps"] = np.percentile(_user_rates_bps(rate_bps, present, has_data), EDGE_PERCENTILE)
    if not has_buffer.all():
        required_bps = np.broadcast_to(scenario.required_rate_bps, scenario.mvnos)
        figures["mvno_below_required_share"] = [
            _mean_share(rate_bps < required_bps[mvno], present & ~has_buffer & (scenario.seat_mvno == mvno))
            for mvno in range(scenario.mvnos)
        ]
    return figures


def _user_rates_bps(rate_bps: Floats, present: Bools, has_data: Bools) -> Floats:
    """Each user's mean rate while it had data, from arrays of [slot, seat]. A seat's users follow in turn."""
    arrives = np.diff(present.astype(np.int8), axis=0, prepend=0) > 0
    user = np.cumsum(arrives.T)[has_data.T.ravel()]
    slots = np.bincount(user)
    rates_bps = np.bincount(user, rate_bps.T[has_data.T])[slots > 0] / slots[slots > 0]
    return rates_bps if len(rates_bps) else np.zeros(1)


def _mean_share(holds: Bools, counted: Bools) -> float | None:
    """The share of the counted seats for which it holds, as a mean over the slots in which any count."""
    users = counted.sum(axis=1)
    return (
        float(np.mean((holds & counted).sum(axis=1)[users > 0] / users[users > 0])) if users.any() else None
    )


def _energy_figures(scenario: Scenario, infos: Infos, inp_throughput_bps: Floats) -> dict[str, Any]:
    power_w, awake_share = (_by_slot(infos, key).mean(axis=0) for key in ("power_w", "awake"))
    inp_power_w = _per_inp(scenario, power_w)
    return {
        "power_w": power_w.sum(),
        "bits_per_joule": _bits_per_joule(inp_throughput_bps.sum(), power_w.sum()),
        "awake_share": awake_share.mean(),
        "inp_power_w": inp_power_w,
        "inp_bits_per_joule": list(map(_bits_per_joule, inp_throughput_bps, inp_power_w)),
        "inp_awake_share": _per_inp(scenario, awake_share) / _per_inp(scenario, np.ones_like(awake_share)),
        "cell_power_w": power_w,
        "cell_awake_share": awake_share,
    }


def _bits_per_joule(throughput_bps: float, power_w: float) -> float | None:
    return float(throughput_bps / power_w) if power_w else None


def _day_series(scenario: Scenario, infos: Infos) -> dict[str, Floats]:
    series = {"throughput_bps": _by_slot(infos, "rate_bps").sum(axis=1)}
    if scenario.day:
        series["hour"] = _by_slot(infos, "hour")
    if scenario.has_buffers:
        series["offered_bps"] = _by_slot(infos, "arrived_bits").sum(axis=1) / scenario.slot_s
    if scenario.energy:
        series["power_w"] = _by_slot(infos, "power_w").sum(axis=1)
        series["awake_share"] = _by_slot(infos, "awake").mean(axis=1)
    return {f"{key}_by_slot": values for key, values in series.items()}


def _by_slot(infos: Infos, key: str) -> Any:
    return np.array([info[key] for info in infos])


def _per_inp(scenario: Scenario, per_cell: Floats) -> Floats:
    return np.bincount(scenario.market.cells["inp"], per_cell).astype(np.float64)
