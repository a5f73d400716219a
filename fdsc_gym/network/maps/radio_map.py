"""A radio map, read from Sionna RT's arrays. A process holds one copy of each."""

import hashlib
import pickle
import weakref
from collections import deque
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Floats, read_only
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import parsing
from fdsc_gym.network.maps.archive import Archive

HOLE_DB = -150.0  # where no ray came, and the least gain where one did
MAX_GAINS = 64_000_000
MAX_PIXELS = 9_000_000
MOST_APART_M = 1.0  # between a site and its transmitter, since a site list may be rounded to the metre
_MOST_OFF_GRID = 0.05  # of a pixel's side. Sionna's centres have single precision.

_IN_MEMORY: "weakref.WeakValueDictionary[str, RadioMap]" = weakref.WeakValueDictionary()
_LAST_UNPICKLED: "deque[RadioMap]" = deque(maxlen=1)  # so that a worker does not unpack it for each task


class RadioMap:
    """Gains on a grid of pixels, which Sionna calls cells. Get one from `radio_map_of`.

    Attributes:
        content, sha256: the file's bytes and their checksum. A pickle carries the bytes, and so no path.
        gain_db: [row, column, transmitter], read-only. Rows run towards +y, and columns towards +x.
        corner_m: the least x and y of the map's rectangle, in the ray tracer's coordinates.
        area_m: the rectangle's width and height.
        transmitter_m: [transmitter, 2] in the ray tracer's coordinates, or None if the file does not say.
    """

    def __init__(self, content: bytes, sha256: str, source: str) -> None:
        self.content, self.sha256 = content, sha256
        archive = Archive(content, source)
        gain = archive.numbers("path_gain", MAX_GAINS)
        centre_m = archive.numbers("cell_centers", 3 * MAX_PIXELS)
        _check_shapes(gain.shape, centre_m.shape, source)
        gain, centre_m = _upright(gain, centre_m[..., :2])
        self.corner_m, self.area_m = _rectangle(centre_m, source)
        self.transmitter_m = _transmitter_m(archive, len(gain), source)
        gain_db = _in_decibels(gain, source)
        del gain, centre_m  # before the copy below, which would raise the peak of memory
        self.gain_db: np.ndarray = read_only(gain_db).reshape(gain_db.shape)

    @property
    def transmitters(self) -> int:
        return int(self.gain_db.shape[2])

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        """As a buffer, the content can be sent once for many pickles."""
        return _unpickled, (pickle.PickleBuffer(self.content) if int(protocol) >= 5 else self.content,)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def radio_map_of(content: bytes, source: str) -> RadioMap:
    """The map in an .npz file's bytes. Messages call the file `source`."""
    sha256 = checksum(content)
    with parsing(source):
        return _IN_MEMORY.get(sha256) or _IN_MEMORY.setdefault(sha256, RadioMap(content, sha256, source))


def _unpickled(content: Any) -> RadioMap:
    radio_map = radio_map_of(bytes(content), "The pickled map")
    _LAST_UNPICKLED.append(radio_map)
    return radio_map


def _check_shapes(gains: tuple[int, ...], centres: tuple[int, ...], source: str) -> None:
    if len(gains) != 3 or not gains[0]:
        raise InputError(f"{source}: path_gain has the shape {gains}. Save it as [transmitter, y, x].")
    if centres not in ((*gains[1:], 3), (*gains[1:], 2)):
        raise InputError(
            f"{source}: cell_centers has the shape {centres}, and path_gain {gains}. "
            "Save them as [y, x, 3] and [transmitter, y, x]."
        )
    if min(gains[1:]) < 2:
        raise InputError(
            f"{source} has {gains[1]} by {gains[2]} cells, which do not tell the size of its area. "
            "Trace at least 2 rows and 2 columns."
        )


def _upright(gain: NDArray[Any], centre_m: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Views whose columns run towards +x and rows towards +y, of a map that is mirrored or quarter-turned."""
    along_row_m = np.abs(centre_m[0, -1].astype(float) - centre_m[0, 0])
    if along_row_m[1] > along_row_m[0]:
        gain, centre_m = gain.swapaxes(1, 2), centre_m.swapaxes(0, 1)
    columns, rows = (1 if centre_m[-1, -1, axis] > centre_m[0, 0, axis] else -1 for axis in (0, 1))
    return gain[:, ::rows, ::columns], centre_m[::rows, ::columns]


def _rectangle(centre_m: NDArray[Any], source: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """Its corner and its size, to the millimetre."""
    starts_m, sizes_m = [], []
    for along_m in centre_m[..., 0], centre_m[..., 1].T:
        even_m, side_m = np.linspace(
            float(along_m[0, 0]), float(along_m[0, -1]), len(along_m[0]), retstep=True
        )
        if not side_m >= 1e-3 or np.abs(along_m - even_m).max() > _MOST_OFF_GRID * side_m:
            raise InputError(
                f"{source}: cell_centers is no even grid in metres along x and y, so the map is rotated, "
                "upright or uneven. Trace it with the orientation (0, 0, 0)."
            )
        starts_m.append(round(float(even_m[0] - side_m / 2), 3))
        sizes_m.append(round(float(side_m * len(even_m)), 3))
    return (starts_m[0], starts_m[1]), (sizes_m[0], sizes_m[1])


def _transmitter_m(archive: Archive, transmitters: int, source: str) -> Floats | None:
    if "tx_position" not in archive:
        return None
    place_m = archive.numbers("tx_position", MAX_PIXELS)
    if place_m.shape[2:] == (1,):  # a list of Sionna's points, each of which is a column
        place_m = place_m[..., 0]
    elif transmitters > 3 and place_m.shape == (3, transmitters):  # one of its arrays of points
        place_m = place_m.T
    if place_m.shape not in ((transmitters, 3), (transmitters, 2)):
        raise InputError(
            f"{source}: tx_position has the shape {place_m.shape}, but path_gain has {transmitters} "
            "transmitters. Save it as [transmitter, 3]."
        )
    return read_only(place_m[:, :2].astype(float)).reshape(-1, 2)


def _in_decibels(gain: NDArray[Any], source: str) -> NDArray[np.float32]:
    """[row, column, transmitter], so that what one user needs lies together."""
    least, most = float(gain.min()), float(gain.max())
    if least < 0 or most > 1:
        raise InputError(
            f"{source}: path_gain runs from {least:.3g} to {most:.3g}, but must be a ratio from 0 to 1. "
            "If it is a gain in dB, save 10 ** (gain / 10)."
        )
    if most <= 10 ** (HOLE_DB / 10):
        raise InputError(f"{source}: path_gain is all holes. Check where the transmitters and the map lie.")
    gain_db = np.empty((*gain.shape[1:], len(gain)), np.float32)
    np.maximum(gain.transpose(1, 2, 0), 10 ** (HOLE_DB / 10), out=gain_db, dtype=float)
    np.log10(gain_db, out=gain_db, dtype=float)  # NumPy widens a few numbers at a time, and makes no copy.
    return np.multiply(gain_db, 10, out=gain_db)
