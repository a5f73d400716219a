"""How users move: a random walk, around hotspots or not, or recorded tracks."""

import math
from typing import Protocol

import numpy as np

from fdsc_gym.common.arrays import Bools, Floats, Ints, Row, Table, table_type
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import formula, kernel
from fdsc_gym.network.arrivals import draw_classes
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.network.sites import antennas_of, hexagonal_grid

_MPS_PER_KMH = 1 / 3.6
_NO_HOTSPOT = -1
_NOWHERE = np.empty((0, 2))
_MOST_DRAWS = 1000  # of one user's place

_WALKER = table_type(
    x_m=np.float64,  # from its hotspot's centre, if it has one
    y_m=np.float64,
    heading_x=np.float64,  # a unit vector
    heading_y=np.float64,
    stride_m=np.float64,  # per slot
    hotspot=np.int64,
)


class Mobility(Protocol):
    """The protocol of a mobility model, which moves the users. Pass your class as `mobility=`.

    One object is made for each episode, as `Model(scenario, rng)`. Draw random numbers from `rng` alone, so
    that a seed fixes the episode. There is an example in docs/scenarios.md#your-own-mobility-or-channel.
    """

    def move(self, fresh: Bools) -> Floats:
        """Give the users' places in the next block of slots.

        Args:
            fresh: true where a new user takes the seat, [slot, seat]. In the first slot it is true
                everywhere.

        Returns:
            The places in metres east and north of the area's corner, [slot, seat, 2].
        """


def make_mobility(scenario: Scenario, rng: np.random.Generator, small_cells_m: Floats = _NOWHERE) -> Mobility:
    """The model that the scenario asks for."""
    if scenario.mobility.model:
        own: Mobility = scenario.mobility.model(scenario, rng)
        return own
    return (
        FollowTracks(scenario, rng) if scenario.mobility.tracks else RandomWalk(scenario, rng, small_cells_m)
    )


