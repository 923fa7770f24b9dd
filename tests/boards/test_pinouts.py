"""The pinouts against KiCad's symbols, and against other sources where KiCad has only a sister."""

import os
import re
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import pytest

from tripbench_boards.circuit import parts, products
from tripbench_boards.circuit.part_type import pinout

LIBRARY = Path("/usr/share/kicad/symbols")
needs_symbols = pytest.mark.skipif(
    not LIBRARY.exists() and os.environ.get("CI") != "true", reason="needs KiCad's symbols"
)

OP_AMP = "P=+ N=- OUT=:output VP=V+ VN=V-"
COMPARATOR = "P=+ N=- OUT=:open_collector GND=GND VP=V+ VN=V-"
TRANSISTOR, FET = "B=B C=C E=E", "G=G D=D S=S"
# A relay's symbol has no pin names. At rest, each blade leans to the pin on its left.
RELAY = "COM1=@0,-7.62 NC1=@-2.54,7.62 NO1=@2.54,7.62 COM2=@10.16,-7.62 NC2=@7.62,7.62 "
RELAY += "NO2=@12.7,7.62 COIL=@-10.16,7.62 RETURN=@-10.16,-7.62"
SIP7 = "IN=+Vin RETURN=-Vin POS=+Vout COM=0V NEG=-Vout"


def numbered(ours, theirs):
    return " ".join(f"{ours}{n}={name}" for n, name in enumerate(theirs))


