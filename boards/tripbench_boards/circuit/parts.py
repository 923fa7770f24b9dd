"""The parts, with their pinouts. No KiCad library is needed to build a netlist from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple


class Role(Enum):
    """What a pin is to the rule check. The names are SKiDL's."""

    INPUT = "i"
    OUTPUT = "o"
    TRISTATE = "t"
    OPENCOLL = "c"
    PASSIVE = "p"
    PWRIN = "v"
    PWROUT = "V"


class Pin(NamedTuple):
    role: Role
    numbers: tuple[str, ...]
    """One for each unit in the package, or all that are joined inside it."""


@dataclass(frozen=True)
class PartType:
    prefix: str
    maker: str
    number: str
    label: str
    description: str
    footprint: str
    pins: Mapping[str, Pin]
    model: str = ""
    """A subcircuit of models.lib with its parameters. It takes the pins in their order here."""
    supply_v: tuple[float, float] | None = None
    """The operating range from VP to VN or GND."""
    units: int = 1


def pinout(text: str) -> dict[str, Pin]:
    """From words such as `OUT:o:6` and `GND:v:8,28`: name, role and numbers."""
    words = (word.split(":") for word in text.split())
    return {name: Pin(Role(role), tuple(numbers.split(","))) for name, role, numbers in words}


def _chip(
    maker: str,
    number: str,
    description: str,
    footprint: str,
    pins: str,
    model: str = "",
    supply_v: tuple[float, float] | None = None,
    *,
    prefix: str = "U",
    units: int = 1,
) -> PartType:
    label = number.split("#")[0].split(",")[0]
    return PartType(
        prefix, maker, number, label, description, footprint, pinout(pins), model, supply_v, units
    )


_ADI, _TI = "Analog Devices", "Texas Instruments"
_SO8 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm"
_TSSOP16 = "Package_SO:TSSOP-16_4.4x5mm_P0.65mm"
_SOT23, _SOT23_5 = "Package_TO_SOT_SMD:SOT-23", "Package_TO_SOT_SMD:SOT-23-5"
_DIP8 = "Package_DIP:DIP-8_W7.62mm"
_OP_AMP = "P:i:3 N:i:2 OUT:o:6 VP:v:7 VN:v:4"
_COMPARATOR = "P:i:2 N:i:3 OUT:c:7 GND:v:1 VP:v:8 VN:v:4"
_SPDT = "D:p:1 LOW:p:2 HIGH:p:8 IN:i:6 GND:v:3 VP:v:4 VN:v:7"
_SHIFT = (
    "SER:i:14 SRCLK:i:11 RCLK:i:12 OE:i:13 SRCLR:i:10 NEXT:o:9 VP:v:16 GND:v:8 Q0:t:15 "
    + " ".join(f"Q{n}:t:{n}" for n in range(1, 8))
)

# fmt: off
AD5686R = _chip(
    _ADI, "AD5686RBRUZ", "quad 16-bit DAC", _TSSOP16,
    "SYNC:i:13 SCLK:i:12 SDIN:i:14 LDAC:i:9 GAIN:i:10 RESET:i:15 RSTSEL:i:16 SDO:o:8 VREF:p:1 "
    "OUT0:o:3 OUT1:o:2 OUT2:o:6 OUT3:o:7 VP:v:5 VLOGIC:v:11 GND:v:4", supply_v=(5.0, 5.5))
AD5541A = _chip(
    _ADI, "AD5541ABRMZ", "16-bit DAC, unbuffered", "Package_SO:MSOP-10_3x3mm_P0.5mm",
    "CS:i:5 SCLK:i:6 DIN:i:7 LDAC:i:8 REF:i:4 OUT:o:2 VP:v:1 VLOGIC:v:10 GND:v:3,9",
    supply_v=(2.7, 5.5))
AD5545 = _chip(
    _ADI, "AD5545BRUZ", "dual 16-bit multiplying DAC", _TSSOP16,
    "VREF:i:2,7 IOUT:p:3,6 RFB:p:1,8 CS:i:12,12 CLK:i:16,16 SDI:i:9,9 LDAC:i:15,15 RS:i:10,10 "
    "MSB:i:14,14 AGND:v:4,5 VP:v:11,11 GND:v:13,13", "mdac", (4.5, 5.5), units=2)
ADS8688A = _chip(
    _TI, "ADS8688AIDBT", "8-channel 16-bit ADC", "Package_SO:TSSOP-38_4.4x9.7mm_P0.5mm",
    "CS:i:38 SCLK:i:37 SDI:i:1 DAISY:i:3 SDO:t:36 RST:i:2 REFSEL:i:4 REFIO:p:5 REFCAP:p:7 "
    "AIN0:i:16 AIN1:i:18 AIN2:i:21 AIN3:i:23 AIN4:i:25 AIN5:i:27 AIN6:i:12 AIN7:i:14 AUX:i:10 "
    "VP:v:9,30 VLOGIC:v:34 GND:v:6,8,11,13,15,17,19,20,22,24,26,28,29,31,32,33",
    supply_v=(4.75, 5.25))
