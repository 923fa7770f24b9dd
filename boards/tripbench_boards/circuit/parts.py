"""The chips, transistors and relays. docs/cards.md says where each pinout was read and checked."""

from tripbench_boards.circuit.part_type import PartType, pinout, ratings


def _part(
    maker: str,
    number: str,
    description: str,
    footprint: str,
    pins: str,
    model: str = "",
    supply_v: tuple[float, float] | None = None,
    *,
    usd: float,
    rated: str = "",
    prefix: str = "U",
    units: int = 1,
) -> PartType:
    label = number.split("#")[0].split(",")[0]
    return PartType(
        prefix, maker, number, label, description, footprint, pinout(pins), model, supply_v, units,
        ratings(rated), usd,
    )  # fmt: skip


_ADI, _TI, _XP = "Analog Devices", "Texas Instruments", "XP Power"
_SO8, _SO14 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm", "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm"
_TSSOP16, _DIP8 = "Package_SO:TSSOP-16_4.4x5mm_P0.65mm", "Package_DIP:DIP-8_W7.62mm"
_SOT23, _SOT223 = "Package_TO_SOT_SMD:SOT-23", "Package_TO_SOT_SMD:SOT-223-3_TabPin2"
_TO220 = "tripbench:TO-220_Upright"
_DCDC = "Converter_DCDC:Converter_DCDC_XP_POWER"
_QUAD = "P:i:3,5,10,12 N:i:2,6,9,13 OUT:o:1,7,8,14 VP:v:4,4,4,4 VN:v:11,11,11,11"
_COMPARATOR = "P:i:2 N:i:3 OUT:c:7 GND:v:1 VP:v:8 VN:v:4"
_SHIFT = (
    "SER:i:14 SRCLK:i:11 RCLK:i:12 OE:i:13 SRCLR:i:10 NEXT:o:9 VP:v:16 GND:v:8 Q0:t:15 "
    + " ".join(f"Q{n}:t:{n}" for n in range(1, 8))
)
_RELAY = "COIL:p:1 RETURN:p:8 COM1:p:3 NC1:p:2 NO1:p:4 COM2:p:6 NC2:p:7 NO2:p:5"
_SMALL_FET, _SIP7 = "G:i:1 D:p:3 S:p:2", "IN:p:1 RETURN:p:2 POS:V:6 COM:p:5 NEG:V:4"
_OPA197 = "op_amp gbw=10e6 slew=20e6 gain=2e6 zo=375 imax=65m head=0.02 cin=6.4p cmrr=1e6 ib=20p"
# An input may pass a rail by its protection diode's drop at the rated 10 mA.
_OPA197_RATED = "VP:VN:-0.3:40 P:VN:-0.8:41 N:VN:-0.8:41 VP:P:-0.8:41 VP:N:-0.8:41"

# fmt: off
# Converters and references
AD5686R = _part(
    _ADI, "AD5686RBRUZ", "quad 16-bit DAC", _TSSOP16,
    "SYNC:i:13 SCLK:i:12 SDIN:i:14 LDAC:i:9 GAIN:i:10 RESET:i:15 RSTSEL:i:16 SDO:o:8 VREF:p:1 "
    "OUT0:o:3 OUT1:o:2 OUT2:o:6 OUT3:o:7 VP:v:5 VLOGIC:v:11 GND:v:4", supply_v=(5.0, 5.5), usd=22)
DAC8830 = _part(
    _TI, "DAC8830ICD", "16-bit DAC, unbuffered; it takes the AD5541A's frame", _SO8,
    "CS:i:4 SCLK:i:5 DIN:i:6 REF:i:3 OUT:o:1 VP:v:8 GND:v:2,7", supply_v=(2.7, 5.5), usd=14)
DAC8812 = _part(
    _TI, "DAC8812IBPW", "dual 16-bit multiplying DAC", _TSSOP16,
    "VREF:i:2,7 IOUT:p:3,6 RFB:p:1,8 CS:i:11,11 CLK:i:16,16 SDI:i:9,9 LDAC:i:15,15 RS:i:10,10 "
    "MSB:i:14,14 AGND:v:4,5 VP:v:13,13 GND:v:12,12", "mdac", (2.7, 5.5), units=2, usd=15,
    rated="VREF:GND:-18:18")
