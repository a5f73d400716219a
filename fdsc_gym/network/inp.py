"""An InP in a scenario: its terms, and where its cells stand and point."""

import numbers
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictBool, WrapValidator, model_validator

from fdsc_gym.network.quantities import Length, OneOrMore, Point, Points
from fdsc_gym.slot.market import MAX_CELLS, InpTerms, Price
from fdsc_gym.slot.topology import check_tree

OMNI = "omni"
_USUAL_TILT_DEG = (12.0,)


def _direction(value: Any, _: Any) -> float | str:
    """TOML has no None, so a list marks a macro without a sector by a word."""
    if value is None or value == OMNI:
        return OMNI
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -360 <= float(value) <= 360:
        raise ValueError(f"{value!r} is no direction. Give degrees from -360 to 360, or {OMNI!r}.")
    return float(value)


Azimuth = Annotated[float | Literal["omni"], WrapValidator(_direction)]
Tilt = Annotated[float, Field(ge=-90, le=90)]
Height = Annotated[float, Field(ge=1.5, le=1000)]
Transmitters = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(fail_fast=True)]
Names = Annotated[tuple[Annotated[str, Field(max_length=200)], ...], Field(fail_fast=True)]


class Inp(InpTerms):
    """An infrastructure provider (InP) owns a band and its cells. Its macros are numbered site by site."""

    later_keys: ClassVar[tuple[str, ...]] = (
        *InpTerms.later_keys,
        "sectors",
        "site_spacing_m",
        "macro_sites_m",
        "azimuth_deg",
        "tilt_deg",
        "macro_height_m",
        "small_height_m",
        "macro_transmitters",
        "small_transmitters",
        "macro_names",
        "small_names",
        "most_hops",
        "donors_ignore_wires",
    )

    wired_price: Price | None = None
    small_cells: int = Field(ge=0, lt=MAX_CELLS)
    """The number of small cells."""
    macro_m: Point | None = None
    """The place of the macro site, or of the first site of a grid. For the default places, see
    docs/scenarios.md#many-macros.
    """
    small_cells_m: Points | None = None
    """A place for each small cell, which also sets `small_cells`. By default each episode draws the places.
    """
    sectors: int = Field(default=1, ge=1, le=MAX_CELLS)
    """The number of macros on each site."""
    site_spacing_m: Length | None = None
    """The distance between neighbouring sites of the hexagonal grid, in metres. By default the grid covers
    the area.
    """
    macro_sites_m: Points | None = None
    """A place for each macro site, instead of a grid."""
    azimuth_deg: OneOrMore[Azimuth] | None = None
    """The direction of each macro, or of each sector of a site, in degrees counter-clockwise from east.
    `"omni"` is an antenna that sends equally in all directions. By default a site's sectors are spread evenly
    from 30°, and a site with one macro is `"omni"`.
    """
    tilt_deg: OneOrMore[Tilt] = _USUAL_TILT_DEG
    """A sector's tilt below the horizon, in degrees: one number, one for each macro, or one for each sector
    of a site.
    """
    macro_height_m: OneOrMore[Height] | None = None
    """The height of the macros' antennas, from 1.5 m up: one number, or one for each macro. By default it is
    25 m, or 10 m if `channel.macro_setting` is `"umi"`.
    """
    small_height_m: OneOrMore[Height] | None = None
    """The height of the small cells' antennas: one number, or one for each small cell. By default it is 10 m.
    """
    macro_transmitters: Transmitters = ()
    """The number of each macro's transmitter in the radio map, counted from 0. One entry may stand for all
    the sectors of a site. See docs/radio-maps.md.
    """
    small_transmitters: Transmitters = ()
    """The number of each small cell's transmitter in the radio map."""
    macro_names: Names = ()
    """A name for each macro, which previews and per-cell results show instead of its number."""
    small_names: Names = ()
    """A name for each small cell, likewise."""
    most_hops: int = Field(default=1, ge=1, le=MAX_CELLS)
    """The most wireless links between a small cell and a macro or a wire. Unless `donor` is given, each
    episode gives every wireless small cell its quickest route within this limit. See docs/backhaul.md.
    """
    donors_ignore_wires: StrictBool = False
    """Whether the donors are chosen as if no small cell had a wire, so that adding a wire changes no other
    cell's donor.
    """

    @property
    def macro_sites(self) -> int:
        return self.macros // self.sectors

    @property
    def cell_names(self) -> tuple[str, ...]:
        """Each cell's name, which is empty if it has none."""
        return (self.macro_names or ("",) * self.macros) + (self.small_names or ("",) * self.small_cells)

    @property
    def may_have_relays(self) -> bool:
        """Whether one of its small cells can be the donor of another."""
        wired = self.wired_cells(self.small_cells)
        if self.donor is None:
            feeds_from_wire = any(wired) and not self.donors_ignore_wires
            return not all(wired) and (feeds_from_wire or (self.most_hops > 1 and self.small_cells > 1))
        return any(donor >= self.macros and not own for donor, own in zip(self.donor, wired, strict=True))

    @property
    def transmitters(self) -> list[int]:
        """Each cell's transmitter in the radio map. A site's sectors may share one."""
        sharing = self.sectors if len(self.macro_transmitters) == self.macro_sites else 1
        return [*(own for own in self.macro_transmitters for _ in range(sharing)), *self.small_transmitters]

    @model_validator(mode="after")
    def _one_place_each(self) -> Self:
        if self.small_cells_m is not None and len(self.small_cells_m) != self.small_cells:
            raise ValueError(
                f"small_cells is {self.small_cells}, but small_cells_m has {len(self.small_cells_m)} places. "
                "Give one place each, or set small_cells_m to None."
            )
        if self.macros % self.sectors:
            raise ValueError(
                f"macros is {self.macros}, but sectors is {self.sectors}, and each sector is a macro. "
                f"Give a multiple of {self.sectors}, or set sectors to 1."
            )
        if self.macro_sites_m is not None and len(self.macro_sites_m) != self.macro_sites:
            raise ValueError(
                f"macro_sites_m has {len(self.macro_sites_m)} places, but macros / sectors is "
                f"{self.macro_sites}. Give one place for each site, or set macro_sites_m to None."
            )
        if self.macro_sites_m is not None and self.macro_m is not None:
            raise ValueError("macro_m and macro_sites_m both place the macros. Give one of the two.")
        return self

    @model_validator(mode="after")
    def _has_a_backhaul(self) -> Self:
        """It checks the donors before `check_cells` does, to add the names of the cells at fault."""
        wired = self.wired_cells(self.small_cells)
        try:
            if self.donor and len(self.donor) == len(wired) == self.small_cells:
                check_tree(self.macros, self.donor, wired)
        except ValueError as error:
            names = {str(cell): name for cell, name in enumerate(self.cell_names) if name}
            at_fault = re.findall(r"-?\d+", str(error).partition(". ")[0])
            named = [f" Cell {cell} is {names[cell]!r}." for cell in at_fault if cell in names]
            raise ValueError(f"{error}{''.join(named)}") from None
        return self

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        self.check_cells(self.small_cells)
        lengths = {
            "azimuth_deg": {self.sectors, self.macros},
            "tilt_deg": {1, self.sectors, self.macros},
            "macro_height_m": {1, self.macros},
            "small_height_m": {1, self.small_cells},
            "macro_names": {self.macros},
            "small_names": {self.small_cells},
        }
        for key, allowed in lengths.items():
            if (given := getattr(self, key)) and len(given) not in allowed:
                tier = f"{self.small_cells} small cells" if "small" in key else f"{self.macros} macros"
                counts = " or ".join(map(str, sorted(allowed - {0})))
                raise ValueError(f"{key} has {len(given)} entries, for {tier}. Give {counts}.")
        if self.tilt_deg != _USUAL_TILT_DEG and self.sectors == 1 and self.azimuth_deg is None:
            raise ValueError("tilt_deg tilts sectors, and there are none. Set sectors or azimuth_deg.")
        return self