class RandomWalk:
    """Constant speeds and slowly wandering headings, reflected at the area's edge or a hotspot's rim."""

    def __init__(
        self, scenario: Scenario, rng: np.random.Generator, small_cells_m: Floats = _NOWHERE
    ) -> None:
        self._scenario, self._rng = scenario, rng
        self._walkers: Table = np.zeros(scenario.seats, _WALKER)
        self._by_hand_m = scenario.mobility.start_m
        # With this spread of turns, headings decorrelate as exp(−time / heading_memory_s).
        self._turn_rad = math.sqrt(2 * scenario.slot_s / scenario.mobility.heading_memory_s)
        self._hotspots = self._spawn(np.full(scenario.hotspots.count, scenario.hotspots.speed_kmh))
        if scenario.hotspots.at_small_cells:
            standing = self._spawn(np.zeros(len(small_cells_m)))
            standing["x_m"], standing["y_m"] = small_cells_m.T
            self._hotspots = np.concatenate([self._hotspots, standing], dtype=_WALKER)

    def move(self, fresh: Bools, shelter: Table | None = None) -> Floats:
        scenario, settings = self._scenario, self._scenario.mobility
        speed_kmh = draw_classes(
            settings.speed_kmh, settings.speed_shares, int(np.count_nonzero(fresh)), self._rng
        )
        newcomers = self._spawn(speed_kmh)
        if settings.start_in_central_cell or settings.least_distance_m:
            depth_m = np.zeros(len(newcomers)) if shelter is None else shelter["depth_m"][fresh]
            newcomers["x_m"], newcomers["y_m"] = self._draw_starts_m(depth_m).T
        if len(self._hotspots):
            self._send_to_hotspots(newcomers[len(self._by_hand_m) :])
        for walker, (x_m, y_m) in zip(newcomers, self._by_hand_m, strict=False):
            walker.x_m, walker.y_m = x_m, y_m
        # Users placed by hand wait there until the episode's first slot.
        waiting = len(self._by_hand_m), scenario.warm_up_slots
        self._by_hand_m = ()

        turns_rad = self._rng.normal(0, self._turn_rad, (len(fresh), fresh.shape[1] + len(self._hotspots)))
        position_m = np.empty((*fresh.shape, 2))
        limits_m = *scenario.area_m, scenario.hotspots.radius_m
        _walk(self._walkers, self._hotspots, newcomers, fresh, turns_rad, limits_m, waiting, position_m)
        return position_m

    def _spawn(self, speed_kmh: Floats) -> Table:
        walkers = np.zeros(len(speed_kmh), _WALKER)
        draws = self._rng.random((3, len(walkers)))
        _scatter(draws, *self._scenario.area_m, speed_kmh, self._scenario.slot_s, walkers)
        return walkers

    def _draw_starts_m(self, depth_m: Floats) -> Floats:
        """[user, 2]: even over the area or the first site's hexagon, less a disc around each macro.

        An indoor user's least distance is kept by its building's wall, as in TR 36.873, Table 6-1.
        """
        scenario, settings = self._scenario, self._scenario.mobility
        spacing_m = scenario.inps[0].site_spacing_m or 0.0
        macros = antennas_of(scenario)[scenario.market.cells["is_macro"]]
        macro_m, neighbours = np.column_stack([macros["x_m"], macros["y_m"]]), hexagonal_grid(7)[1:]
        start_m, open_users = np.empty((len(depth_m), 2)), np.arange(len(depth_m))
        for _ in range(_MOST_DRAWS):
            draws = self._rng.random((len(open_users), 2))
            place_m, is_refused = draws * scenario.area_m, np.zeros(len(draws), bool)
            if settings.start_in_central_cell:
                offset = (draws - 0.5) * (2 / math.sqrt(3), 1.0)
                place_m = macro_m[0] + spacing_m * offset
                is_refused = (offset @ neighbours.T).max(axis=1) > 0.5
            nearest_m = np.linalg.norm(place_m[:, None] - macro_m, axis=2).min(axis=1)
            start_m[open_users] = place_m
            outdoor_m = np.maximum(nearest_m - depth_m[open_users], 0.0)
            open_users = open_users[is_refused | (outdoor_m < settings.least_distance_m)]
            if not len(open_users):
                return start_m
        raise InputError("mobility.least_distance_m leaves the users almost no room. Lower it.")

    def _send_to_hotspots(self, walkers: Table) -> None:
        hotspots = self._scenario.hotspots
        (chosen,) = (self._rng.random(len(walkers)) < hotspots.share).nonzero()
        if len(chosen):
            draws = self._rng.random((2, len(chosen)))
            hotspot = self._rng.integers(len(self._hotspots), size=len(chosen))
            _gather(draws, hotspot, hotspots.radius_m, chosen, walkers)


class FollowTracks:
    """Each user joins the tracks at a random moment of their whole time, and turns back at the ends.

    With `tracks_in_order`, the seats take the tracks in turn instead, each from its beginning.
    """

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._rng, self._slot_s = rng, scenario.slot_s
        tracks = scenario.mobility.tracks
        # All tracks lie end to end on one clock, a second apart.
        self._duration_s = np.array([track.time_s[-1] - track.time_s[0] for track in tracks])
        self._begin_s = np.cumsum(self._duration_s + 1) - self._duration_s
        times_s = [np.subtract(track.time_s, track.time_s[0]) for track in tracks]
        self._time_s = np.concatenate(
            [begin + own for begin, own in zip(self._begin_s, times_s, strict=True)]
        )
        self._x_m = np.concatenate([track.x_m for track in tracks])
        self._y_m = np.concatenate([track.y_m for track in tracks])
        self._track, self._elapsed_s = np.arange(scenario.seats) % len(tracks), np.zeros(scenario.seats)
        self._in_order = scenario.mobility.tracks_in_order
        self._warm_up_s = scenario.warm_up_slots * scenario.slot_s

    def move(self, fresh: Bools) -> Floats:
        clock_s = np.empty(fresh.shape)
        for slot, is_new in enumerate(fresh):
            self._elapsed_s += self._slot_s
            if self._in_order:
                self._elapsed_s[is_new] = -self._warm_up_s
            elif count := int(is_new.sum()):
                weights = self._duration_s / self._duration_s.sum()
                self._track[is_new] = track = self._rng.choice(len(weights), count, p=weights)
                self._elapsed_s[is_new] = self._rng.random(count) * self._duration_s[track]
            duration_s = self._duration_s[self._track]
            along_s = duration_s - np.abs(self._elapsed_s % (2 * duration_s) - duration_s)
            clock_s[slot] = self._begin_s[self._track] + along_s
        return np.stack([np.interp(clock_s, self._time_s, axis) for axis in (self._x_m, self._y_m)], axis=-1)