ADS8688A = _part(
    _TI, "ADS8688AIDBT", "8-channel 16-bit ADC", "Package_SO:TSSOP-38_4.4x9.7mm_P0.5mm",
    "CS:i:38 SCLK:i:37 SDI:i:1 DAISY:i:3 SDO:t:36 RST:i:2 REFSEL:i:4 REFIO:p:5 REFCAP:p:7 "
    "AIN0:i:16 AIN1:i:18 AIN2:i:21 AIN3:i:23 AIN4:i:25 AIN5:i:27 AIN6:i:12 AIN7:i:14 AUX:i:10 "
    "VP:v:9,30 VLOGIC:v:34 GND:v:6,8,11,13,15,17,19,20,22,24,26,28,29,31,32,33",
    supply_v=(4.75, 5.25), usd=14)
ADR4525 = _part(
    _ADI, "ADR4525BRZ", "2.5 V reference", _SO8, "OUT:o:6 VP:v:2 GND:v:4", supply_v=(3, 15), usd=8)

# Amplifiers, comparators and switches
OPA4197 = _part(
    _TI, "OPA4197IDR", "quad precision op amp", _SO14, _QUAD, _OPA197, (4.5, 36), units=4, usd=3.5,
    rated=_OPA197_RATED)
OPA4192 = _part(
    _TI, "OPA4192IDR", "quad op amp with less offset and drift", _SO14, _QUAD, _OPA197, (4.5, 36),
    units=4, usd=7, rated=_OPA197_RATED)
OPA2197 = _part(
    _TI, "OPA2197IDR", "dual precision op amp", _SO8, "P:i:3,5 N:i:2,6 OUT:o:1,7 VP:v:8,8 VN:v:4,4",
    _OPA197, (4.5, 36), units=2, usd=2.2, rated=_OPA197_RATED)
OPA828 = _part(
    _TI, "OPA828IDR", "fast precision op amp", _SO8, "P:i:3 N:i:2 OUT:o:6 VP:v:7 VN:v:4",
    "op_amp gbw=45e6 slew=150e6 gain=1e6 zo=13.5 imax=50m head=0.9 cin=9p cmrr=2.5e5 ib=8p",
    (8, 36), usd=5, rated=_OPA197_RATED)
INA128 = _part(
    _TI, "INA128U", "instrumentation amplifier", _SO8,
    "P:i:3 N:i:2 RG1:p:1 RG2:p:8 REF:i:5 OUT:o:6 VP:v:7 VN:v:4", "in_amp", (4.5, 36), usd=7,
    rated="VP:VN:-0.3:36 P:VN:-25:55 N:VN:-25:55")
INA149 = _part(
    _TI, "INA149AIDR", "difference amplifier for high common mode", _SO8,
    "P:i:3 N:i:2 REF:i:1,5 OUT:o:6 VP:v:7 VN:v:4", "difference_amp", (4, 36), usd=6.5,
    rated="VP:VN:-0.3:40 P:REF:-300:300 N:REF:-300:300")
LM211 = _part(
    _TI, "LM211DR", "comparator", _SO8, _COMPARATOR, "comparator ib=100n", (3.5, 30), usd=0.5,
    rated="P:N:-30:30 P:VN:-0.3:30 N:VN:-0.3:30")
LM339B = _part(
    _TI, "LM339BIDR", "quad comparator", _SO14,
    "P:i:5,7,9,11 N:i:4,6,8,10 OUT:c:2,1,14,13 VP:v:3,3,3,3 GND:v:12,12,12,12", "slow_comparator",
    (2, 36), units=4, usd=0.4, rated="P:GND:-0.9:38 N:GND:-0.9:38")  # behind a resistor and a diode
SPDT = _part(
    _TI, "SN74LVC1G3157DBVR", "analog changeover switch", "Package_TO_SOT_SMD:SOT-23-6",
    "D:p:4 LOW:p:3 HIGH:p:1 IN:i:6 GND:v:2 VP:v:5", "logic_changeover", (1.65, 5.5), usd=0.15,
    rated="VP:GND:-0.5:6.5 D:GND:-0.5:6 HIGH:GND:-0.5:6")
ADG5412F = _part(
    _ADI, "ADG5412FBRUZ", "quad analog switch, protected to 55 V on its S pins", _TSSOP16,
    "S:p:3,14,11,6 D:p:2,15,10,7 IN:i:1,16,9,8 GND:v:5,5,5,5 VP:v:13,13,13,13 VN:v:4,4,4,4",
    "protected_switch", (10, 44), units=4, usd=8, rated="S:GND:-55:55 D:VN:-0.7:31 VP:D:-0.7:31")

