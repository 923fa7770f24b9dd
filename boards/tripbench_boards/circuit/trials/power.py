"""The power card's pulses, with the base card's VM terminal and stop loop around it."""

from dataclasses import dataclass
from typing import Any

from tripbench_boards.circuit.design import Design
from tripbench_boards.circuit.spice import Wave, Waves, node, steps, transient
from tripbench_boards.circuit.trials.common import (
    HIGH,
    MS,
    US,
    Drives,
    Figures,
    Levels,
    dac_v,
    reading,
    stress,
)
from tripbench_boards.fixture.description import Fixture

_SHEETS = ("supply", "bank", "order", "sink", "regulator", "monitor", "limits", "logic", "bridge")
_START_S = 20 * US
BOARD_AMPS = "i(Vboard)"
_WORST: dict[str, Any] = {"henries": 1e-6, "threshold_shift_v": 0.4, "bank_v": 4.2}


@dataclass(frozen=True)
class Pulse:
    """Through leads and a board whose FET opens at `cut_s`, in 1 us, and avalanches at 100 V."""

    amps: float
    volts: float = 3.0
    henries: float = 0.3e-6
    ohms: float = 13e-3
    farads: float = 100e-9
    cut_s: float = 1.0
    end_s: float = 1.0
    length_s: float = 300 * US
    bank_v: float = 4.9
    threshold_shift_v: float = 0.0
    with_vm: bool = False


def pulse(d: Design, fixture: Fixture, p: Pulse, drives: Drives | None = None) -> Waves:
    """The leads have 3 milliohm in all, and the card's own copper 2."""
    rest: Levels = {"VREF": 2.5, "bank": p.bank_v, "shift": p.threshold_shift_v, "enable": HIGH}
    rest |= {"STOP_LOOP": 0, "SW_vm": 0, "SW_sense_to_vm": 0, "SUPPLY_COIL": 12, "SENSE": 0}
    rest |= {"DAC_current": dac_v(fixture.sources["current"], p.amps)}
    rest["DAC_compliance"] = dac_v(fixture.sources["compliance"], p.volts)
    rest["DAC_power_level"] = dac_v(fixture.sources["power_level"], abs(p.amps) / 2)
    rest["asked"] = steps([(0, 0), (_START_S, HIGH), (p.end_s, 0)], 20e-9)
    rest["conducting"] = steps([(0, 1), (p.cut_s, 0)], US) if p.cut_s else 0
    port = "power_P_MINUS" if p.amps > 0 else "power_C_MINUS"
    thermostat = next(part for part in d.parts if part.note == "thermostat")
    board = [
        # The core remembers a stop, and opens the switch.
        "Bstop 0 stop I=V(asked) * V(emergency_stop) * (1 - V(stop)) * 1m\nCstop stop 0 1n",
        "Bswitch SW_power 0 V=V(asked) * (1 - V(stop))",
        "Vinlet power_INLET power_CHARGER_0V PWL(0 12)\nRinlet power_CHARGER_0V 0 0.1",
        f"Rthermostat {' '.join(node(net or '') for net in thermostat.nets.values())} 0.1",
        "Rlinks power_P_MINUS power_C_MINUS 1m",
        f"Rlead {port} lead 2.5m",
        f"Llead lead pack {p.henries / 2}",
        "Rreturn power_B_MINUS return_ 2.5m",
        f"Lreturn return_ cells {p.henries / 2}",
        # The leads' losses at high frequencies.
        "Rskin1 lead pack 100\nRskin2 return_ cells 100\nRskin3 b0_lead 0 200",
        "Vboard pack fet 0",
        f"Bfet fet cells I=V(fet,cells) * V(conducting)^4 / {p.ohms}",
        "Xavalanche fet cells suppressor bv=100 rs=0.05 cj=1n",
        f"Cterminals pack esr {p.farads}\nResr esr cells 0.02",
        "Rb0 cells b0_lead 0.05\nLb0 b0_lead 0 0.3u",
    ]
    if p.with_vm:
        board.append("Rvm pack vm_lead 0.05\nLvm vm_lead VM 0.3u")
    sheets = [*(f"power_{sheet}" for sheet in _SHEETS), "stage_orders", "power_level", "safety"]
    also = [BOARD_AMPS, "pack", "cells"]
    everything = rest | dict(drives or {})
    return transient(
        d,
        sheets + ["vm_terminal"] * p.with_vm,
        everything,
        board,
        p.length_s,
        120,
        also=also,
        amperes=True,
    )


def _across(waves: Waves) -> Wave:
    return waves["pack"] - waves["cells"]


def _rise(name: str, waves: Waves, p: Pulse) -> Figures:
    """Times count from the switch's closing."""
    amps = waves[BOARD_AMPS]
    half_s = amps.crossing_s(0.5 * p.amps, _START_S)
    return {
        f"{name}.error": amps.at(p.length_s) / p.amps - 1,
        f"{name}.tau_s": amps.crossing_s(0.816 * p.amps, _START_S) - half_s,
        f"{name}.to_50_s": half_s,
        f"{name}.to_90_s": amps.crossing_s(0.9 * p.amps, _START_S),
        f"{name}.overshoot": amps.overshoot(_START_S, p.length_s) / abs(p.amps),
        f"{name}.ripple": amps.ripple(p.length_s - 50 * US, p.length_s) / abs(p.amps),
        f"{name}.stress": stress(waves, lasting=False),
    }


