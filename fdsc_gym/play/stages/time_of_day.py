"""Time of day: `info` tells the hour of the slot that was played, and the day's factor on its traffic."""

from fdsc_gym.common.arrays import Ints
from fdsc_gym.common.jit import unchecked_kernel
from fdsc_gym.play.stage import Stage
from fdsc_gym.play.state import State
from fdsc_gym.play.world import World


@unchecked_kernel
def note_time(envs: Ints, world: World, state: State) -> None:
    for env in envs:
        now, totals = world.time_of_day[env, state.clock[env].frame], state.totals[env]
        totals.hour, totals.day_load = now.hour, now.load


NOTE_TIME = Stage(note_time, shows={"hour": "totals.hour", "day_load": "totals.day_load"})
