"""From a site list to one page that answers: full duplex, half duplex or fibre, and at which sites?

Any other option, such as --around, --radius or --operators, is passed on to `fdsc scenario`.
docs/backhaul-study.md explains the method.
"""

import argparse
import io
import subprocess
import sys
import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from fdsc_bench import Sweep, sweep
from fdsc_gym import InputError, __version__, seeds
from fdsc_gym.network import Scenario, load_scenario

HERE = Path(__file__).parent
POLICY = "optimum"  # Every network is run as well as it can be, so only the backhaul differs.
FIGURES = "throughput_bps", "mean_rate_bps", "rate_p5_bps"
ENOUGH_OF_THE_GAIN = 0.8
Keys = dict[str, Any]


@dataclass(frozen=True)
class Site:
    """A small cell. Cells are numbered InP by InP, each InP's macros first."""

    cell: int
    inp: int
    name: str
    place_m: tuple[float, float]
    has_fibre: bool


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval, in Mbit/s."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Row:
    """A network's figures, and their paired differences from the first network of its table."""

    name: str
    values: list[Estimate]
    gains: list[Estimate]


def import_town(site_list: Path, options: list[str]) -> tuple[Scenario, str]:
    """The scenario that `fdsc scenario` makes, and its account of how it read the list."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "town.toml")
        command = [sys.executable, "-X", "utf8", "-m", "fdsc_bench", "scenario", "--base", "planning"]
        command += ["--sites", str(site_list), "--out", str(path), "--no-preview", *options]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        if done.returncode:
            raise InputError(done.stdout.strip().removeprefix("Error: "))
        return load_scenario(path), done.stdout.replace(str(path), path.name)


def small_cells(town: Scenario) -> list[Site]:
    sites, first_cell = [], 0
    for number, inp in enumerate(town.inps):
        for own, place_m in enumerate(inp.small_cells_m or ()):
            cell = first_cell + inp.macros + own
            name = (inp.small_names and inp.small_names[own]) or f"cell {cell}"
            has_fibre = inp.wired[own] if inp.wired else inp.wired_price is not None
            sites.append(Site(cell, number, name, place_m, has_fibre))
        first_cell += inp.macros + inp.small_cells
    return sites


def network(town: Scenario, duplex: str, new_fibre: Collection[Site] = ()) -> Keys:
    """The keys that give these sites fibre, and the remaining wireless ones this duplex mode."""
    inps: list[Keys] = [{} for _ in town.inps]
    sites = small_cells(town)
    for number, keys in enumerate(inps):
        wired = [site.has_fibre or site in new_fibre for site in sites if site.inp == number]
        if any(wired):
            keys |= {"wired": wired, "wired_price": 0}
        if not all(wired):  # A site with fibre may feed its neighbours, which is part of its worth.
            keys |= {"duplex": duplex, "donors_ignore_wires": False}
    return {"inps": inps}


def play(town: Scenario, networks: dict[str, Keys], episode_seeds: range) -> Sweep:
    """Each network on the same episodes."""
    episodes, seed = len(episode_seeds), episode_seeds.start
    results = sweep([POLICY], scenario=town, variants=networks, episodes=episodes, seed=seed, progress=False)
    if results.failures:
        raise RuntimeError(f"An episode failed: {results.failures[0]}")
    return results


def rows(results: Sweep) -> list[Row]:
    def estimates(minus_first: bool) -> list[list[Estimate]]:
        curves = [results.curve(POLICY, figure, minus_first=minus_first) for figure in FIGURES]
        mbps = np.array([[curve.mean, curve.low, curve.high] for curve in curves]) / 1e6
        return [[Estimate(*figure) for figure in point] for point in mbps.transpose(2, 0, 1).tolist()]

    names = [point.keys["variant"] for point in results.points]
    return list(map(Row, names, estimates(minus_first=False), estimates(minus_first=True)))


def choose(town: Scenario, wireless: list[Site], most: int, episode_seeds: range) -> tuple[str, list[Site]]:
    """The better duplex mode, and in that mode up to `most` sites, in the order to give them fibre."""
    options = {duplex: network(town, duplex) for duplex in ("half", "full")}
    results = play(town, options | {"fibre": network(town, "full", wireless)}, episode_seeds)
    half, full, fibre = (point["policies"][POLICY] for point in results.summary()["points"])
    duplex, today = ("full", full) if full["throughput_bps"] > half["throughput_bps"] else ("half", half)

    # A large list has too many sites to try, so keep those that their backhaul holds back most.
    held_back_bps = np.subtract(fibre["cell_load_bps"], today["cell_load_bps"])
    candidates = sorted(wireless, key=lambda site: -held_back_bps[site.cell])[:most]
    ranking: list[Site] = []
    while len(candidates) > 1:
        print(f"Trying fibre at each of {len(candidates)} sites.", flush=True)
        trials = {str(site.cell): network(town, duplex, [*ranking, site]) for site in candidates}
        throughput_bps = play(town, trials, episode_seeds).curve(POLICY, "throughput_bps").mean
        ranking.append(candidates.pop(int(throughput_bps.argmax())))
    return duplex, ranking + candidates


def answer(options: list[Row], steps: list[Row], ranking: list[Site]) -> tuple[list[str], int]:
    """The sentences at the top of the page, and how many of the ranked sites they recommend."""
    if not ranking:
        total = options[0].values[0].mean
        return [
            f"No site has a wireless backhaul, so there is nothing to choose. It carries {total:,.0f} Mbit/s."
        ], 0

    half, full, fibre = (row.values[0].mean for row in options)
    gain = options[1].gains[0]
    verdict = "beats" if gain.low > 0 else "loses to" if gain.high < 0 else "shows no clear difference from"
    sentences = [
        f"Full duplex {verdict} half duplex: the network carries {full:,.0f} against {half:,.0f} Mbit/s."
    ]
    whole_gain = steps[-1].gains[0]
    if whole_gain.low <= 0:
        return [*sentences, f"With fibre at every site it carries {fibre:,.0f} Mbit/s: no clear gain."], 0

    shares = [row.gains[0].mean / whole_gain.mean for row in steps[1:-1]]
    enough = (count for count, share in enumerate(shares, 1) if share >= ENOUGH_OF_THE_GAIN)
    count = next(enough, int(np.argmax(shares)) + 1)
    sentences.append(
        f"With fibre at every site it carries {fibre:,.0f} Mbit/s, a gain of {whole_gain.mean:,.0f}."
    )
    if steps[count].gains[0].low <= 0:
        return [*sentences, "Fibre at only the ranked sites gives no clear gain."], 0
    names = "; ".join(site.name for site in ranking[:count])
    names = names if len(names) <= 150 else "the page's table lists them"
    these = f"these {count} sites" if count > 1 else "this site"
    sentences.append(f"Fibre at {these} gives {shares[count - 1]:.0%} of that gain: {names}.")
    if (edge := steps[count].gains[2]).high < 0:
        sentences.append(f"But it lowers the cell-edge rate by {-edge.mean:.2g} Mbit/s.")
    return sentences, count


def chart(steps: list[Row]) -> str:
    """What fibre adds against the number of sites that get it, as SVG."""
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for axes, column, label in zip(figure.subplots(1, 2), (0, 2), ("total", "cell-edge"), strict=True):
        *gains, everywhere = (row.gains[column] for row in steps)
        mean, low, high = np.array([[gain.mean, gain.low, gain.high] for gain in gains]).T
        axes.axhspan(everywhere.low, everywhere.high, color="0.9")
        axes.axhline(everywhere.mean, color="0.3", linestyle="--", label="fibre at every site")
        axes.errorbar(range(len(gains)), mean, [mean - low, high - mean], fmt="o-", color="#b84a00")
        axes.set(xticks=range(len(gains)), xlabel="sites that get fibre", ylabel=f"{label} gain (Mbit/s)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", frameon=False)
    svg = io.StringIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return "<svg" + svg.getvalue().partition("<svg")[2]


def study(town: Scenario, episodes: int, most_sites: int) -> Keys:
    """All that the page shows. Choosing and measuring on different episodes keeps luck out of the gains."""
    sites = small_cells(town)
    wireless = [site for site in sites if not site.has_fibre]
    choosing, measuring = seeds.VALIDATION[: -(-episodes // 2)], seeds.TEST[:episodes]
    found: Keys = {
        "town": town,
        "sites": sites,
        "wireless": wireless,
        "choosing": choosing,
        "measuring": measuring,
    }
    if not wireless:
        options = rows(play(town, {"as it is": {}}, measuring))
        return found | {"options": options, "ranking": [], "answer": answer(options, [], [])[0]}

    duplex, ranking = choose(town, wireless, most_sites, choosing)
    everywhere = {"fibre at every site": network(town, duplex, wireless)}
    modes = {f"{mode} duplex": network(town, mode) for mode in ("half", "full")}
    options = rows(play(town, modes | everywhere, measuring))
    growing = {str(count): network(town, duplex, ranking[:count]) for count in range(len(ranking) + 1)}
    steps = rows(play(town, growing | everywhere, measuring))
    sentences, count = answer(options, steps, ranking)
    found |= {"options": options, "duplex": duplex, "ranking": ranking, "steps": steps, "chart": chart(steps)}
    return found | {"answer": sentences, "recommended": ranking[:count]}


def page(found: Keys, site_list: str, account: str) -> str:
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), autoescape=True)  # Names stay text.
    template = templates.get_template("backhaul_study.html.jinja")
    return template.render(found, site_list=site_list, account=account, version=__version__)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--sites", type=Path, default=HERE / "backhaul_study_sites.csv", help="the site list")
    parser.add_argument("--most-hops", default="3", help="wireless hops from a site to a macro or to fibre")
    parser.add_argument("--self-interference-db", type=float, default=-110, help="left in full duplex")
    parser.add_argument("--users", type=int, help="default: 4 for each cell, and at most 400")
    parser.add_argument("--episodes", type=int, help="default: 100, and down to 10 in a large network")
    parser.add_argument("--rank", type=int, help="how many sites; default: 10, or 3 in a very large network")
    parser.add_argument("--out", type=Path, default=Path("backhaul-study.html"))
    arguments, import_options = parser.parse_known_args()
    if any(
        count is not None and count < 2 for count in (arguments.users, arguments.episodes, arguments.rank)
    ):
        parser.error("--users, --episodes and --rank must be at least 2")
    if arguments.out.suffix != ".html" or arguments.out.is_dir() or not arguments.out.parent.is_dir():
        parser.error("--out must name an .html file in a folder that exists")

    try:
        town, account = import_town(arguments.sites, ["--most-hops", arguments.most_hops, *import_options])
        cells = sum(inp.macros + inp.small_cells for inp in town.inps)
        users = arguments.users or min(4 * cells, 400)
        # Slots of one episode are alike, so many episodes of one slot tell more than a few long ones.
        town = load_scenario(
            town, users=users, episode_slots=1, self_interference_db=arguments.self_interference_db
        )
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")

    links = users * cells  # An episode's time grows with these, so a large network gets a smaller study.
    episodes = arguments.episodes or min(max(500_000 // links, 10), 100)
    found = study(town, episodes, most_sites=arguments.rank or (10 if links <= 100_000 else 3))

    arguments.out.write_text(page(found, arguments.sites.name, account), encoding="utf-8")
    print(*found["answer"], f"Wrote {arguments.out}.", sep="\n")


if __name__ == "__main__":
    main()
