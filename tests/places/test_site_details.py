"""A site list's backhaul, tilt, bandwidth and names."""

import pytest

from fdsc_gym.network import load_scenario


def small_cells(header, *cells):
    """One macro, and a small cell for each of these cells of a further column."""
    rows = [f"{100 * number};0;small;{cell}" for number, cell in enumerate(cells, 1)]
    return "\n".join([f"x_m;y_m;tier;{header}", "0;0;macro;", *rows])


def sectors(header, *cells):
    rows = [f"0;0;{120 * number};{cell}" for number, cell in enumerate(cells)]
    return "\n".join([f"x_m;y_m;azimuth;{header}", *rows])


WIRES = (
    "fibre,Fiber,FO,F.O.,wired,Ethernet,leased line,dark fibre,GPON,FTTH,VDSL2,Glasfaser,LWL,fibre optique,"
    "Fibra óptica,światłowód,ВОЛС,光纤,IAB donor,fibre + MW,10GE,DarkFibre"
)
RADIOS = (
    "wireless,Microwave,MW,µWave,IAB,IAB-node,self,self-backhaul,radio,Richtfunk,FH,faisceau hertzien,"
    "microondas,РРЛ,微波,E-band,mmWave,fixed wireless,Ethernet over microwave,no fibre,satellite"
)


@pytest.mark.parametrize("header", ["backhaul", "Backhaul Type", "BH", "Transmission", "Anbindung"])
def test_the_words_for_a_wire_and_for_a_radio_link(header, imported):
    wires, radios = WIRES.split(","), RADIOS.split(",")
    keys, notes = imported(small_cells(header, *wires, *radios))
    cells = load_scenario(keys).market.cells
    assert cells["self_backhauled"][1:].tolist() == [False] * len(wires) + [True] * len(radios)
    assert keys["inps"][0]["wired_price"] == 0 and "in 1 row, the first at line 2" in notes


@pytest.mark.parametrize(
    ("header", "wire", "radio", "columns"),
    [
        ("fibre", "yes", "no", {}),
        ("has_fiber", "1", "0", {}),
        ("hasfibre", "TRUE", "FALSE", {}),
        ("Fiber backhaul?", "Y", "N", {}),
        ("Glasfaser", "x", "", {}),
        ("Fibre (Y/N)", "Y", "N", {}),
        ("backhaul_fibre", "1", "0", {}),
        ("Backhaul (fibre/wireless)", "fibre", "wireless", {}),
        ("existing backhaul solution", "GPON", "radio", {}),
        ("remarks", "Fiber", "MW", {}),
        ("wired", "oui", "non", {}),
        ("wireless backhaul", "no", "yes", {}),
        ("self_backhauled", "0.0", "1.0", {}),
        ("IAB", "", "x", {}),
        ("q", "fibre", "mw", {"backhaul": "q"}),
        ("backhaul", "yes", "no", {"wired": "backhaul"}),
        ("q", "no", "yes", {"wireless": "q"}),
    ],
)
def test_yes_means_what_the_header_says(header, wire, radio, columns, imported):
    keys, _ = imported(small_cells(header, wire, radio), columns=columns)
    assert keys["inps"][0]["wired"] == [True, False]


def test_unknown_words_and_a_wireless_macro_are_reported(imported):
    text = small_cells("backhaul", "fibre", "pigeon", "fibre planned").replace("macro;", "macro;MW")
    keys, notes = imported(text)
    assert keys["inps"][0]["wired"] == [True, False, False]
    assert "'pigeon', 'fibre planned'. Small cells there are wireless" in notes
    assert "a macro always has a wire" in notes and "(line 2)" in notes
    assert "--column wired=backhaul" in imported(small_cells("backhaul", "yes", "no"))[1]


def test_without_tiers_a_wired_site_becomes_the_macro(imported):
    keys, _ = imported("x_m,y_m,inp,backhaul\n0,0,A,fibre\n100,0,A,MW\n200,0,A,MW")
    assert keys["inps"][0]["macro_m"] == [100, 100] and keys["inps"][0]["wired"] == [False, False]