ADR4525 = _chip(
    _ADI, "ADR4525BRZ", "2.5 V reference", _SO8, "OUT:o:6 VP:v:2 GND:v:4", supply_v=(3, 15))
HC595 = _chip(
    _TI, "SN74HC595PWR", "shift register with latch", _TSSOP16, _SHIFT, supply_v=(2, 6))
INVERTER = _chip(
    _TI, "SN74LVC1G14DBVR", "Schmitt inverter", _SOT23_5, "A:i:2 Y:o:4 VP:v:5 GND:v:3",
    "inverter", (1.65, 5.5))
AND_GATE = _chip(
    _TI, "SN74LVC1G08DBVR", "AND gate", _SOT23_5, "A:i:1 B:i:2 Y:o:4 VP:v:5 GND:v:3",
    "and_gate", (1.65, 5.5))
OPA192 = _chip(
    _TI, "OPA192IDR", "precision op amp", _SO8, _OP_AMP,
    "op_amp gbw=10e6 slew=20e6 gain=2e6 zo=375 imax=65m head=0.1 cin=6.4p cmrr=1e6 ib=20p",
    (4.5, 36))
OPA828 = _chip(
    _TI, "OPA828IDR", "fast precision op amp", _SO8, _OP_AMP,
    "op_amp gbw=45e6 slew=150e6 gain=1e6 zo=13.5 imax=50m head=1.2 cin=9p cmrr=2.5e5 ib=8p",
    (8, 36))
LTC2057HV = _chip(
    _ADI, "LTC2057HVIS8#PBF", "60 V zero-drift op amp", _SO8, _OP_AMP,
    "op_amp gbw=1.5e6 slew=0.45e6 gain=3e6 zo=150 imax=25m head=0.3 cin=3p cmrr=4e6 ib=200p",
    (4.75, 60))
OPA547 = _chip(
    _TI, "OPA547T", "power op amp with current limit", "Package_TO_SOT_THT:TO-220-7_Vertical",
    "P:i:1 N:i:2 OUT:o:6 ILIM:p:3 VP:v:5 VN:v:4", "power_amp", (8, 60))
INA149 = _chip(
    _TI, "INA149AIDR", "difference amplifier for high common mode", _SO8,
    "P:i:3 N:i:2 REF:i:1,5 OUT:o:6 VP:v:7 VN:v:4", "difference_amp", (4, 36))
INA821 = _chip(
    _TI, "INA821IDR", "instrumentation amplifier", _SO8,
    "P:i:4 N:i:1 RG1:p:2 RG2:p:3 REF:i:6 OUT:o:7 VP:v:8 VN:v:5", "in_amp", (4.5, 36))
LT1011 = _chip(
    _ADI, "LT1011AIS8#PBF", "comparator", _SO8, _COMPARATOR, "comparator", (3, 36))
ADG1419 = _chip(
    _ADI, "ADG1419BRMZ", "analog changeover switch", "Package_SO:MSOP-8_3x3mm_P0.65mm", _SPDT,
    "changeover ron=2.1 cpin=44p leak=0.5n", (9, 33))
PHOTOMOS = _chip(
    "Panasonic", "AQY225R2S", "80 V solid-state relay", "Package_SO:SOP-4_4.4x4.3mm_P2.54mm",
    "ANODE:p:1 CATHODE:p:2 S1:p:3 S2:p:4", "photomos", prefix="K")
SIGNAL_RELAY = _chip(
    "Omron", "G6K-2F-Y DC5", "two-pole signal relay", "Relay_SMD:Relay_DPDT_Omron_G6K-2F-Y",
    "COIL:p:1 RETURN:p:8 COM1:p:3 NC1:p:2 NO1:p:4 COM2:p:6 NC2:p:7 NO2:p:5", "relay2", prefix="K")
POWER_RELAY = _chip(
    "Omron", "G5LE-1 DC5", "10 A relay", "Relay_THT:Relay_SPDT_Omron-G5LE-1",
    "COIL:p:2 RETURN:p:5 COM1:p:1 NC1:p:4 NO1:p:3", "relay1", prefix="K")
COIL_FET = _chip(
    "Alpha & Omega", "AO3400A", "logic-level MOSFET", _SOT23, "G:i:1 D:p:3 S:p:2",
    "nmos vto=1 kp=5 ciss=630p coss=75p", prefix="Q")
LEVEL_FET = _chip(
    "onsemi", "BSS123", "100 V MOSFET", _SOT23, "G:i:1 D:p:3 S:p:2",
    "nmos vto=1.7 kp=0.2 ciss=73p coss=7p", prefix="Q")
PNP = _chip(
    "onsemi", "MMBTA56LT1G", "80 V PNP transistor", _SOT23, "B:i:1 C:p:3 E:p:2", "pnp", prefix="Q")
