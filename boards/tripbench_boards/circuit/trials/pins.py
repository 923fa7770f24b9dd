"""The base card's stages for the pins of a board."""

from tripbench_boards.circuit.design import Design
from tripbench_boards.circuit.spice import Waves, sequence, steps, transient
from tripbench_boards.circuit.trials.common import (
    CABLE,
    HIGH,
    MS,
    RUNNING,
    US,
    Drives,
    Figures,
    Levels,
    adc_input,
    dac_v,
    rc_filter,
    reading,
    stress,
    sweep,
    swept,
)
from tripbench_boards.fixture.description import Fixture

_NARROW, _WIDE = (-1.28, 1.28), (-5.12, 5.12)
_VM_SHEETS = ("bridge_bias", "vm_level", "vm", "vm_terminal", "flow")


def sense_step(d: Design, fixture: Fixture) -> Figures:
    """Both ends of the range, then 0 to 300 mV, into a bare cable and into a board's filter."""
    channel, period_s = fixture.sources["sense"], 100 * US
    levels = [dac_v(channel, volts, 2.5) for volts in (channel.high, channel.low, 0, 0.3)]
    drives = {**RUNNING, "ladder": sequence(period_s, *levels), "SW_sense_to_vm": 0}
    drives["DAC_step_level"] = dac_v(fixture.sources["step_level"], 0.15)
    dac = ["Rladder ladder DAC_sense 6.25k", "Cladder DAC_sense 0 10p"]
    step = 3 * period_s, 4 * period_s

    def run(board: list[str], *also: str) -> Waves:
        return transient(d, ["sense", "step"], drives, dac + board, step[1], 300, also=also)

    waves = run([f"Ccable SENSE 0 {CABLE}"])
    bare, filtered = waves["SENSE"], run(rc_filter("SENSE", 100), "SENSE_pin")
    direct = run(["Cboard SENSE 0 10n"])["SENSE"]
    return {
        "sense.high": bare.at(period_s),
        "sense.low": bare.at(2 * period_s),
        "sense.tau_s": bare.tau_s(*step),
        "sense.settling_s": bare.settling_s(*step, 1e-3),
        "sense.overshoot_v": bare.overshoot(*step),
        "sense.filtered.tau_s": filtered["SENSE"].tau_s(*step),
        "sense.filtered.overshoot_v": filtered["SENSE_pin"].overshoot(*step),
        "sense.10n.overshoot_v": direct.overshoot(*step),
        "sense.10n.settling_s": direct.settling_s(*step, 1e-3),
        "step.delay_s": waves["IN_step"].crossing_s(HIGH / 2, step[0])
        - bare.crossing_s(0.15, step[0]),
    }


def pin_source(
    d: Design, name: str, drives: Drives, board: list[str], length_s: float, also: str = ""
) -> Waves:
    """VM or AUX, switched on. The node `level` is its DAC's voltage."""
    sheets = _VM_SHEETS if name == "vm" else ("bridge_bias", "aux_level", "aux", "aux_terminal")
    rest = {**RUNNING, f"SW_{name}": HIGH, "SW_sense_to_vm": 0, "SW_aux_to_top": 0}
    rest |= {"SUPPLY_COIL": 12, "SENSE": 0, "TOP": 12}
    wiring = [f"Edac DAC_{name} LOW_COMMON level 0 1", f"Ccable {name.upper()} 0 {CABLE}"]
    wiring += adc_input(f"ADC_{name}", 2.0)
    return transient(d, sheets, rest | dict(drives), wiring + board, length_s, also=also.split())


