"""`fdsc reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fdsc_bench.cli.options import Cluster, Jobs


def reproduce(
    out: Annotated[
        Path, Option(metavar="DIR", help="Write the figures here. Running the command again resumes.")
    ],
    quick: Annotated[bool, Option("--quick", help="Use fewer points and networks: about a minute.")] = False,
    drops: Annotated[
        int | None,
        Option(
            metavar="N", help="How many random networks to average over. [default: 30, or 4 with --quick]"
        ),
    ] = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Run the paper's experiments and ours, and write their figures as PNG, PDF and CSV."""
    from fdsc_bench.cluster.workers import Workers
    from fdsc_bench.paper import plan, reproduction
    from fdsc_bench.paper.backhaul import plan as backhaul_plan

    plans = (plan.QUICK, backhaul_plan.QUICK) if quick else (plan.FULL, backhaul_plan.FULL)
    if drops is None:
        drops = plan.QUICK_DROPS if quick else plan.FULL_DROPS
    print(reproduction.reproduce(*plans, drops, out, Workers(jobs, cluster)))