TRIMMER = _chip(
    "Bourns", "3224W-1-101E", "100 ohm trimmer",
    "Potentiometer_SMD:Potentiometer_Bourns_3224W_Vertical",
    "A:p:1 B:p:2,3", "resistor r=49.9", prefix="RV")
DIODE_PAIR = _chip(
    "Nexperia", "BAV199,215", "two low-leakage diodes in series", _SOT23, "A:p:1 MID:p:3 K:p:2",
    "diode_pair", prefix="D")
DIODE = _chip(
    "Diodes", "1N4148W-7-F", "diode", "Diode_SMD:D_SOD-123", "A:p:2 K:p:1", "diode", prefix="D")
CURRENT_DIODE = _chip(
    "Semitec", "S-102T", "1 mA current-regulating diode", "Diode_SMD:D_MiniMELF", "A:p:2 K:p:1",
    "current_diode", prefix="D")

DAC_MODULE = _chip(
    _ADI, "EVAL-AD5686RSDZ", "AD5686R module", "",
    "SYNC:i:SYNC SCLK:i:SCLK SDIN:i:SDIN LDAC:i:LDAC GAIN:i:GAIN RESET:i:RESET RSTSEL:i:RSTSEL "
    "VREF:o:VREF OUT0:o:VOUTA OUT1:o:VOUTB OUT2:o:VOUTC OUT3:o:VOUTD VP:v:VDD VLOGIC:v:VLOGIC "
    "GND:v:GND", supply_v=(5.0, 5.5), prefix="M")
SENSE_MODULE = _chip(
    "Digilent", "410-241", "Pmod DA3, an AD5541A module", "",
    "CS:i:1 DIN:i:2 LDAC:i:3 SCLK:i:4 OUT:o:SMA VP:v:6 GND:v:5", supply_v=(3, 5.5), prefix="M")
ADC_MODULE = _chip(
    _TI, "ADS8688EVM-PDK", "ADS8688 module", "",
    "CS:i:CS SCLK:i:SCLK SDI:i:SDI DAISY:i:DAISY RST:i:RST SDO:t:SDO VP:v:AVDD VLOGIC:v:DVDD "
    "GND:v:GND " + " ".join(f"AIN{n}:i:AIN{n}" for n in range(8)),
    supply_v=(4.75, 5.25), prefix="M")
OPA4277 = _chip(
    _TI, "OPA4277PA", "quad precision op amp", "Package_DIP:DIP-14_W7.62mm",
    "P:i:3,5,10,12 N:i:2,6,9,13 OUT:o:1,7,8,14 VP:v:4,4,4,4 VN:v:11,11,11,11",
    "op_amp gbw=1e6 slew=0.8e6 gain=2e6 zo=40 imax=35m head=1.5 cin=3p cmrr=5e5 ib=2.8n",
    (4, 36), units=4)
LT1011_DIP = _chip(
    _ADI, "LT1011ACN8#PBF", "comparator", _DIP8, _COMPARATOR, "comparator", (3, 36))
DG419 = _chip(
    "Vishay", "DG419DJ-E3", "analog changeover switch", _DIP8, _SPDT + " VL:v:5",
    "changeover_vl ron=20 cpin=30p leak=0.75n", (12, 40))
HC595_DIP = _chip(
    _TI, "SN74HC595N", "shift register with latch", "Package_DIP:DIP-16_W7.62mm", _SHIFT,
    supply_v=(2, 6))
NPN = _chip(
    "onsemi", "2N3904BU", "NPN transistor", "Package_TO_SOT_THT:TO-92_Inline",
    "B:i:2 C:p:3 E:p:1", prefix="Q")
ZENER = _chip(
    "onsemi", "1N4734A", "5.6 V Zener diode", "Diode_THT:D_DO-41_SOD81_P10.16mm_Horizontal",
    "A:p:2 K:p:1", "zener", prefix="D")
# fmt: on


def terminal_block(pins: Mapping[str, Role]) -> PartType:
    ways = len(pins)
    return PartType(
        "J",
        "Würth Elektronik",
        f"6913221100{ways:02}",
        f"{ways}-way",
        f"{ways}-way 3.5 mm terminal header",
        f"Connector_Phoenix_MC:PhoenixContact_MC_1,5_{ways}-G-3.5_1x{ways:02}_P3.50mm_Horizontal",
        {name: Pin(role, (str(n),)) for n, (name, role) in enumerate(pins.items(), 1)},
    )


def pmod_plug(roles: Mapping[int, Role]) -> PartType:
    """Its footprint must be numbered as a Pmod is, 1 to 6 along one row; KiCad ships none such."""
    return PartType(
        "J",
        "Samtec",
        "TSW-106-08-G-D-RA",
        "Pmod",
        "2 x 6 right-angle header",
        "tripbench:Pmod_2x06",
        {str(n): Pin(role, (str(n),)) for n, role in sorted(roles.items())},
    )
