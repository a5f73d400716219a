import json
import os

import numpy as np
import pytest
from hypothesis import given

from fdsc_gym import InputError
from fdsc_gym.common import files
from fdsc_gym.slot import load_slot, save_slot
from fdsc_gym.slot.file import slot_data
from support import CASES, ROOT, case, case_data, slots


@pytest.mark.parametrize("name", CASES)
def test_a_slot_is_saved_as_it_was_read(name, tmp_path):
    save_slot(case(name), tmp_path / "slot.json")
    assert json.loads((tmp_path / "slot.json").read_text()) == case_data(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_editors_encodings_and_newlines_are_read(encoding, tmp_path):
    text = json.dumps(case_data("tiny"), indent=1).replace("\n", "\r\n")
    (tmp_path / "slot.json").write_bytes(text.encode(encoding))
    assert slot_data(load_slot(tmp_path / "slot.json")) == case_data("tiny")


@pytest.mark.parametrize(
    ("top", "inp", "told"),
    [
        ({"format": 4}, {}, "format 4.*Upgrade"),
        ({"virtualised": True}, {}, "unknown key 'virtualised'. Did you mean 'virtualized'"),
        ({"mvno": [0]}, {}, "one per user"),
        ({"payment": [1, 1, 0, 1]}, {}, r"payment\[2\] is 0"),
        ({"virtualized": False, "mvno": [0, 1, 2, 0]}, {}, "MVNO 2 has no InP"),
        ({"payment": [1, 1, True, 1]}, {}, r"payment\[2\] is true or false"),
        ({}, {"wired_price": False}, r"inps\[0\].wired_price is true or false"),
        ({"inps": []}, {}, "at least 1"),
        ({}, {"bandwidth_hz": -1}, r"inps\[0\].bandwidth_hz is -1, but should be greater than 0"),
        ({}, {"user_gain_db": [[-100, -100]] * 3 + [[-100]]}, r"4 \(user\) × 2 \(cell\)"),
        ({}, {"backhaul_gain_db": [None]}, r"backhaul_gain_db\[0\] is nan"),
        ({}, {"backhaul_gain_db": [120]}, "Check the sign"),
        ({}, {"backhaul_leak_db": 30}, "Check its sign"),
        ({}, {"self_interference_db": 110}, "give the negative value, -110"),
        ({}, {"backhaul_gain_db": [True]}, "numbers"),
        ({}, {"backhaul_gain_db": [-90] * 1000}, "1,003 cells are more than the limit"),
    ],
)
def test_a_wrong_slot_names_the_cause(top, inp, told):
    data = case_data("tiny")
    data["inps"][0] |= inp
    with pytest.raises(InputError, match=told):
        load_slot(data | top)


@pytest.mark.parametrize("key", ["self_interference_db", "backhaul_gain_db", "user_gain_db"])
def test_a_loss_in_the_place_of_a_gain_is_read_with_a_warning(key):
    data = case_data("tiny")
    data["inps"][0][key] = np.full_like(data["inps"][0][key], 90).tolist()
    with pytest.warns(UserWarning, match=f"{key}.*-90"):
        assert slot_data(load_slot(data)) == data


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "is empty"),
        (b'{"format": 1, "format": 1}', "stands twice"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[1]", "table of keys"),
        (b"PK\x03\x04\0\0\xff\x81\0", "not a text file"),
    ],
    ids=["empty", "repeated", "deep", "list", "binary"],
)
def test_a_broken_file_names_the_cause(content, told, tmp_path):
    (tmp_path / "slot.json").write_bytes(content)
    with pytest.raises(InputError, match=told):
        load_slot(tmp_path / "slot.json")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "slot.json").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        load_slot(tmp_path / "slot.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs links and pipes")
def test_a_write_goes_through_a_link_and_never_replaces_a_pipe(tmp_path):
    (tmp_path / "link").symlink_to("out.txt")
    files.write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "out.txt").read_text() == "new"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a device or a pipe"):
        files.write_text(tmp_path / "pipe", "new")
    assert (tmp_path / "pipe").is_fifo()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(tmp_path / "out.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"donor": [4]}, r"inps\[0\]: the donor of cell 3 is 4, which is no cell of this InP"),
        ({"donor": [0, 1]}, "donor has 2 entries, for 1 small cells"),
        ({"donor": None}, "donor is missing"),
        ({"macro_power_dbm": [46, 46]}, "macro_power_dbm has 2 entries, for 3 macros"),
        ({"small_power_dbm": [True]}, "small_power_dbm: True is no power"),
        ({"backhaul_gain_db": [-90]}, r"1 \(small cell\) × 3 \(macro\)"),
        ({"duplex": "both"}, "duplex"),
        ({"efficiency": 1.5}, "efficiency"),
        ({"max_bits_per_hz": 0}, "max_bits_per_hz"),
        ({"backhaul_leak_db": 3}, "backhaul_leak_db"),
    ],
)
def test_a_wrong_slot_of_format_2_names_the_key(changes, told):
    data = case_data("networks/tiny")
    with pytest.raises(InputError, match=told):
        load_slot(data | {"inps": [data["inps"][0] | changes]})


@given(slots())
def test_a_slot_is_written_whole_and_in_format_1_where_that_can_state_it(slot):
    data, cells = slot_data(slot), slot.market.cells
    assert all(map(np.array_equal, load_slot(data).problem[1:], slot.problem[1:]))
    is_papers = all(
        (inp.macros, inp.duplex, inp.backhaul_leak_db, inp.efficiency, inp.max_bits_per_hz)
        == (1, "full", None, 1, None)
        for inp in slot.market.inps
    )
    assert (data["format"] == 1) == (is_papers and (cells["relative_power"] == 1).all())


def test_the_stored_slot_of_format_2():
    slot = load_slot(ROOT / "tests" / "formats" / "slot-2.json")
    assert slot.market.cells["donor"].tolist() == [0, 1, 2, 2] and slot.market.inps[0].duplex == "half"
    assert (slot.backhaul_gain_db[3], *slot.cross_gain_db[3, :2]) == (-93.48, -113.2, -93.6)