@kernel
def _scatter(draws: Floats, width_m: float, height_m: float, kmh: Floats, slot_s: float, out: Table) -> None:
    """Walkers anywhere in the area, heading anywhere, from three uniform draws each."""
    for index in range(len(out)):
        walker, turn_rad = out[index], math.tau * draws[2, index]
        walker.x_m, walker.y_m = draws[0, index] * width_m, draws[1, index] * height_m
        walker.heading_x, walker.heading_y = math.cos(turn_rad), math.sin(turn_rad)
        walker.stride_m, walker.hotspot = kmh[index] * (_MPS_PER_KMH * slot_s), _NO_HOTSPOT


@kernel
def _gather(draws: Floats, hotspot: Ints, radius_m: float, chosen: Ints, walkers: Table) -> None:
    """Put the chosen walkers anywhere in their hotspots, from two uniform draws each."""
    for index in range(len(chosen)):
        walker, turn_rad = walkers[chosen[index]], math.tau * draws[1, index]
        out_m, walker.hotspot = radius_m * math.sqrt(draws[0, index]), hotspot[index]
        walker.x_m, walker.y_m = out_m * math.cos(turn_rad), out_m * math.sin(turn_rad)


@kernel
def _walk(
    walkers: Table,
    hotspots: Table,
    newcomers: Table,
    fresh: Bools,
    turns_rad: Floats,
    limits_m: tuple[float, float, float],
    waiting: tuple[int, int],
    position_m: Floats,
) -> None:
    width_m, height_m, radius_m = limits_m
    waiting_seats, waiting_slots = waiting
    made = 0
    for slot in range(len(fresh)):
        for index in range(len(hotspots)):
            _stride(hotspots[index], turns_rad[slot, len(walkers) + index], width_m, height_m, radius_m)
        for seat in range(len(walkers)):
            if fresh[slot, seat]:
                walkers[seat] = newcomers[made]
                made += 1
            elif seat >= waiting_seats or slot > waiting_slots:
                _stride(walkers[seat], turns_rad[slot, seat], width_m, height_m, radius_m)
            x_m, y_m, hotspot = walkers[seat].x_m, walkers[seat].y_m, walkers[seat].hotspot
            if hotspot != _NO_HOTSPOT:
                x_m = _mirrored(x_m + hotspots[hotspot].x_m, width_m)
                y_m = _mirrored(y_m + hotspots[hotspot].y_m, height_m)
            position_m[slot, seat, 0], position_m[slot, seat, 1] = x_m, y_m


@formula
def _stride(walker: Row, turn_rad: float, width_m: float, height_m: float, radius_m: float) -> None:
    # A rotation by 2 atan(turn / 2), which is the turn when that is small, needs no sine or cosine.
    half = 0.5 * turn_rad
    cos, sin = (1.0 - half * half) / (1.0 + half * half), turn_rad / (1.0 + half * half)
    east = cos * walker.heading_x - sin * walker.heading_y
    north = sin * walker.heading_x + cos * walker.heading_y
    x_m, y_m = walker.x_m + walker.stride_m * east, walker.y_m + walker.stride_m * north
    if walker.hotspot == _NO_HOTSPOT:
        walker.x_m, walker.y_m = _mirrored(x_m, width_m), _mirrored(y_m, height_m)
        east, north = east if walker.x_m == x_m else -east, north if walker.y_m == y_m else -north
    elif x_m * x_m + y_m * y_m <= radius_m * radius_m:
        walker.x_m, walker.y_m = x_m, y_m
    else:
        outward = 2.0 * (east * x_m + north * y_m) / (x_m * x_m + y_m * y_m)
        east, north = east - outward * x_m, north - outward * y_m
    walker.heading_x, walker.heading_y = east, north


@formula
def _mirrored(place_m: float, length_m: float) -> float:
    """A coordinate folded back into [0, length]."""
    return place_m if 0.0 <= place_m <= length_m else length_m - abs(place_m % (2.0 * length_m) - length_m)
