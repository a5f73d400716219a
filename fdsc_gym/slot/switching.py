"""What sleep and power control change in the table of cells.

A cell is *up* if it is awake, and so is every cell on its wireless way to a macro or a wire. A cell that is
not up serves nobody and disturbs nobody. A macro leaks only while it feeds a cell that is up, and then fully.
"""

from fdsc_gym.common.arrays import Floats, Table
from fdsc_gym.common.jit import formula, kernel


@formula
def follow_sleep(cells: Table) -> None:
    """Fill in `is_up` and `leak_w`, from which cells are awake."""
    for j in range(len(cells)):
        on_way = j
        while cells[on_way].is_awake and cells[on_way].self_backhauled:
            on_way = cells[on_way].donor
        cells[j].is_up, cells[j].leak_w = cells[on_way].is_awake, 0.0
    for cell in cells:
        donor = cells[cell.donor]
        if cell.self_backhauled and cell.is_up and donor.is_macro:
            donor.leak_w = donor.leak_gain * donor.power_w


@kernel
def find_cells_up(cells: Table) -> None:
    """`follow_sleep`, for Python to call."""
    follow_sleep(cells)


@formula
def scale_powers(at_full_power: Table, factor: Floats, cells: Table) -> None:
    """Give each cell `factor` times its power P, wherever P appears. Call `follow_sleep` afterwards."""
    for j in range(len(cells)):
        cell, full = cells[j], at_full_power[j]
        cell.power_w, cell.access_price = factor[j] * full.power_w, factor[j] * full.access_price
        cell.self_interference_w = factor[j] * full.self_interference_w
        cell.donor_power_w = factor[cell.donor] * at_full_power[cell.donor].power_w
        last_of_tier = cell.first_small - 1 if cell.is_macro else cell.end - 1
        cell.relative_power = factor[j] / factor[last_of_tier] * full.relative_power