# For each of our pins, the symbol's name for it, or its `:type`, or its `@place`.
SYMBOLS = {
    "OPA4197": ("Amplifier_Operational:OPA4197xD", OP_AMP),
    "OPA4192": ("Amplifier_Operational:OPA4197xD", OP_AMP),
    "OPA2197": ("Amplifier_Operational:OPA2197xD", OP_AMP),
    "OPA828": ("Amplifier_Operational:OPA197xD", OP_AMP),
    "INA128": ("Amplifier_Instrumentation:INA128", f"{OP_AMP} RG1=Rg RG2=Rg REF=Ref"),
    "LM211": ("Comparator:LM311", COMPARATOR),
    "LM339B": ("Comparator:LM339", "P=+ N=- OUT=:open_collector GND=V- VP=V+"),
    "AD5686R": (
        "Analog_DAC:AD5689RxRUZ",
        "SYNC=~{SYNC} SCLK=SCLK SDIN=SDIN LDAC=~{LDAC} GAIN=GAIN RESET=~{RESET} RSTSEL=RSTSEL "
        "SDO=SDO VREF=VREF OUT0=VOUTA OUT1=NC OUT2=NC OUT3=VOUTB VP=VDD VLOGIC=VLOGIC GND=GND",
    ),
    "ADS8688A": (
        "Analog_ADC:ADS8688",
        "CS=~{CS} SCLK=SCLK SDI=SDI DAISY=DAISY SDO=SDO RST=*RST* REFSEL=*REFSEL* REFIO=REFIO "
        "REFCAP=REFCAP AUX=AUX_IN VP=AVDD VLOGIC=DVDD GND=*GND* "
        + numbered("AIN", (f"AIN_{n}P" for n in range(8))),
    ),
    "ADR4525": ("Reference_Voltage:ADR4525", "OUT=OUT VP=IN GND=GND"),
    "SPDT": (
        "Analog_Switch:NC7SB3157P6X",
        "D=@-7.62,-2.54 HIGH=@7.62,-5.08 LOW=@7.62,0 IN=:input GND=GND VP=V+",
    ),
    "ADG5412F": (
        "Analog_Switch:DG412xUE",
        "S=:passive D=:passive IN=:input GND=GND VP=V+ VN=V-",
    ),
    "HC595": (
        "74xx:74HC595",
        "SER=SER SRCLK=SRCLK RCLK=RCLK OE=~{OE} SRCLR=~{SRCLR} NEXT=QH' VP=VCC GND=GND "
        + numbered("Q", (f"Q{letter}" for letter in "ABCDEFGH")),
    ),
    "INVERTER": ("74xx:74HC14", "A=:input Y=:output VP=VCC GND=GND"),
    "NOR_GATE": ("74xx:74HC02", "A=:input B=:input Y=:output VP=VCC GND=GND"),
    "ISO7760": (
        "Isolator:ISO7760FDW",
        "VP=Vcc1 GND=GND1 VP2=Vcc2 GND2=GND2 "
        + " ".join(numbered(way, (way + letter for letter in "ABCDEF")) for way in ("IN", "OUT")),
    ),
    "COIL_DRIVER": (
        "Transistor_Array:ULN2803A",
        "GND=GND CLAMP=COM "
        + " ".join(numbered(way, (f"{way[0]}{n + 1}" for n in range(8))) for way in ("IN", "OUT")),
    ),
    "ISOLATED_9V": ("Converter_DCDC:IH1209S", SIP7),
    "ISOLATED_12V": ("Converter_DCDC:IH1212S", SIP7),
    "REGULATED_15V": (
        "Converter_DCDC:JTE0624D15",
        "IN=VIN+ RETURN=VIN- POS=VOUT+ COM=COM NEG=VOUT-",
    ),
    "ISOLATED_5V": ("Converter_DCDC:JTD2024S05", "IN=+VIN RETURN=-VIN POS=+VOUT NEG=-VOUT"),
    "REGULATOR_5V": ("Regulator_Linear:LM78M05_TO252", "VP=VI GND=GND OUT=VO"),
    "LM317L": ("Regulator_Linear:LM317L_SOT-89", "IN=VI ADJ=ADJ OUT=VO"),
    "SIGNAL_RELAY": ("Relay:G6K-2", RELAY),
    "POWER_RELAY": ("Relay:G2RL-2-DC12", RELAY),
    "LEVEL_FET": ("Transistor_FET:BSS123", FET),
    "METER_FET": ("Transistor_FET:BSS84", FET),
    "SWITCH_FET": ("Transistor_FET:CSD18540Q5B", FET),
    "PASS_FET": ("Transistor_FET:IRF3205", FET),
    "CHARGING_FET": ("Transistor_FET:IRF3205", FET),
    "NPN_DRIVER": ("Transistor_BJT:BCP56", TRANSISTOR),
    "PNP_DRIVER": ("Transistor_BJT:BCP53", TRANSISTOR),
    "NPN_AND_PNP": ("Transistor_BJT:BC847BPN", "NB=B1 NC=C1 NE=E1 PB=B2 PC=C2 PE=E2"),
    "DARLINGTON": ("Transistor_BJT:TIP127", TRANSISTOR),
    "DIODE_PAIR": ("Diode:BAV99", "A=@-7.62,0 K=@7.62,0 MID=@0,-5.08"),
    "DIODE": ("Diode:1N4148W", "A=A K=K"),
    "LED": ("Device:LED", "A=A K=K"),
    "SUPPLY_TVS": ("Device:D_Zener", "A=A K=K"),
    "PHOTOMOS": (
        "Relay_SolidState:CPC1017N",
        "ANODE=@-7.62,2.54 CATHODE=@-7.62,-2.54 S1=@7.62,-2.54 S2=@7.62,2.54",
    ),
    "OPA4277": ("Amplifier_Operational:OPA4197xD", OP_AMP),
    "LT1011": ("Comparator:LT1011", COMPARATOR),
    "DG419": (
        "Analog_Switch:DG419xJ",
        "D=@-7.62,-2.54 HIGH=@7.62,-5.08 LOW=@7.62,0 IN=:input GND=GND VP=V+ VN=V- VL=VL",
    ),
    "NPN": ("Transistor_BJT:2N3904", TRANSISTOR),
    "ZENER": ("Diode:1N47xxA", "A=A K=K"),
    "CLAMP_DIODE": ("Device:D", "A=A K=K"),
}
SYMBOLS["HC595_DIP"] = SYMBOLS["HC595"]
# From pin 1, by our names; a unit's number follows a dot. docs/cards.md names the sources.
IN_ORDER = {
    "AD5686R": "VREF OUT1 OUT0 GND VP OUT2 OUT3 SDO LDAC GAIN VLOGIC SCLK SYNC SDIN RESET RSTSEL",
    "DAC8812": "RFB.1 VREF.1 IOUT.1 AGND.1 AGND.2 IOUT.2 VREF.2 RFB.2 "
    "SDI RS CS GND VP MSB LDAC CLK",
    "INA149": "REF N P VN REF OUT VP -",
    "ADG5412F": "IN.1 D.1 S.1 VN GND S.4 D.4 IN.4 IN.3 D.3 S.3 - VP S.2 D.2 IN.2",
    "SENSE_MODULE": "CS DIN LDAC SCLK GND VP",
}
UNCHECKED = {"DAC8830", "SUPERCAPACITOR", "DAC_MODULE", "ADC_MODULE"}
EITHER_WAY_ROUND = {"VM_TVS", "STAGE_TVS", "BLADE_FUSE", "RESETTABLE_FUSE"}


