"""The FPGA boards: their clocks, pin maps and USB bridges."""

from collections.abc import Mapping
from dataclasses import dataclass

from tripbench_gateware.config import CoreConfig


@dataclass(frozen=True)
class FpgaBoard:
    name: str
    title: str
    core: CoreConfig
    usb_id: tuple[int, int]
    loader_name: str
    pins: Mapping[str, str]
    """For each signal its connector pins, lowest bit first, as `connector:pin`."""


def _on(connector: str, *pins: object) -> str:
    return " ".join(f"{connector}:{pin}" for pin in pins)


ICEBREAKER = FpgaBoard(
    name="icebreaker",
    title="iCEBreaker (iCE40UP5K)",
    core=CoreConfig(clock_hz=24_000_000),
    usb_id=(0x0403, 0x6010),
    loader_name="ice40_generic",
    pins={
        "dac_select": _on("pmod_0", 1, 2, 3, 4, 7, 8, 9),
        "enable": _on("pmod_0", 10),
        "dac_sclk": _on("pmod_1", 7),
        "dac_mosi": _on("pmod_1", 8),
        "adc_select": _on("pmod_1", 1),
        "adc_mosi": _on("pmod_1", 2),
        "adc_miso": _on("pmod_1", 3),
        "adc_sclk": _on("pmod_1", 4),
        "emergency_stop": _on("pmod_1", 9),
        "inputs": _on("pmod_2", 1, 2, 3, 4, 7, 8, 9, 10),
    },
)

# From PCB v2.0 on, the ULX3S shares pairs 11 to 13 with its ESP32 and 14 to 17 with its own ADC.
# They stay free.
ULX3S = FpgaBoard(
    name="ulx3s",
    title="ULX3S (ECP5)",
    core=CoreConfig(clock_hz=50_000_000),
    usb_id=(0x0403, 0x6015),
    loader_name="ulx3s",
    pins={
        "dac_select": _on("gpio_0", "0+", "1+", "2+", "3+", "0-", "1-", "2-"),
        "enable": _on("gpio_0", "3-"),
        "dac_sclk": _on("gpio_0", "7-"),
        "dac_mosi": _on("gpio_0", "8-"),
        "adc_select": _on("gpio_0", "7+"),
        "adc_mosi": _on("gpio_0", "8+"),
        "adc_miso": _on("gpio_0", "9+"),
        "adc_sclk": _on("gpio_0", "10+"),
        "emergency_stop": _on("gpio_0", "9-"),
        "inputs": _on("gpio_0", "21+", "22+", "23+", "24+", "21-", "22-", "23-", "24-"),
    },
)

BOARDS = {board.name: board for board in (ICEBREAKER, ULX3S)}
ECP5_SIZES = ("12F", "25F", "45F", "85F")