def _pin_figures(d: Design, fixture: Fixture, name: str, load_a: float) -> Figures:
    pin, period_s = name.upper(), max(400 * US, 20 * fixture.sources[name].tau_s)
    load = f"Iload {pin} 0 {steps([(0, 0), (4 * period_s, load_a)], US)}"
    waves = pin_source(d, name, {"level": sweep(period_s)}, [load], 5 * period_s)
    before_s, after_s = 4 * period_s, 5 * period_s

    def amps(time_s: float) -> float:
        meter = f"{name}_current"
        return reading(fixture.meters[meter], waves[f"ADC_{meter}"].at(time_s), _NARROW)

    figures = swept(name, waves[pin], period_s)
    figures[f"{name}.source_ohms"] = (waves[pin].at(before_s) - waves[pin].at(after_s)) / load_a
    figures[f"meter.{name}_current"] = (amps(after_s) - amps(before_s)) / load_a - 1
    for end, time_s in (("high", period_s), ("low", 2 * period_s)):
        read_v = reading(fixture.meters[name], waves[f"ADC_{name}"].at(time_s), _WIDE)
        figures[f"meter.{name}.{end}"] = read_v - waves[pin].at(time_s)
    drives = {"level": steps([(0, 2.5), (20 * US, 2.53)])}
    loads = {"filtered": rc_filter(pin, 1e3), "100n": [f"Cboard {pin} 0 100n"]}
    for label, board in (
        loads | {"10u": [f"Cboard {pin} 0 10u"]} if name == "vm" else loads
    ).items():
        length_s = 20 * MS if label == "10u" else 3 * MS
        seen = f"{pin}_pin" if label == "filtered" else pin
        wave = pin_source(d, name, drives, board, length_s, seen)[seen]
        figures[f"{name}.{label}.overshoot_v"] = wave.overshoot(20 * US, length_s)
        figures[f"{name}.{label}.settling_s"] = wave.settling_s(20 * US, length_s, 1e-3)
    return figures


def vm_source(d: Design, fixture: Fixture) -> Figures:
    return _pin_figures(d, fixture, "vm", 500e-6)


def aux_source(d: Design, fixture: Fixture) -> Figures:
    figures = _pin_figures(d, fixture, "aux", 30e-6)
    tied = {"level": 0, "SW_aux": 0, "SW_aux_to_top": HIGH, "TOP": 50}
    waves = pin_source(d, "aux", tied, [], 20 * US)
    return figures | {"aux.under_top_v": 50 - waves["AUX"].at(20 * US), "aux.stress": stress(waves)}


def vm_limit(d: Design, fixture: Fixture) -> Figures:
    """VM pushes with 1.2 V into a switch that conducts and then opens."""
    drives: Levels = {"level": dac_v(fixture.sources["vm"], 1.2)}
    drives["conducting"] = steps([(0, 1), (20 * US, 0)], 0.1 * US)
    board = ["Vammeter VM fet 0", "Bfet fet 0 I=V(fet) * V(conducting)"]
    waves = pin_source(d, "vm", drives, board, 100 * US, "i(Vammeter)")
    ramp = "Iload VM 0 PWL(0 0 1m 0.8m 3m -0.8m)"
    flow = pin_source(d, "vm", drives | {"conducting": 0}, [*board, ramp], 3 * MS)["IN_flow"]
    return {
        "probe_limit_a": waves["i(Vammeter)"].at(20 * US),
        "probe_overshoot_v": waves["VM"].overshoot(20 * US, 100 * US),
        "flow.delay_s": waves["IN_flow"].crossing_s(HIGH / 2, 20 * US),
        "flow.out_a": 0.8 * flow.crossing_s(HIGH / 2, 0),
        "flow.in_a": 0.8 * flow.crossing_s(HIGH / 2, 2 * MS),
    }


def _gate(d: Design, drives: Drives, board: list[str], length_s: float, also: str = "") -> Waves:
    rest: Levels = {**RUNNING, "DAC_gate_level": 1.0, "TOP": 8.0, "DAC_gate_load": 2.5}
    rest |= {"SW_pull_up0": 0, "SW_load0": 0}
    board = [f"Ccable GATE0 0 {CABLE}", *board]
    sheets = ["gate0", "gate_sources"]
    return transient(d, sheets, rest | dict(drives), board, length_s, also=also.split())