# Logic
HC595 = _part(
    _TI, "SN74HC595DR", "shift register with latch", "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm", _SHIFT,
    supply_v=(2, 6), usd=0.2)
INVERTER = _part(
    _TI, "SN74LVC14ADR", "hex Schmitt inverter", _SO14,
    "A:i:1,3,5,9,11,13 Y:o:2,4,6,8,10,12 VP:v:14,14,14,14,14,14 GND:v:7,7,7,7,7,7", "inverter",
    (1.65, 3.6), units=6, usd=0.3)
NOR_GATE = _part(
    _TI, "SN74HC02DR", "quad NOR gate", _SO14,
    "A:i:2,5,8,11 B:i:3,6,9,12 Y:o:1,4,10,13 VP:v:14,14,14,14 GND:v:7,7,7,7", "nor_gate", (2, 6),
    units=4, usd=0.2, rated="A:GND:-0.8:7 B:GND:-0.8:7")
ISO7760 = _part(
    _TI, "ISO7760FDWR", "six-channel digital isolator", "Package_SO:SOIC-16W_7.5x10.3mm_P1.27mm",
    " ".join(f"IN{n}:i:{2 + n} OUT{n}:o:{15 - n}" for n in range(6))
    + " VP:v:1 GND:v:8 VP2:v:16 GND2:v:9", supply_v=(2.25, 5.5), usd=4)
COIL_DRIVER = _part(
    _TI, "ULN2803ADWR", "eight relay drivers", "Package_SO:SOIC-18W_7.5x11.6mm_P1.27mm",
    " ".join(f"IN{n}:i:{1 + n} OUT{n}:c:{18 - n}" for n in range(8)) + " GND:p:9 CLAMP:p:10",
    usd=1)

# Supplies
ISOLATED_9V = _part(
    _XP, "IH1209S", "isolated converter, 12 V to 2 x 9 V, 2 W", f"{_DCDC}-IHxxxxS_THT", _SIP7,
    "isolated_pair ratio=0.8 ro=6", prefix="PS", usd=7)
ISOLATED_12V = _part(
    _XP, "IH1212S", "isolated converter, 12 V to 2 x 12 V, 2 W", f"{_DCDC}-IHxxxxS_THT", _SIP7,
    "isolated_pair ratio=1.05 ro=10", prefix="PS", usd=7)
REGULATED_15V = _part(
    _XP, "JTE0624D15", "converter, 9-36 V to 2 x 15 V, 6 W", f"{_DCDC}_JTExxxxDxx_THT",
    "IN:p:22,23 RETURN:p:2,3 POS:V:14 COM:p:9,16 NEG:V:11", prefix="PS", usd=20)
ISOLATED_5V = _part(
    _XP, "JTD2024S05", "isolated converter, 9-36 V to 5 V, 20 W", f"{_DCDC}_JTDxxxxxxx_THT",
    "IN:p:1 RETURN:p:2 POS:V:3 NEG:p:5", "isolated_5v", prefix="PS", usd=32)
REGULATOR_5V = _part(
    "STMicroelectronics", "L78M05ABDT-TR", "5 V regulator", "Package_TO_SOT_SMD:TO-252-2",
    "VP:v:1 GND:v:2 OUT:V:3", "regulator", (7, 35), usd=0.4)
LM317L = _part(
    _TI, "LM317LIPK", "adjustable regulator", "Package_TO_SOT_SMD:SOT-89-3",
    "IN:p:3 ADJ:p:1 OUT:V:2", usd=0.4)

# Relays
PHOTOMOS = _part(
    "Panasonic", "AQY225R2S", "80 V solid-state relay", "Package_SO:SO-4_4.4x4.3mm_P2.54mm",
    "ANODE:p:1 CATHODE:p:2 S1:p:3 S2:p:4", "photomos", prefix="K", usd=4, rated="S1:S2:-80:80")
SIGNAL_RELAY = _part(
    "Omron", "G6K-2F-Y DC12", "two-pole signal relay", "Relay_SMD:Relay_DPDT_Omron_G6K-2F-Y",
    _RELAY, "relay coil=1315 contact=0.1", prefix="K", usd=3)
POWER_RELAY = _part(
    "Omron", "G2RL-2 DC12", "two-pole 8 A relay", "Relay_THT:Relay_DPDT_Omron_G2RL", _RELAY,
    "relay coil=360 contact=0.03", prefix="K", usd=2.5)

