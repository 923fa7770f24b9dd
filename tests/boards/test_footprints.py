"""The pads in the cards' layouts against figures that do not come from KiCad 6's library.

Lengths are millimetres, seen from above with y downwards. A land pattern may be turned to fit,
but not mirrored. docs/cards.md lists the parts whose figures are only a sister's.
"""

import cmath
import math
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from tripbench_boards.circuit import products

SOURCE = Path(__file__).parents[2] / "boards/cards"
# Libraries differ in how far a land reaches past its lead, and in the play of a hole.
LEAST_COVER, OFF_CENTRE, HOLE_SMALLER, HOLE_LARGER = 0.66, 0.1, 0.15, 0.25
PLAY = 0.2
"""What a hole needs over the diagonal of its lead."""


class Pad(NamedTuple):
    number: int
    at: complex
    size: complex = 0
    hole: float = 0


class Placed(NamedTuple):
    name: str
    at: complex
    turn: complex
    pads: list[Pad]


def lands(width, height, *places):
    return [Pad(n, complex(x, y), complex(width, height)) for n, x, y in places]


def holes(hole, *places):
    return [Pad(n, complex(x, y), hole=hole) for n, x, y in places]


def two_rows(pins, pitch, span, length, width):
    """Counted anticlockwise from the top left."""
    left = [(n + 1, -span / 2, n * pitch) for n in range(pins // 2)]
    return lands(length, width, *left, *((pins + 1 - n, -x, y) for n, x, y in left))


def two_ends(span, length, width):
    return two_rows(2, 0, span, length, width)


def in_line(pins, pitch, hole):
    return holes(hole, *((n + 1, n * pitch, 0) for n in range(pins)))


def header(pins, hole):
    return holes(hole, *((n + 1, n % 2 * 2.54, n // 2 * 2.54) for n in range(pins)))


ELEMENT14, EAGLE, STARR = "element14's Eagle libraries", "Eagle's own", "robertstarr/lbr_user"
LIBREPCB, LCSC, WURTH = "LibrePCB's base library", "LCSC's footprint", "Würth's Eagle library"
CERN = "CERN's library"
Q5B_ROWS, M4_GRID = (-1.905, -0.635, 0.635, 1.905), (-4.43, 0, 4.43)
MC = "PhoenixContact_MC_1,5_{0}-G-3.5_1x{0:02}_P3.50mm_Horizontal"
MKDS = "TerminalBlock_Phoenix_MKDS-1,5-{0}-5.08_1x{0:02}_P5.08mm_Horizontal"

# fmt: off
FIGURES = {
    "R_0805_2012Metric": (LIBREPCB, two_ends(1.95, 0.75, 1.25)),
    "R_2512_6332Metric": (LIBREPCB, two_ends(5.85, 1.25, 3.2)),
    "C_0805_2012Metric": (LIBREPCB, two_ends(1.75, 0.95, 1.25)),
    "C_1210_3225Metric": (LIBREPCB, two_ends(2.85, 1.05, 2.5)),
    "D_SOD-123": (LIBREPCB, two_ends(3.15, 0.9, 0.95)),
    "D_SMB": (f"{WURTH}, DO-214AA", two_ends(4.5, 2.3, 2.3)),
    "D_SMC": (f"{WURTH}, DO-214AB", two_ends(7, 2.3, 3.3)),
    "LED_0805_2012Metric": ("Digi-Key's library, LTST-C170", two_ends(2.1, 1.2, 1.2)),
    "Fuse_2920_7451Metric": (f"{STARR}, 2920L075", two_ends(6.6, 2, 5.3)),
    # Its lands are split, and the sense pads take the rest of each.
    "R_Shunt_4527_FourWire": (f"{STARR}, WSR", lands(3.94, 5.84, (1, -4.45, 0), (4, 4.45, 0))),
    "SOIC-8_3.9x4.9mm_P1.27mm": (ELEMENT14, two_rows(8, 1.27, 5.18, 1.7, 0.53)),
    "SOIC-14_3.9x8.7mm_P1.27mm": (ELEMENT14, two_rows(14, 1.27, 5.18, 1.7, 0.53)),
    "SOIC-16_3.9x9.9mm_P1.27mm": (ELEMENT14, two_rows(16, 1.27, 5.18, 1.7, 0.53)),
    "SOIC-16W_7.5x10.3mm_P1.27mm": (ELEMENT14, two_rows(16, 1.27, 9.56, 1.8, 0.53)),
    "SOIC-18W_7.5x11.6mm_P1.27mm": (f"{STARR}, ULN2803A", two_rows(18, 1.27, 9.2, 2.2, 0.6)),
    "TSSOP-16_4.4x5mm_P0.65mm": (f"{LCSC}, AD5686RBRUZ", two_rows(16, 0.65, 5.73, 1.73, 0.34)),
    "TSSOP-38_4.4x9.7mm_P0.5mm": ("the ADS8688A's datasheet", two_rows(38, 0.5, 5.6, 1.6, 0.3)),
    "SO-4_4.4x4.3mm_P2.54mm": ("the AQY282S's datasheet", two_rows(4, 2.54, 6, 1.2, 0.8)),
    "SOT-23-6": (f"{STARR}, SN74LVC1G3157DBV", two_rows(6, 0.95, 2.6, 1.2, 0.55)),
    "SOT-363_SC-70-6": (LCSC, two_rows(6, 0.65, 1.8, 0.9, 0.4)),
    "SOT-23": (
        f"{ELEMENT14}, BAV199",
        lands(1.32, 0.56, (1, -1.02, -0.97), (2, -1.02, 0.97), (3, 1.02, 0))),
    "SOT-89-3": (f"{STARR}, LM317LPK", lands(0.8, 1.4, (1, -1.5, 0), (2, 0, 0), (3, 1.5, 0))),
    "SOT-223-3_TabPin2": (
        f"{STARR}, BCP56",
        lands(1.22, 2.24, (1, -2.31, 3.1), (2, 0, 3.1), (3, 2.31, 3.1))
        + lands(3.6, 2.2, (2, 0, -3.1))),
    "TO-252-2": (
        "Seeed's Eagle library, 78M05",
        lands(1.02, 1.65, (1, -2.29, 4.83), (3, 2.29, 4.83)) + lands(5.3, 6.2, (2, 0, -2.5))),
    "TI_SON_5x6_Q5B": (
        "devtank-ltd/kicad_hiltop_moto_board, CSD18540Q5B",
        lands(1.372, 0.71, *((n + 1, -2.77, y) for n, y in enumerate(Q5B_ROWS)))
        + lands(1.372, 0.71, *((5, 2.77, y) for y in Q5B_ROWS))
        + lands(3.85, 4.52, (5, 0.941, 0))),
    "TO-220_Upright": (
        "the IRF3205's datasheet: the largest lead",
        in_line(3, 2.54, math.hypot(0.93, 0.55) + PLAY)),
    "TO-247_Upright": (
        "the IRFP90N20D's datasheet: the largest lead",
        in_line(3, 5.45, math.hypot(1.4, 0.8) + PLAY)),
    "Relay_DPDT_Omron_G6K-2F-Y": (
        f"{EAGLE}, G6K-2F-Y",
        lands(1.2, 1.8, (1, -3.8, 3.5), (2, -0.6, 3.5), (3, 1.6, 3.5), (4, 3.8, 3.5),
              (5, 3.8, -3.5), (6, 1.6, -3.5), (7, -0.6, -3.5), (8, -3.8, -3.5))),
    "Relay_DPDT_Omron_G2RL": (
        f"{EAGLE}, G2R-2",
        holes(1.32, (1, -2.54, 3.68), (2, 12.47, 3.68), (3, 17.45, 3.68), (4, 22.45, 3.68),
              (5, 22.45, -3.81), (6, 17.45, -3.81), (7, 12.47, -3.81), (8, -2.54, -3.81))),
    "Converter_DCDC_XP_POWER-IHxxxxS_THT": (
        f"{STARR}, NMA",
        holes(0.81, (1, 0, -6.35), (2, 0, -3.81), (4, 0, 1.27), (5, 0, 3.81), (6, 0, 6.35))),
    "Converter_DCDC_XP_POWER_JTExxxxDxx_THT": (
        "dwhitfield6/Eagle-Libraries, Traco TEN 3",
        holes(0.81, (2, -11.43, 7.62), (3, -8.89, 7.62), (9, 6.35, 7.62), (11, 11.43, 7.62),
              (14, 11.43, -7.62), (16, 6.35, -7.62), (22, -8.89, -7.62), (23, -11.43, -7.62))),
    "Converter_DCDC_XP_POWER_JTDxxxxxxx_THT": (
        f"{CERN}, Traco THN 20WI",
        holes(1.3, (1, -10.16, 2.54), (2, -10.16, -2.54), (3, 10.16, 10.16), (4, 10.16, 0),
              (5, 10.16, -10.16), (6, -10.16, -10.16))),
    "CP_Radial_D35.0mm_P10.00mm_SnapIn": (f"{WURTH}, a 35 mm snap-in can", in_line(2, 10, 2)),
    "Fuseholder_ATO_Littelfuse_178.6165": (
        f"{LCSC}, 178.6165.0002",
        holes(1.5, *((1 + (x > 0), x, y) for x in (-6.4, -2.9, 2.9, 6.4) for y in (-1.25, 1.25)))),
    "Wuerth_REDCUBE-THR_WP-THRBU_74650194_THR": (
        f"{WURTH}, 74650194R", holes(1.85, *((1, x, y) for x in M4_GRID for y in M4_GRID))),
    "IDC-Header_2x12_P2.54mm_Vertical": (f"{WURTH}, 61202421621", header(24, 1.1)),
    "PinHeader_2x06_P2.54mm_Horizontal": (f"{STARR}, TSW", header(12, 0.91)),
    "PinHeader_2x10_P2.54mm_Vertical": (f"{STARR}, TSW", header(20, 0.91)),
    "PinHeader_2x13_P2.54mm_Horizontal": (f"{STARR}, TSW", header(26, 0.91)),
    **{MC.format(n): (f"{CERN}, the 2-way 1844210", in_line(n, 3.5, 1.2)) for n in (2, 11, 12)},
    **{MKDS.format(n): (f"{STARR}, MKDS", in_line(n, 5.08, 1.42)) for n in (2, 3)},
}
# fmt: on
# The one other drawing of it has holes of 1.2, not 1. The test of the slots checks its places.
UNCONFIRMED = {"PinSocket_2x13_P2.54mm_Vertical"}

AT = r"\(at (\S+) ([^ )]+) ?([^)]*)\)"
PAD = re.compile(rf'\(pad "(\d+)" \w+ \w+ {AT} \(size (\S+) (\S+)\)(?: \(drill (\S+)\))?')


@cache
def placed(card):
    """By reference. Pads are in their footprint's own frame; in the file, only their places are."""
    found = {}
    text = (SOURCE / f"{card}.kicad_pcb").read_text(encoding="utf-8")
    for block in text.split('\n  (footprint "')[1:]:
        left, top, degrees = (float(value or 0) for value in re.search(AT, block).groups())
        pads = []
        for number, *figures in PAD.findall(block):
            x, y, angle, width, height, hole = (float(value or 0) for value in figures)
            size = complex(height, width) if (angle - degrees) % 180 else complex(width, height)
            pads.append(Pad(int(number), complex(x, y), 0 if hole else size, hole))
        name, ref = re.search(r':(.*?)".*?reference "(.*?)"', block, re.S).groups()
        if pads:
            turn = cmath.rect(1, -math.radians(degrees))
            found[ref] = Placed(name, complex(left, top), turn, pads)
    return found


def patterns(name):
    parts = (part for card in products.CARDS for part in placed(card).values())
    return {frozenset(part.pads) for part in parts if part.name == name}


def centred(pads, turn=1):
    swap = turn.imag != 0
    pads = [
        pad._replace(at=pad.at * turn, size=1j * pad.size.conjugate() if swap else pad.size)
        for pad in pads
    ]
    corners = [pad.at + side * pad.size / 2 for pad in pads for side in (-1, 1)]
    xs, ys = [corner.real for corner in corners], [corner.imag for corner in corners]
    middle = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    return [pad._replace(at=pad.at - middle) for pad in pads]


def takes(ours, theirs):
    apart = ours.at - theirs.at
    if ours.number != theirs.number:
        return False
    if theirs.hole:
        return abs(apart) <= OFF_CENTRE and -HOLE_SMALLER <= ours.hole - theirs.hole <= HOLE_LARGER
    cover = 1
    for axis in ("real", "imag"):
        a, b, gap = (abs(getattr(value, axis)) for value in (ours.size, theirs.size, apart))
        cover *= max(0, min(a, b, (a + b) / 2 - gap)) / b
    return cover >= LEAST_COVER


def misfits(pads, figures):
    """The numbers of the source's pads that ours do not take, at the best of the four turns."""
    ours = centred(pads)
    tries = (centred(figures, turn) for turn in (1, 1j, -1, -1j))
    missed = ([p.number for p in theirs if not any(takes(q, p) for q in ours)] for theirs in tries)
    return min(missed, key=len)


@pytest.mark.parametrize("name", FIGURES)
def test_the_pads_are_where_another_source_has_them(name):
    source, figures = FIGURES[name]
    assert [misfits(pads, figures) for pads in patterns(name)] == [[]], source


def test_no_footprint_is_left_out():
    used = {part.name for card in products.CARDS for part in placed(card).values()}
    assert used == FIGURES.keys() | UNCONFIRMED


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("SOT-23", lambda pad: pad._replace(at=pad.at.conjugate())),
        ("Converter_DCDC_XP_POWER_JTDxxxxxxx_THT", lambda pad: pad._replace(at=pad.at.conjugate())),
        ("TSSOP-16_4.4x5mm_P0.65mm", lambda pad: pad._replace(at=pad.at - pad.at.imag * 0.1j)),
        ("SOIC-8_3.9x4.9mm_P1.27mm", lambda pad: pad._replace(at=pad.at + pad.at.real * 0.4)),
        ("TI_SON_5x6_Q5B", lambda pad: pad._replace(size=0.85 + 0.5j) if pad.number < 5 else pad),
        ("TO-247_Upright", lambda pad: pad._replace(hole=1.5)),
    ],
    ids=["mirrored lands", "mirrored holes", "pitch", "span", "small lands", "tight holes"],
)
def test_a_wrong_footprint_is_found(name, wrong):
    (pads,) = patterns(name)
    assert misfits([wrong(pad) for pad in pads], FIGURES[name][1])


def plugs(card, note):
    return [part for part in products.design(card).parts if part.note.startswith(note)]


def test_a_cell_card_with_its_parts_towards_the_pmods_meets_each_slot_pin_for_pin():
    """The plug's pins point along its x. The further back a pad, the higher its pin over the card.

    So a card that faces left has its plug's x to the right, and its plug's y upwards.
    """
    base, (plug,) = placed("base"), plugs("cell", "base card")
    standing = {pad.number: pad.at.conjugate() for pad in placed("cell")[plug.ref].pads}
    slots = [base[part.ref] for part in plugs("base", "slot")]
    assert len(slots) == 10
    for slot in slots:
        assert {pad.number: pad.at * slot.turn for pad in slot.pads} == pytest.approx(standing)
        assert all(base[part.ref].at.real < slot.at.real for part in plugs("base", "PMOD"))


def test_the_pmod_plugs_are_numbered_as_on_the_icebreaker_s_own_modules():
    """From the seven-segment module in icebreaker-fpga/icebreaker-pmod."""
    theirs = {n + 1: complex(n // 6 * 2.54, (5 - n % 6) * 2.54) for n in range(12)}
    pmods = plugs("base", "PMOD")
    assert len(pmods) == 3
    for part in pmods:
        places = {str(pad.number): pad.at for pad in placed("base")[part.ref].pads}
        ours = {int(pin): places[spec.numbers[0]] for pin, spec in part.type.pins.items()}
        assert ours == pytest.approx({pin: theirs[pin] for pin in ours})