def gate_input(d: Design, fixture: Fixture) -> Figures:
    """A gate falls from 3.6 V past the 1 V level: driven hard, and through 100 kohm."""
    falls = {"driver": steps([(0, 3.6), (US, 0)])}
    hard = _gate(d, falls, ["Rdriver driver GATE0 10"], 6 * US)
    weak = _gate(d, falls, ["Rdriver driver GATE0 100k"], 60 * US)
    high_v = weak["GATE0"].at(US)
    pulled = _gate(d, {"SW_pull_up0": HIGH, "GATE0": 0, "TOP": 50}, [], US, "i(VGATE0)")
    read_v = reading(fixture.meters["gate0"], weak["ADC_gate0"].at(US), _WIDE)
    return {
        "gate_load_ohms": 100e3 * high_v / (3.6 - high_v),
        "gate_farads": weak["GATE0"].tau_s(US, 60 * US) / (100e3 * high_v / 3.6),
        "comparator_delay_s": hard["IN_gate0"].crossing_s(HIGH / 2, US),
        "meter.gate0": read_v / high_v - 1,
        "pull_up_ohms": 50 / pulled["i(VGATE0)"].at(US),
        "gate.stress": max(stress(pulled), stress(_gate(d, {"GATE0": 50, "TOP": 50}, [], US))),
    }


def hysteresis(d: Design, fixture: Fixture) -> Figures:
    """As at power-up, level and gate both rest at 0 V. The gate then swings 30 mV each way."""
    swing: Levels = {"DAC_gate_level": 0, "GATE0": "PWL(0 -0.03 1m 0.03 2m -0.03)"}
    waves = _gate(d, swing, [], 2 * MS)
    up_s, down_s = (at_s + waves["IN_gate0"].crossing_s(HIGH / 2, at_s) for at_s in (0, MS))
    return {"gate.hysteresis_v": waves["GATE0"].at(up_s) - waves["GATE0"].at(down_s)}


def gate_load(d: Design, fixture: Fixture) -> Figures:
    """Into a gate that drives 4 V through 1 kohm."""
    period_s = 300 * US
    drives: Levels = {"DAC_gate_load": sweep(period_s), "driver": 4.0, "SW_load0": HIGH}
    waves = _gate(d, drives, ["Rdriver driver GATE0 1k"], 4 * period_s, "i(Vdriver)")
    return swept("gate_load", waves["i(Vdriver)"], period_s)


def levels(d: Design, fixture: Fixture) -> Figures:
    """The comparators' levels, in the description's units."""
    period_s = 300 * US
    outputs = {"step_level": 1.0, "gate_level": 9.99 / 2.49, "power_level": 1 / 0.06}
    drives = {**RUNNING, "SENSE": 0, "TOP": 8.0, "DAC_gate_load": 2.5}
    drives |= {f"DAC_{name}": sweep(period_s) for name in outputs}
    waves = transient(d, ["step", "gate_sources", "power_level"], drives, [], 4 * period_s)
    figures: Figures = {}
    for name, per_volt in outputs.items():
        figures |= swept(name, waves[name.upper()], period_s, per_volt)
    return figures


def thermistor(d: Design, fixture: Fixture) -> Figures:
    """Both ends of the range, then 10 to 12 kohm, under a bias of 20 uA. Then a pulsed bias."""
    period_s, full_ohms = 3 * MS, fixture.sources["ntc1"].high
    drives: Levels = {"code": sequence(period_s, 1, 0, 10e3 / full_ohms, 12e3 / full_ohms)}
    board = ["Ibias 0 NTC1 PWL(0 20u)", f"Ccable NTC1 0 {CABLE}"]
    pin = transient(d, ["ntc1"], drives, board, 4 * period_s, 600)["NTC1"]
    figures = swept("ntc1", pin, period_s, 1 / 20e-6)
    drives = {"code": 10e3 / full_ohms, "bias": steps([(0, 0), (20 * US, 2)])}
    pulsed = transient(d, ["ntc1"], drives, ["Rbias bias NTC1 22k", "Cboard NTC1 0 10n"], period_s)
    return figures | {"ntc1.pulsed.settling_s": pulsed["NTC1"].settling_s(20 * US, period_s, 1e-3)}


TRIALS = (
    sense_step,
    vm_source,
    aux_source,
    vm_limit,
    gate_input,
    hysteresis,
    gate_load,
    levels,
    thermistor,
)