# Transistors and diodes
LEVEL_FET = _part(
    "onsemi", "BSS123", "100 V N-channel MOSFET", _SOT23, _SMALL_FET, "small_nmos", prefix="Q",
    usd=0.1, rated="D:S:-1.3:100 G:S:-20:20")
METER_FET = _part(
    "Diodes", "ZVP3310FTA", "100 V P-channel MOSFET", _SOT23, _SMALL_FET, "small_pmos", prefix="Q",
    usd=0.5, rated="S:D:-1.3:100 G:S:-20:20")
SWITCH_FET = _part(
    _TI, "CSD18540Q5B", "60 V, 1.8 milliohm MOSFET", "tripbench:TI_SON_5x6_Q5B",
    "G:i:4 D:p:5 S:p:1,2,3", "switch_nmos", prefix="Q", usd=2, rated="D:S:-1.5:60 G:S:-20:20")
PASS_FET = _part(
    "Infineon", "IRFP4368PBF", "75 V, 520 W MOSFET, on the heat sink",
    "tripbench:TO-247_Upright", "G:i:1 D:p:2 S:p:3", "pass_nmos", prefix="Q", usd=6,
    rated="D:S:-2:75 G:S:-20:20")
CHARGING_FET = _part(
    "Infineon", "IRF3205PBF", "55 V MOSFET, on the heat sink", _TO220, "G:i:1 D:p:2 S:p:3",
    "charging_nmos", prefix="Q", usd=1.2, rated="D:S:-1.3:55 G:S:-20:20")
NPN_DRIVER = _part(
    "Nexperia", "BCP56-16,115", "80 V, 1 A NPN transistor", _SOT223, "B:i:1 C:p:2 E:p:3", "npn",
    prefix="Q", usd=0.2, rated="C:E:-1:80 B:E:-5:1.2")
PNP_DRIVER = _part(
    "Nexperia", "BCP53-16,115", "80 V, 1 A PNP transistor", _SOT223, "B:i:1 C:p:2 E:p:3", "pnp",
    prefix="Q", usd=0.2, rated="E:C:-1:80 E:B:-5:1.2")
NPN_AND_PNP = _part(
    "Nexperia", "BC847BPN,115", "NPN and PNP transistor", "Package_TO_SOT_SMD:SOT-363_SC-70-6",
    "NB:i:2 NC:p:6 NE:p:1 PB:i:5 PC:p:3 PE:p:4", "npn_and_pnp", prefix="Q", usd=0.1,
    rated="NC:NE:-5:45 PE:PC:-5:45 NB:NE:-5:1.2 PE:PB:-5:1.2")
DARLINGTON = _part(
    "onsemi", "TIP127G", "PNP Darlington, on the heat sink", _TO220, "B:i:1 C:p:2 E:p:3",
    "darlington", prefix="Q", usd=0.8, rated="E:C:-1.5:100 E:B:-5:2.5")
DIODE_PAIR = _part(
    "Nexperia", "BAV199,215", "two low-leakage diodes in series", _SOT23, "A:p:1 MID:p:3 K:p:2",
    "diode_pair", prefix="D", usd=0.1, rated="MID:A:-1.3:75 K:MID:-1.3:75")
DIODE = _part(
    "Diodes", "1N4148W-7-F", "diode", "Diode_SMD:D_SOD-123", "A:p:2 K:p:1", "diode", prefix="D",
    usd=0.03, rated="K:A:-1.3:75")
LED = _part(
    "Lite-On", "LTST-C170KGKT", "green LED", "LED_SMD:LED_0805_2012Metric", "A:p:2 K:p:1", "led",
    prefix="D", usd=0.1)
SUPPLY_TVS = _part(
    "Littelfuse", "SMBJ15A", "15 V suppressor", "Diode_SMD:D_SMB", "A:p:2 K:p:1", prefix="D",
    usd=0.2)
VM_TVS = _part(
    "Littelfuse", "SMBJ30CA", "30 V suppressor, both ways", "Diode_SMD:D_SMB", "A:p:1 B:p:2",
    "suppressor bv=36.8 rs=0.9 cj=400p", prefix="D", usd=0.2)
STAGE_TVS = _part(
    "Littelfuse", "SMCJ20CA", "20 V suppressor, both ways", "Diode_SMD:D_SMC", "A:p:1 B:p:2",
    "suppressor bv=24.5 rs=0.15 cj=1.5n", prefix="D", usd=0.4)

