"""Where finished drops are kept. Each plan has a folder of its own, so adding one spoils no other's."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from fdsc_baselines import AdmmSettings
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.ledger import Ledger
from fdsc_bench.paper.backhaul.drops import BackhaulDrop, solve_backhaul_drop
from fdsc_bench.paper.backhaul.plan import NETWORKS, BackhaulCase, BackhaulPlan
from fdsc_bench.paper.drops import Drop, solve_drop
from fdsc_bench.paper.plan import Case, Plan
from fdsc_gym import __version__
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.progress import progress_bar

AnyDrop = TypeVar("AnyDrop", Drop, BackhaulDrop)


class Store(Generic[AnyDrop]):
    """The drops that `solve(plan, seed)` gives. `settings` holds whatever else they depend on."""

    def __init__(
        self,
        folder: Path,
        plan: Plan | BackhaulPlan,
        solve: Callable[[Any, int], AnyDrop],
        kind: type[AnyDrop],
        settings: dict[str, Any],
    ) -> None:
        self._plan = plan
        self._solve: Callable[[Any, int], AnyDrop] = solve
        self._kind: type[AnyDrop] = kind
        self._keys = [case.key for case in plan.cases()]
        planned = {"version": __version__, "plan": plan.model_dump(), "cases": self._keys}
        self._ledger = Ledger(folder, planned | settings)

    def drops(self, seeds: range, workers: Workers) -> list[AnyDrop]:
        """The drops with these seeds. Each is saved as it ends, and taken from there next time."""
        drops = {seed: drop for seed in seeds if (drop := self._saved(seed))}
        tasks = {seed: (self._plan, seed) for seed in seeds if seed not in drops}
        name = self._ledger.folder.name
        with progress_bar(f"{name} ({len(drops)} kept)" if drops else name, len(tasks)) as count_one:
            for seed, drop in workers.run(self._solve, tasks):
                self._ledger.save(str(seed), drop.model_dump())
                drops[seed] = drop
                count_one()
        return [drops[seed] for seed in seeds]

    def _saved(self, seed: int) -> AnyDrop | None:
        if (content := self._ledger.load(str(seed))) is None:
            return None
        damaged = InputError(f"{self._ledger.path(str(seed))} is damaged. Delete it, and run this again.")
        try:
            drop = self._kind.model_validate(content)
        except ValidationError:
            raise damaged from None
        if drop.seed != seed or drop.solved.keys() != set(self._keys):
            raise damaged
        return drop


def paper_store(plan: Plan, out: Path) -> Store[Drop]:
    """The drops behind Figures 3 to 12."""
    settings = {"scenario": Case().scenario.model_dump(), "admm": dataclasses.asdict(AdmmSettings())}
    return Store(out / "drops", plan, solve_drop, Drop, settings)


def backhaul_store(plan: BackhaulPlan, out: Path) -> Store[BackhaulDrop]:
    """The drops behind Figures 13 to 15."""
    scenarios = {network: BackhaulCase.unchanged(network).scenario.model_dump() for network in NETWORKS}
    return Store(out / "backhaul-drops", plan, solve_backhaul_drop, BackhaulDrop, {"scenarios": scenarios})
