"""Draw the curves of 3GPP's large-scale calibration, and their misfit if you have the companies' curves.

`--published` is a CSV file with a row per percentile, and the columns scenario (UMa-6GHz, UMi-6GHz and so
on), cdf_percent, coupling_gain_db_mean and sir_db_mean.
"""

import argparse
import csv
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

STYLES = {"UMa": {"color": "#0072b2", "ls": "-"}, "UMi": {"color": "#d55e00", "ls": "--"}}
MEASURES = {"coupling_gain_db_mean": "coupling gain", "sir_db_mean": "SIR"}
USERS_PER_DROP = 1000


def measure(preset: str, carrier_ghz: float, drops: int) -> NDArray[np.float64]:
    """[measure, user] in dB: a user's largest gain, and that over the sum of its others."""
    channel = {"carrier_ghz": carrier_ghz}
    env = gym.make(
        "fdsc_gym:FDSC-Paper-v0", scenario=preset, users=USERS_PER_DROP, episode_slots=1, channel=channel
    )
    gain_db = []
    for seed in range(drops):
        env.reset(seed=seed)
        gain_db.append(np.array(env.get_wrapper_attr("slot_data")()["inps"][0]["user_gain_db"]))
    gain = np.sort(10 ** (np.concatenate(gain_db) / 10), axis=1)
    return 10 * np.log10([gain[:, -1], gain[:, -1] / gain[:, :-1].sum(axis=1)])


def read_published(path: Path, scenario: str) -> NDArray[np.float64]:
    """The percentiles from 5 to 95, and each measure's mean at them, as rows."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("scenario") == scenario]
    if not rows or not {"cdf_percent", *MEASURES} <= rows[0].keys():
        raise SystemExit(f"{path} has no curves for {scenario}. --help lists the columns that it needs.")
    table = np.array([[float(row[key]) for row in rows] for key in ("cdf_percent", *MEASURES)])
    return table[:, (table[0] >= 5) & (table[0] <= 95)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--published", type=Path)
    parser.add_argument("--carrier-ghz", type=float, default=6.0)
    parser.add_argument("--drops", type=int, default=200, help=f"of {USERS_PER_DROP} users each")
    parser.add_argument("--out", type=Path, help="a picture to write, such as calibration.png")
    arguments = parser.parse_args()

    rows = 2 if arguments.published else 1
    figure = Figure(figsize=(9, 1 + 2.5 * rows), layout="constrained")
    axes = figure.subplots(rows, 2, squeeze=False, height_ratios=[3, 2][:rows])
    for name, style in STYLES.items():
        label = f"{name}-{arguments.carrier_ghz:g}GHz"
        published = read_published(arguments.published, label) if arguments.published else None
        ours_db = measure(f"{name.lower()}-calibration", arguments.carrier_ghz, arguments.drops)
        for column, (title, values_db) in enumerate(zip(MEASURES.values(), ours_db, strict=True)):
            percent, curves = np.linspace(0.5, 99.5, 199), axes[0, column]
            curves.plot(np.percentile(values_db, percent), percent, label=f"{name}, ours", **style)
            curves.set(xlabel=f"{title} at {arguments.carrier_ghz:g} GHz (dB)", ylabel="users below (%)")
            print(f"{label}, {title}: median {np.median(values_db):.1f} dB")
            if published is not None:
                percent, mean_db = published[0], published[1 + column]
                misfit_db = np.percentile(values_db, percent) - mean_db
                dots = {"color": style["color"], "mfc": "white", "label": f"{name}, the companies' mean"}
                curves.plot(mean_db[::15], percent[::15], "o", **dots)
                axes[1, column].plot(percent, misfit_db, **style)
                axes[1, column].axhline(0, color="black", linewidth=0.6)
                axes[1, column].set(xlabel="percentile", ylabel="ours − their mean (dB)")
                print(f"    largest misfit {np.abs(misfit_db).max():.2f} dB")
    for panel in axes.flat:
        panel.grid(alpha=0.3)
    axes[0, 1].legend(loc="lower right")
    if arguments.out:
        figure.savefig(arguments.out, dpi=110)


if __name__ == "__main__":
    main()