@cache
def library(name):
    return (LIBRARY / f"{name}.kicad_sym").read_text(encoding="utf-8")


def symbol(path):
    """For each pin's number, its unit and the three ways to name it."""
    name, part = path.split(":")
    text = library(name).split(f'\n  (symbol "{part}"')[1].split('\n  (symbol "')[0]
    if parent := re.search(r'\(extends "(.*?)"', text):
        return symbol(f"{name}:{parent[1]}")
    pins = {}
    for unit, body in re.findall(rf'"{part}_(\d+)_[01]"(.*?)(?=\(symbol |\Z)', text, re.S):
        pattern = r'\(pin (\w+) \w+ \(at (\S+) (\S+) .*?\(name "(.*?)".*?\(number "(.*?)"'
        for kind, x, y, called, number in re.findall(pattern, body, re.S):
            pins[number] = int(unit), (called, f":{kind}", f"@{x},{y}")
    return pins


def slips(kind, path, names):
    theirs, wanted = symbol(path), dict(word.split("=") for word in names.split())
    assert wanted.keys() == kind.pins.keys()
    found = [
        f"{pin} on {number}"
        for pin, spec in kind.pins.items()
        for number in spec.numbers
        if not any(fnmatchcase(name, wanted[pin]) for name in theirs[number][1])
    ]
    for unit in range(kind.units * (kind.units > 1)):
        own = (spec.numbers[unit] for spec in kind.pins.values() if len(set(spec.numbers)) > 1)
        if len({theirs[number][0] for number in own}) != 1:
            found.append(f"unit {unit} is spread over several")
    return found


@needs_symbols
@pytest.mark.parametrize("name", SYMBOLS)
def test_the_pinout_is_the_symbol_s(name):
    assert slips(getattr(parts, name), *SYMBOLS[name]) == []


@pytest.mark.parametrize("name", IN_ORDER)
def test_the_pinout_is_the_other_source_s(name):
    kind, theirs = getattr(parts, name), IN_ORDER[name].split()
    ours = {
        number: f"{pin}.{unit}" if kind.units > 1 and len(set(spec.numbers)) > 1 else pin
        for pin, spec in kind.pins.items()
        for unit, number in enumerate(spec.numbers, 1)
    }
    assert [ours.get(str(n + 1), "-") for n in range(len(theirs))] == theirs


@needs_symbols
def test_swapped_pins_and_mixed_units_are_found():
    swapped = pinout("P:i:2,5 N:i:3,6 OUT:o:7,1 VP:v:8,8 VN:v:4,4")
    found = slips(replace(parts.OPA2197, pins=swapped), *SYMBOLS["OPA2197"])
    assert found[:3] == ["P on 2", "N on 3", "unit 0 is spread over several"]


def test_no_part_is_left_out():
    used = [part.type for board in products.BOARDS for part in products.design(board).parts]
    names = {name for name, kind in vars(parts).items() if any(kind is other for other in used)}
    assert names == SYMBOLS.keys() | IN_ORDER.keys() | UNCHECKED | EITHER_WAY_ROUND
