"""`fdsc solve`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import fdsc_baselines
from fdsc_bench.cli.options import AsJson, Cluster, comma_separated, print_json
from fdsc_bench.cluster.inp_actors import Distributed, solve_distributed
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.legend import legends_of
from fdsc_bench.terminal import paragraph, text_table
from fdsc_gym.common.arrays import Row
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.progress import progress_bar
from fdsc_gym.slot import Slot, load_slot


def solve(
    file: Annotated[Path, Argument(help="A slot file, in JSON.")],
    method: Annotated[
        str, Option(metavar="NAME", help=f"One of {', '.join(fdsc_baselines.METHODS)}.")
    ] = "admm",
    alpha: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Hold the band split alpha: one value per InP, or one for all."),
    ] = None,
    rho: Annotated[
        float | None, Option(metavar="X", help="ADMM's penalty. [default: the mean payment]")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Run ADMM's InPs as Dask actors, in up to N local processes.")
    ] = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
) -> None:
    """Solve one slot, and say how far the answer is from the upper bound on its utility."""
    if rho is not None and method != "admm":
        raise InputError(f"--rho is ADMM's penalty, but the method is {method!r}. Leave it out.")
    if (workers := Workers(jobs, cluster)) != Workers() and method != "admm":
        raise InputError(
            f"Only admm is distributed, but the method is {method!r}. Leave out --jobs and --cluster."
        )
    slot, settings = load_slot(file), fdsc_baselines.AdmmSettings(rho=rho)
    held = _parse_alpha(alpha, len(slot.market.inps))
    with progress_bar(f"solving by {method}", None):
        if workers == Workers():
            spread = Distributed(fdsc_baselines.solve(slot, method, held, settings), 0, None)
        else:
            spread = solve_distributed(slot, held, settings, workers)
    if as_json:
        sent = {"processes": spread.processes, "traffic": spread.traffic._asdict()} if spread.traffic else {}
        print_json(_as_dict(method, spread.solution) | sent)
    else:
        print(_as_text(slot, method, spread.solution), *_traffic_lines(slot, spread), sep="\n")


def _parse_alpha(text: str | None, inps: int) -> list[float] | None:
    if text is None:
        return None
    try:
        values = [float(item) for item in comma_separated(text)]
    except ValueError:
        values = []
    if len(values) not in (1, inps):
        raise InputError(f"--alpha is {text!r}. Give one number, or one for each of the {inps} InPs.")
    return values * (inps // len(values))


def _as_dict(method: str, solution: fdsc_baselines.Solution) -> dict[str, Any]:
    outcome, run = solution.outcome, solution.run
    arrays = {key: getattr(outcome, key).tolist() for key in ("cell", "share", "alpha", "backhaul_share")}
    scores = {key: getattr(outcome, key) for key in ("utility", "income", "access_cost", "backhaul_cost")}
    answer = {
        "format": 1,
        "method": method,
        **arrays,
        **scores,
        "bound": solution.bound,
        "regret": solution.regret,
    }
    if method == "optimum":
        answer["certified_gap"] = solution.certified_gap or 0.0
    if method == "admm":
        iterations = run.iterations if run else []
        answer |= {"iterations": len(iterations), "rounds": len(run.rounds) if run else 0}
        answer["converged"] = run.converged if run else True
        answer["history"] = [iteration._asdict() for iteration in iterations]
    return answer


def _backhaul_source(cell: Row) -> str:
    return "" if cell.is_macro else f"cell {cell.donor}" if cell.self_backhauled else "a wire"


def _as_text(slot: Slot, method: str, solution: fdsc_baselines.Solution) -> str:
    outcome, cells = solution.outcome, slot.market.cells
    has_tree = any(terms.has_tree for terms in slot.market.inps)
    is_relaying = ~cells["is_macro"] & (np.bincount(cells["donor"], outcome.backhaul_share, len(cells)) > 0)
    rows = [
        [
            f"{j} (InP {cell.inp}, {'macro' if cell.is_macro else 'small'})",
            str(users.sum()),
            f"{outcome.share[users].sum():.3f}",
            f"{outcome.rate_bps[users].sum() / 1e6:.3f}",
            f"{outcome.backhaul_share[j]:.3f}" if cell.self_backhauled else "",
            *[_backhaul_source(cell)] * has_tree,
        ]
        for j, cell in enumerate(cells)
        if (users := outcome.cell == j).any() or is_relaying[j]
    ]
    headers = "cell", "users", "time for own users", "load (Mbit/s)", "backhaul time"
    lines = [
        text_table([*headers, *["backhaul from"] * has_tree], rows),
        *map(paragraph, legends_of([["InP", *headers]])),
        "",
        f"method   {method}",
        f"alpha    {', '.join(f'{value:.4f}' for value in outcome.alpha)} (macros' share of each InP's band)",
        f"served   {(outcome.share > 0).sum()} of {len(outcome.share)} users",
        f"utility  {outcome.utility:.7g}",
        f"bound    {solution.bound:.7g} (no decision has a higher utility)",
        f"regret   {solution.regret:.5f} nat per user (the utility's shortfall from the bound)",
    ]
    if solution.certified_gap is not None:
        gap = max(solution.certified_gap, 0)
        lines.append(f"gap      at most {gap:.5f} nat per user from the best decision")
    if run := solution.run:
        ending = "converged" if run.converged else "did NOT converge"
        lines.append(f"ADMM     {len(run.iterations)} iterations in {len(run.rounds)} rounds; {ending}")
    return "\n".join(lines)


def _traffic_lines(slot: Slot, spread: Distributed) -> list[str]:
    if (sent := spread.traffic) is None:
        return []
    inps = len(slot.market.inps)
    rows = [
        ("one ADMM iteration", sent.messages_per_iteration, sent.bytes_per_iteration),
        ("the whole ADMM run", sent.messages, sent.bytes),
        ("a central solver, for comparison", sent.centralized_messages, sent.centralized_bytes),
    ]
    shared = f"; {inps} would give each its own" if spread.processes < inps else ""
    return [
        f"InPs     {inps}, in {spread.processes} worker process{'es' * (spread.processes > 1)}{shared}",
        "",
        text_table(
            ("signalling", "messages", "bytes"), [[what, f"{n:,}", f"{size:,}"] for what, n, size in rows]
        ),
        f"ADMM sent {sent.bytes / sent.centralized_bytes:,.1f} times the bytes that a central solver needs.",
    ]