@pytest.mark.parametrize(
    ("header", "cell", "columns"),
    [
        ("Transmission", "LTE", {}),
        ("link", "https://example.org", {}),
        ("backhaul_mbps", "100", {}),
        ("Bandwidth (Mbps)", "100", {}),
        ("BW", "65", {}),
        ("id", "7", {}),
        ("antenna name", "K742215", {}),
        ("name;backhaul", "A;fibre", {"name": "none", "backhaul": "none"}),
    ],
)
def test_other_columns_change_nothing(header, cell, columns, imported):
    assert imported(small_cells(header, cell), columns=columns)[0] == imported(small_cells("q", "q"))[0]


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("tilt", ["2", "6,5", "8°"], {}),
        ("Downtilt (deg)", ["2", "6.5", "8"], {}),
        ("tilt", ["-2", "-6.5", "-8"], {}),
        ("tilt", ["20", "65", "80"], {}),
        ("tilt", ["92", "96.5", "98"], {}),
        ("E-Tilt;M-Tilt", ["4;-2", "6.5;", "6;2"], {}),
        ("electrical_tilt;Mechanical Downtilt", ["4;(2)", "6.5;0", "10;2-"], {}),
        ("Tilt électrique;Tilt mécanique", ["-1;-1", "-6.5;0", "-6;-2"], {}),
        ("total tilt;etilt;mtilt", ["2;1;1", ";6;0.5", "8;4;4"], {}),
        ("p;q", ["4;-2", "6.5;", "6;2"], {"tilt": "p+q"}),
        ("p;mtilt", ["4;-2", "6.5;", "6;2"], {"etilt": "p"}),
        ("q", ["-2", "-6.5", "-8"], {"uptilt": "q"}),
    ],
)
def test_tilts_are_added_and_point_below_the_horizon(header, cells, columns, imported):
    keys, _ = imported(sectors(header, *cells), columns=columns)
    assert load_scenario(keys).inps[0].tilt_deg == (2, 6.5, 8)


def test_tilts_follow_a_list_of_azimuths_and_need_a_sector(imported):
    keys, notes = imported("x_m,y_m,inp,azimuth,tilt\n0,0,A,0/120/240,2/4/9\n500,0,B,,3")
    assert [inp.get("tilt_deg") for inp in keys["inps"]] == [[2, 4, 9], None]
    assert "did not use the tilt of 1 cell" in notes
    stated, _ = imported(sectors("tilt", "-2", "-3"), columns={"downtilt": "tilt"})
    assert stated["inps"][0]["tilt_deg"] == [-2, -3]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("bandwidth", "40"),
        ("bandwidth", "40000"),
        ("BANDWIDTH", "40000000"),
        ("Bandwidth (kHz)", "40000"),
        ("bw_mhz", "40,0"),
        ("bandwidth_hz", "4e7"),
        ("DL Channel Bandwidth", "40 MHz"),
        ("Bandbreite", "2x40MHz"),
        ("bandwidth", "0.04 GHz"),
    ],
)
def test_a_bandwidth_in_any_unit(header, cell, imported):
    assert imported(sectors(header, cell, cell))[0]["inps"][0]["bandwidth_hz"] == 4e7


def test_an_inp_takes_the_commonest_bandwidth_of_its_cells(imported):
    keys, notes = imported(small_cells("bandwidth_mhz", 10, 20, 20, 100, 0.2, 0.2, 0.2, "wide"))
    assert keys["inps"][0]["bandwidth_hz"] == 2e7
    assert "20 MHz in 2 cells, 100 MHz in 1 cell" in notes and "no bandwidth in 1 row" in notes


def test_names_follow_their_cells(imported):
    text = "site_id,Site name,x_m,y_m,tier,azimuth\n"
    text += "1,=Café $x$,90,0,small,\n2,Hill,0,0,macro,0/180\n3,,9,9,small,"
    assert load_scenario(imported(text)[0]).cell_names == ["Hill (0°)", "Hill (180°)", "=Café $x$", "3"]
    keys, _ = imported(text, columns={"name": "site_id"})
    assert keys["inps"][0]["small_names"] == ["1", "3"]
