"""Which cases are solved in each drop: the paper's printed settings, and our choice of sweeps."""

from typing import NamedTuple

from fdsc_gym.common.models import Frozen
from fdsc_gym.network import Scenario, load_scenario

# The paper prints these. Its other settings are those of the preset "paper".
RHO, SLOWER_RHO, LARGE_RHO = 5e7, 8e7, 1e9
DISCOUNT, NO_DISCOUNT = 1e-3, 1.0
USERS = 40

# It leaves these open.
WIRED_PRICE = 5.0
SELF_INTERFERENCE_DB = -110.0


class Case(NamedTuple):
    """One run of Algorithm 2. `wired_price` is None under self-backhaul."""

    users: int = USERS
    virtualized: bool = True
    wired_price: float | None = None
    self_interference_db: float = SELF_INTERFERENCE_DB
    small_cell_weight: float = DISCOUNT
    rho: float = RHO
    start_alpha: float = 0.5

    @property
    def key(self) -> str:
        """Its name in a saved drop."""
        return " ".join("self" if value is None else f"{value:g}" for value in self)

    @property
    def scenario(self) -> Scenario:
        network = {key: value for key, value in self._asdict().items() if key not in ("rho", "start_alpha")}
        return load_scenario("paper", episode_slots=1, **network)


SCHEMES = {
    "both features": Case(),
    "virtualization only": Case(wired_price=WIRED_PRICE),
    "self-backhaul only": Case(virtualized=False),
    "neither": Case(virtualized=False, wired_price=WIRED_PRICE),
}

Sweeps = dict[str, list[Case]]  # for each curve's label, the case at each of its points


class Plan(Frozen):
    """The points of every figure.

    Attributes:
        iterations: after which Algorithm 1 is recorded.
        rounds: of Algorithm 2 that are drawn. It runs to its end all the same.
        large_rho_rounds: at ρ = 10⁹ it is cut off here, since each round takes thousands of iterations.
    """

    users: tuple[int, ...]
    self_interference_db: tuple[float, ...]
    self_interference_users: tuple[int, ...]
    wired_prices: tuple[float, ...]
    start_alphas: tuple[float, ...]
    iterations: tuple[int, ...]
    rounds: int
    large_rho_rounds: int

    def by_users(self) -> Sweeps:
        return {name: [case._replace(users=users) for users in self.users] for name, case in SCHEMES.items()}

    def by_self_interference(self) -> Sweeps:
        return {
            f"{users} users": [Case(users, self_interference_db=db) for db in self.self_interference_db]
            for users in self.self_interference_users
        }

    def by_wired_price(self) -> Sweeps:
        """A self-backhauled scheme is the same case at every price."""
        return {
            name: [case._replace(wired_price=case.wired_price and price) for price in self.wired_prices]
            for name, case in SCHEMES.items()
        }

    def by_start(self, weight: float, rho: float) -> dict[str, Case]:
        return {
            f"from α = {alpha:g}": Case(small_cell_weight=weight, rho=rho, start_alpha=alpha)
            for alpha in self.start_alphas
        }

    def cases(self) -> list[Case]:
        """Every case, once."""
        sweeps = self.by_users(), self.by_self_interference(), self.by_wired_price()
        cases = [case for sweep in sweeps for curve in sweep.values() for case in curve]
        for rho in RHO, LARGE_RHO:
            for weight in NO_DISCOUNT, DISCOUNT:
                cases += self.by_start(weight, rho).values()
        return list(dict.fromkeys(cases))


FULL_DROPS, QUICK_DROPS = 30, 4
FULL = Plan(
    users=(10, 20, 40, 80),
    self_interference_db=(-110, -90, -70, -60, -50, -40, -30, -10),
    self_interference_users=(10, 20, 40),
    wired_prices=(0.1, 0.5, 1, 5, 20),
    start_alphas=(0.1, 0.5, 0.9),
    iterations=(1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 40, 70, 100, 150, 200, 300),
    rounds=30,
    large_rho_rounds=10,
)
QUICK = Plan(
    users=(10, 20, 40),
    self_interference_db=(-110, -60, -10),
    self_interference_users=(10, 20),
    wired_prices=(0.5, 5),
    start_alphas=(0.1, 0.9),
    iterations=(1, 2, 3, 5, 10, 20, 50, 100),
    rounds=15,
    large_rho_rounds=3,
)
