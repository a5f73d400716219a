"""How much energy does sleep save, and how much more if the operators share their networks?

`greedy-sleep` plays FDSC-Energy-v0 at several prices of energy. With `virtualized`, any cell may serve any
user. Without it, each operator's users keep to their own network. `lookahead` leaves all cells awake.
"""

import argparse
from pathlib import Path

from fdsc_bench import sweep
from fdsc_bench.report.drawing import column_figure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--prices", type=float, nargs="+", default=[5e6, 2e7, 5e7, 1e8])
parser.add_argument("--episodes", type=int, default=5)
parser.add_argument("--slots", type=int, default=480, help="of each episode; 480 make a day")
parser.add_argument("--jobs", type=int, default=1)
parser.add_argument("--out", type=Path, default=Path("runs/energy-study"))

if __name__ == "__main__":
    given = parser.parse_args()
    common = {
        "env": "FDSC-Energy-v0",
        "scenario": {"episode_slots": given.slots},
        "variants": {"shared": {"virtualized": True}, "separate": {"virtualized": False}},
        "episodes": given.episodes,
        "jobs": given.jobs,
    }
    sleeping = sweep(["greedy-sleep"], vary={"energy.price": given.prices}, out=given.out / "sleep", **common)
    awake = sweep(["lookahead"], out=given.out / "awake", **common)

    with column_figure(height_in=2.8) as figure:
        axes = figure.subplots()
        for variant, colour in ("shared", "#0072b2"), ("separate", "#d55e00"):
            for results, policy, look in (sleeping, "greedy-sleep", "o-"), (awake, "lookahead", "s"):
                late, power = (
                    results.curve(policy, name, where={"variant": variant})
                    for name in ("late_share", "power_w")
                )
                late_percent, power_kw = 100 * late.mean, power.mean / 1e3
                axes.errorbar(
                    late_percent,
                    power_kw,
                    xerr=[100 * (late.mean - late.low), 100 * (late.high - late.mean)],
                    yerr=[(power.mean - power.low) / 1e3, (power.high - power.mean) / 1e3],
                    fmt=look,
                    color=colour,
                    elinewidth=0.5,
                    label=f"{variant}, {'with sleep' if results is sleeping else 'all awake'}",
                )
                prices = [f"{price:.0e}".replace("+0", "") for price in power.keys.get("energy.price", ())]
                for price, x, y in zip(prices or [""], late_percent, power_kw, strict=True):
                    axes.annotate(price, (x, y), (3, 3), textcoords="offset points", fontsize=6, color=colour)
                    print(
                        f"{variant}, {f'price {price}' if price else 'all awake'}: {y:.2f} kW, {x:.2f}% late"
                    )
        axes.set(
            xlabel="late bits (%)", ylabel="mean power over the day (kW)", xlim=(0, None), ylim=(0, None)
        )
        axes.legend(frameon=False, loc="lower left")
        for suffix in "png", "pdf":
            figure.savefig(given.out / f"energy-study.{suffix}", dpi=220)
    print(f"The figure is {given.out / 'energy-study.png'}, and each sweep's report is beside it.")