def pulses(d: Design, fixture: Fixture) -> Figures:
    """Large and small, both ways, with short and long leads and both ends of the FETs' spread.

    The last is more than its compliance can drive through the leads in time.
    """
    cases = {
        "70A": Pulse(70),
        "70A.1uH": Pulse(70, **_WORST),
        "-70A": Pulse(-70, threshold_shift_v=-1.5),
        "20A": Pulse(20, henries=1e-6, farads=10e-6),
        "1A": Pulse(1, volts=0.2, ohms=50e-3),
        # The ends of what the host uses.
        "80A.1uH": Pulse(80, **_WORST),
        "-59A.1uH": Pulse(-59, volts=2, ohms=5e-3, **_WORST),
        "-0.8A": Pulse(-0.8, volts=2, length_s=400 * US),
    }
    figures: Figures = {}
    for name, p in cases.items():
        waves = pulse(d, fixture, p)
        figures |= _rise(f"pulse.{name}", waves, p)
        if name == "-0.8A":
            figures["pulse.spike_a"] = max(map(abs, waves[BOARD_AMPS].extremes(0, 2 * _START_S)))
        if name == "70A":
            amps, adc_v = waves[BOARD_AMPS], waves["ADC_current"].at(p.length_s)
            read_a = reading(fixture.meters["current"], adc_v, (-5.12, 5.12))
            seen_s = waves["IN_power"].crossing_s(HIGH / 2, _START_S)
            figures["meter.current"] = read_a / amps.at(p.length_s) - 1
            figures["power.delay_s"] = seen_s - amps.crossing_s(35, _START_S)
    p = Pulse(-75, volts=2, ohms=1e-3, **_WORST)
    beyond_a = pulse(d, fixture, p)[BOARD_AMPS].overshoot(_START_S, p.length_s)
    return figures | {"pulse.beyond.overshoot": beyond_a / abs(p.amps)}


def compliance(d: Design, fixture: Fixture) -> Figures:
    """Into open terminals, both ways. Then into too much resistance for 70 A."""
    figures: Figures = {}
    for name, p in (("forward", Pulse(1, 1.0, cut_s=0)), ("backward", Pulse(-1, 2.0, cut_s=0))):
        across = _across(pulse(d, fixture, p))
        figures[f"compliance.{name}.error"] = abs(across.at(p.length_s)) / p.volts - 1
        figures[f"compliance.{name}.ripple_v"] = across.ripple(250 * US, p.length_s)
    p = Pulse(70, ohms=50e-3)
    amps = pulse(d, fixture, p)[BOARD_AMPS].at(p.length_s)
    return figures | {"stage_ohms": p.volts / amps - p.ohms}


def cuts(d: Design, fixture: Fixture) -> Figures:
    """70 A in 1 uH of leads: cut by the board, both ways, and by the emergency stop."""
    figures: Figures = {}
    for name, amps in (("forward", 70), ("backward", -70)):
        p = Pulse(amps, henries=1e-6, farads=1e-9, cut_s=250 * US, length_s=350 * US, with_vm=True)
        waves = pulse(d, fixture, p)
        figures |= {
            f"cut.{name}.board_v": max(map(abs, _across(waves).extremes())),
            f"cut.{name}.vm_switch_v": max(map(abs, waves["VM_GUARDED"].extremes())),
            f"cut.{name}.seen_s": waves["IN_power"].crossing_s(HIGH / 2, p.cut_s),
            f"cut.{name}.after_v": abs(_across(waves).at(p.length_s)),
            f"cut.{name}.stress": stress(waves, lasting=False),
        }
    p = Pulse(70, henries=1e-6, end_s=250 * US, length_s=400 * US)
    waves = pulse(d, fixture, p)
    return figures | {
        "stopped.under_1A_s": waves[BOARD_AMPS].crossing_s(1, p.end_s),
        "stopped.stress": stress(waves, lasting=False),
    }


def limits(d: Design, fixture: Fixture) -> Figures:
    """80 A into a short circuit with nobody to end it, and a pulse from a bank that is low."""
    p = Pulse(80, volts=3.4, ohms=1e-3, length_s=0.08)
    waves = pulse(d, fixture, p)
    stop_s = waves["emergency_stop"].crossing_s(HIGH / 2, _START_S)
    sink_v = waves["power_SINK"] - waves["power_SINK_SOURCE"]
    low = pulse(d, fixture, Pulse(10, bank_v=3.2, length_s=60 * US))
    return {
        "limit.80A_s": stop_s,
        "limit.sink_w": 80 * sink_v.at(stop_s / 2),
        "limit.stress": stress(waves, lasting=False),
        "low_bank.stop_s": low["emergency_stop"].crossing_s(HIGH / 2, _START_S),
        "low_bank.amps": low[BOARD_AMPS].extremes()[1],
    }


def switch_on(d: Design, fixture: Fixture) -> Figures:
    """The supplies come up with the bank still charged, or empty, and the DACs at zero."""
    figures: Figures = {}
    for name, bank_v in (("charged", 4.9), ("empty", 0.0)):
        rails = {rail: f"PWL(0 0 1m {d.rails[rail]})" for rail in ("P12", "P15", "N15")}
        idle: Levels = {"asked": 0, "DAC_current": 0, "DAC_compliance": 0, **rails}
        waves = pulse(d, fixture, Pulse(1, bank_v=bank_v, length_s=3 * MS), idle)
        shunt_v = waves["power_CHARGER_SOURCE"] - waves["power_CHARGER_N"]
        figures |= {
            f"switch_on.{name}.amps": max(map(abs, waves[BOARD_AMPS].extremes())),
            f"switch_on.{name}.charging_a": shunt_v.at(3 * MS) / 0.18,
            f"switch_on.{name}.stress": stress(waves),
        }
    return figures


TRIALS = (pulses, compliance, cuts, limits, switch_on)