# Stores of energy, and their fuses
SUPERCAPACITOR = _part(
    "Eaton", "XV3560-2R7407-R", "400 F, 2.7 V, 3.2 milliohm",
    "Capacitor_THT:CP_Radial_D35.0mm_P10.00mm_SnapIn", "POS:p:1 NEG:p:2", "supercapacitor",
    prefix="C", usd=14, rated="POS:NEG:-0.1:2.7")
BLADE_FUSE = _part(
    "Littelfuse", "178.6165.0002", "fuse holder; also order its 30 A blade fuse, 0287030.PXCN",
    "tripbench:Fuseholder_ATO_Littelfuse_178.6165", "A:p:1 B:p:2", "blade_fuse", prefix="F", usd=5)
RESETTABLE_FUSE = _part(
    "Littelfuse", "2920L330/24MR", "3.3 A resettable fuse", "Fuse:Fuse_2920_7451Metric",
    "A:p:1 B:p:2", "resistor r=50m", prefix="F", usd=0.8)

# The starter bench's modules and through-hole parts
DAC_MODULE = _part(
    _ADI, "EVAL-AD5686RSDZ", "AD5686R module", "",
    "SYNC:i:SYNC SCLK:i:SCLK SDIN:i:SDIN LDAC:i:LDAC GAIN:i:GAIN RESET:i:RESET RSTSEL:i:RSTSEL "
    "VREF:o:VREF OUT0:o:VOUTA OUT1:o:VOUTB OUT2:o:VOUTC OUT3:o:VOUTD VP:v:VDD VLOGIC:v:VLOGIC "
    "GND:v:GND", supply_v=(5.0, 5.5), prefix="M", usd=80)
SENSE_MODULE = _part(
    "Digilent", "410-241", "Pmod DA3, an AD5541A module", "",
    "CS:i:1 DIN:i:2 LDAC:i:3 SCLK:i:4 OUT:o:SMA VP:v:6 GND:v:5", supply_v=(3, 5.5), prefix="M",
    usd=25)
ADC_MODULE = _part(
    "any", "ADS8688A", "module with the ADS8688A; a plain ADS8688 lacks the 1.28 V range", "",
    "CS:i:CS SCLK:i:SCLK SDI:i:SDI DAISY:i:DAISY RST:i:RST SDO:t:SDO VP:v:AVDD VLOGIC:v:DVDD "
    "GND:v:GND " + " ".join(f"AIN{n}:i:AIN{n}" for n in range(8)),
    supply_v=(4.75, 5.25), prefix="M", usd=30)
OPA4277 = _part(
    _TI, "OPA4277PA", "quad precision op amp", "Package_DIP:DIP-14_W7.62mm", _QUAD,
    "op_amp gbw=1e6 slew=0.8e6 gain=2e6 zo=40 imax=35m head=1.2 cin=3p cmrr=5e5 ib=2.8n",
    (4, 36), units=4, usd=14)
LT1011 = _part(
    _ADI, "LT1011ACN8#PBF", "comparator", _DIP8, _COMPARATOR, "comparator ib=25n", (3, 36), usd=7)
DG419 = _part(
    "Vishay", "DG419DJ-E3", "analog changeover switch", _DIP8,
    "D:p:1 LOW:p:2 HIGH:p:8 IN:i:6 GND:v:3 VP:v:4 VN:v:7 VL:v:5", "dg419", (12, 40), usd=3,
    rated="D:VN:-2:44 VP:D:-2:44")
HC595_DIP = _part(
    _TI, "SN74HC595N", "shift register with latch", "Package_DIP:DIP-16_W7.62mm", _SHIFT,
    supply_v=(2, 6), usd=0.8)
NPN = _part(
    "onsemi", "2N3904BU", "NPN transistor", "Package_TO_SOT_THT:TO-92_Inline",
    "B:i:2 C:p:3 E:p:1", prefix="Q", usd=0.2)
ZENER = _part(
    "onsemi", "1N4734A", "5.6 V Zener diode", "Diode_THT:D_DO-41_SOD81_P10.16mm_Horizontal",
    "A:p:2 K:p:1", "zener", prefix="D", usd=0.2)
CLAMP_DIODE = _part(
    "onsemi", "1N3595", "low-leakage diode", "Diode_THT:D_DO-35_SOD27_P7.62mm_Horizontal",
    "A:p:2 K:p:1", "clamp_diode", prefix="D", usd=0.3)
# fmt: on
