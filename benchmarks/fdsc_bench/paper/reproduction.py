"""Running a plan: solve the drops that are missing, then write the figures and their data."""

import dataclasses
from pathlib import Path

from pydantic import ValidationError

from fdsc_baselines import AdmmSettings
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.ledger import Ledger
from fdsc_bench.paper.drawing import draw
from fdsc_bench.paper.drops import Drop, solve_drop
from fdsc_bench.paper.figures import figures_of
from fdsc_bench.paper.plan import LARGE_RHO, RHO, Case, Plan
from fdsc_bench.paper.tables import write_points, write_runs
from fdsc_gym import __version__, seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.common.progress import progress_bar

_MOST_DROPS = 10_000


def reproduce(plan: Plan, count: int, out: Path, workers: Workers) -> str:
    """Write every figure from `count` drops into `out`, and return a summary."""
    if not 2 <= count <= _MOST_DROPS:
        raise InputError(f"drops is {count}. Give from 2, the fewest that make a band, to {_MOST_DROPS:,}.")
    with sole_writer(out):
        drops = solve_drops(plan, seeds.TEST[:count], out / "drops", workers)
        figures = figures_of(plan, drops)
        write_runs(plan, drops, out)
        with progress_bar("figures", len(figures)) as count_one:
            for figure in figures:
                write_points(figure, count, out)
                draw(figure, count, out)
                count_one()
    written = f"Wrote {len(figures)} figures as PNG, PDF and CSV to {out}, from {count} drops."
    return f"{written}\n{_convergence(plan, drops)}"


def solve_drops(plan: Plan, drop_seeds: range, folder: Path, workers: Workers) -> list[Drop]:
    """The drops with these seeds. Each is saved in `folder` as it ends, and taken from there next time."""
    settings = {
        "version": __version__,
        "plan": plan.model_dump(),
        "cases": [case.key for case in plan.cases()],
        "scenario": Case().scenario.model_dump(),
        "admm": dataclasses.asdict(AdmmSettings()),
    }
    ledger = Ledger(folder, settings)
    drops = {seed: drop for seed in drop_seeds if (drop := _saved(ledger, seed))}
    tasks = {seed: (plan, seed) for seed in drop_seeds if seed not in drops}
    with progress_bar(f"drops ({len(drops)} kept)" if drops else "drops", len(tasks)) as count_one:
        for seed, drop in workers.run(solve_drop, tasks):
            ledger.save(str(seed), drop.model_dump())
            drops[seed] = drop
            count_one()
    return [drops[seed] for seed in drop_seeds]


def _saved(ledger: Ledger, seed: int) -> Drop | None:
    content = ledger.load(str(seed))
    try:
        return None if content is None else Drop.model_validate(content)
    except ValidationError:
        raise InputError(f"{ledger.path(str(seed))} is damaged. Delete it, and run this again.") from None


def _convergence(plan: Plan, drops: list[Drop]) -> str:
    runs = [drop.solved[case.key] for case in plan.cases() if case.rho != LARGE_RHO for drop in drops]
    return (
        f"At rho = {RHO:.0e}, {sum(not run.converged for run in runs)} of {len(runs)} runs met a limit on "
        f"iterations or rounds; the largest regret is {max(run.regret for run in runs):.3f} nat per user.\n"
        f"At rho = {LARGE_RHO:.0e}, runs are cut off after {plan.large_rho_rounds} rounds."
    )
