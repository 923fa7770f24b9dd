"""The cell cards, alone and stacked, and with the power card's boosters."""

from collections.abc import Sequence

from tripbench_boards.circuit.design import Design
from tripbench_boards.circuit.spice import Wave, Waves, sequence, steps, transient
from tripbench_boards.circuit.trials.common import (
    HIGH,
    MS,
    US,
    Drives,
    Figures,
    Levels,
    rc_filter,
    reading,
    stress,
)
from tripbench_boards.fixture.description import BOOSTED_CELLS, Fixture

ENERGISED, RELEASED = 0.9, 12.0
"""A relay coil's lower end."""
_SHEETS = ("supply", "level", "drive", "output", "voltmeter", "ammeter")


def stack(
    d: Design,
    cells: int,
    drives: Drives,
    board: Sequence[str],
    length_s: float,
    *,
    sheets: Sequence[str] = (),
    also: Sequence[str] = (),
    boosted: bool = False,
    from_nothing: bool = False,
) -> Waves:
    """The bottom cells, through leads of 50 milliohm to the nodes `board1` and so on.

    `level1` and so on are the DACs' voltages, 3.7 V unless `drives` says otherwise.
    """
    numbers = range(1, cells + 1)
    rest: Levels = {"running": 1, "CONNECT_COIL": ENERGISED, "FINE_COIL": RELEASED}
    rest["BOOST_COIL"] = ENERGISED if boosted else RELEASED
    wiring = ["Brun LOW_RUN LOW_COMMON V=V(running) * V(LOW_5V,LOW_COMMON)", "Rb0 B0_SENSE 0 0.05"]
    for n in numbers:
        rest |= {f"level{n}": 3.7, f"OPEN{n}_COIL": RELEASED}
        # The cells rise once the supplies are up, as they do in a run.
        wiring += [f"Bdac{n} DAC_cell{n} LOW_COMMON V=V(level{n}) * min(uramp(time / 1m - 1), 1)"]
        wiring += [f"Rsense{n} B{n}_SENSE board{n} 0.05", f"Ccable{n} board{n} 0 30p"]
        wiring += [f"Rforce{n} B{n} board{n} 0.05"]
    own = [f"cell{n}_{sheet}" for n in numbers for sheet in _SHEETS]
    return transient(
        d,
        ["stack_bottom", "boost", *own, *sheets],
        rest | dict(drives),
        [*wiring, *board],
        length_s,
        200,
        also=[*(f"board{n}" for n in numbers), *also],
        from_nothing=from_nothing,
        amperes=boosted,
    )


def _volts(fixture: Fixture, waves: Waves, n: int, time_s: float) -> float:
    return reading(fixture.meters[f"cell{n}"], waves[f"ADC_cell{n}"].at(time_s), (0, 2.56))


def _amps(fixture: Fixture, waves: Waves, meter: str, time_s: float) -> float:
    net = f"ADC_{meter.partition('_')[0]}_current"
    return reading(fixture.meters[meter], waves[net].at(time_s), (-5.12, 5.12))


def _cell(waves: Waves, n: int) -> Wave:
    return waves[f"board{n}"] - waves[f"board{n - 1}" if n > 1 else "GND"]


def cell_step(d: Design, fixture: Fixture) -> Figures:
    """Both ends of the range, then 1 V up, into a board's 100 ohm and 100 nF."""
    period_s = 600 * US
    levels = [(n * period_s, volts) for n, volts in enumerate((5, 0, 3.5, 4.5))]
    # The DAC slews at 0.8 V/us.
    drives = {"level1": steps(levels, 1.25 * US)}
    waves = stack(d, 1, drives, rc_filter("board1", 100), 4 * period_s)
    tap, step = waves["board1"], (3 * period_s, 4 * period_s)
    return {
        "cell1.high": tap.at(period_s),
        "cell1.low": tap.at(2 * period_s),
        "cell1.tau_s": tap.tau_s(*step),
        "cell1.settling_s": tap.settling_s(*step, 1e-3),
        "cell1.overshoot_v": tap.overshoot(*step),
        "meter.cell1.high": _volts(fixture, waves, 1, period_s) - tap.at(period_s),
        "meter.cell1.low": _volts(fixture, waves, 1, 2 * period_s) - tap.at(2 * period_s),
        "cell1.stress": stress(waves),
    }


def cell_capacitors(d: Design, fixture: Fixture) -> Figures:
    """100 mV up, into a capacitor with no resistor before it."""
    figures = {}
    for label, farads in (("10n", 1e-8), ("100n", 1e-7), ("1u", 1e-6), ("10u", 1e-5)):
        drives = {"level1": steps([(0, 3.7), (20 * US, 3.8)])}
        tap = stack(d, 1, drives, [f"Cboard board1 0 {farads}"], MS)["board1"]
        figures[f"cell1.{label}.overshoot_v"] = tap.overshoot(20 * US, MS)
        figures[f"cell1.{label}.settling_s"] = tap.settling_s(20 * US, MS, 1e-3)
    return figures


def cell_load(d: Design, fixture: Fixture) -> Figures:
    """At 4.9 V: the rated current out and in, then a short circuit that is taken away again."""
    # The bottom card also carries the level and meter currents of the nine above it.
    rated_a, own = fixture.cell_limit_a, "Iabove STACK1 0 PWL(0 11m)"
    board = [
        "Cboard board1 0 100n",
        f"Iload board1 0 {sequence(MS, 0, rated_a, -rated_a, 0)}",
        "Vammeter board1 shorted 0",
        "Bshort shorted 0 I=V(shorted) * V(shorting)",
        own,
    ]
    drives: Levels = {"level1": 4.9, "shorting": steps([(0, 0), (4 * MS, 1), (5 * MS, 0)], US)}
    waves = stack(d, 1, drives, board, 6 * MS, also=["i(Vammeter)"])
    tap = waves["board1"]
    held = stack(d, 1, drives | {"shorting": 1}, board[2:4], 20 * US)
    short_a = waves["i(Vammeter)"].at(5 * MS)
    return {
        "cell1.source_ohms": abs(tap.at(3 * MS) - tap.at(2 * MS)) / (2 * rated_a),
        "cell1.short_a": short_a,
        "cell1.short_w": short_a * waves["cell1_FLOAT_P"].at(5 * MS),
        "cell1.after_short_v": tap.overshoot(5 * MS, 6 * MS),
        "meter.cell1_current": _amps(fixture, waves, "cell1_current", 2 * MS) / rated_a - 1,
        "short.stress": max(stress(waves), stress(held)),
    }


def cell_microamps(d: Design, fixture: Fixture) -> Figures:
    """10 uA on the fine range behind a board's filter, then an overload as the range is left."""
    load = steps([(0, 0), (MS, 10e-6), (21 * MS, 2e-3)])
    board = [*rc_filter("board1", 1e3), "Cboard board1 0 1u", f"Iload board1_pin 0 {load}"]
    drives = {"FINE_COIL": steps([(0, ENERGISED), (25 * MS, RELEASED)], 10 * US)}
    waves = stack(d, 1, drives, board, 26 * MS)
    rise_a = _amps(fixture, waves, "cell1_fine", 21 * MS) - _amps(fixture, waves, "cell1_fine", MS)
    tap = waves["board1"]
    return {
        "meter.cell1_fine": rise_a / 10e-6 - 1,
        "cell1_fine.settling_s": waves["ADC_cell1_current"].settling_s(MS, 21 * MS, 8e-3),
        "cell1_fine.leaving_v": tap.extremes(25 * MS)[1] - tap.at(MS),
    }


def full_stack(d: Design, fixture: Fixture) -> Figures:
    """Ten cells at 4.9 V. Cell 5 bleeds 50 mA, then cell 1 falls by 1 V under all the others."""
    top, fall_s, end_s = fixture.cells, 20 * US, 400 * US
    numbers = range(1, top + 1)
    drives: Levels = {f"level{n}": 4.9 for n in numbers}
    drives["level1"] = steps([(0, 4.9), (fall_s, 3.9)], 1.25 * US)
    waves = stack(d, top, drives, ["Rbleed board5 board4 98"], end_s)
    cells = [_cell(waves, n) for n in numbers[1:]]
    under, bleeding, over = (_amps(fixture, waves, f"cell{n}_current", fall_s) for n in (4, 5, 6))
    return {
        "stack.top_v": waves[f"board{top}"].at(fall_s),
        "stack.error_v": max(abs(c.at(t) - 4.9) for c in cells for t in (fall_s, end_s)),
        "stack.glitch_v": max(abs(v - 4.9) for c in cells for v in c.extremes()),
        "stack.meter_error_v": abs(_volts(fixture, waves, top, fall_s) - cells[-1].at(fall_s)),
        "stack.bleeding_a": bleeding,
        "stack.neighbour_a": max(abs(under), abs(over)),
        "stack.stress": stress(waves),
    }


def live_battery(d: Design, fixture: Fixture) -> Figures:
    """A battery of three cells on the taps while `enable` is low."""
    drives: Levels = {"running": 0, "CONNECT_COIL": RELEASED}
    drives |= {f"board{n}": 4.2 * n for n in (1, 2, 3)}
    waves = stack(d, 3, drives, [], 20 * US, also=["i(Vboard1)"])
    return {
        "battery.read_v": _volts(fixture, waves, 1, 20 * US),
        "battery.drawn_a": -waves["i(Vboard1)"].at(20 * US),
        "battery.stress": stress(waves),
    }


def emergency_stop(d: Design, fixture: Fixture) -> Figures:
    """The loop opens while the FPGA still holds `enable` high, and the DACs hold 4.2 V."""
    logic: Levels = {"enable": HIGH, "STOP_LOOP": sequence(MS, 0, HIGH)}
    run = transient(d, ["safety"], logic, [], 0.15)
    drives: Levels = {"running": sequence(MS, 1, 0), "level1": 4.2, "level2": 4.2}
    waves = stack(d, 2, drives, rc_filter("board2", 100), 50 * MS)
    return {
        "stop.mute_s": run["RUN"].crossing_s(HIGH / 2, MS / 2) - MS / 2,
        "stop.disconnect_s": run["HOLD"].crossing_s(HIGH / 2, MS),
        "mute_tau_s": waves["board1"].tau_s(MS, 50 * MS),
        "stop.reversal_v": -min(_cell(waves, n).extremes()[0] for n in (1, 2)),
        "stop.stress": stress(waves),
    }


def power_up(d: Design, fixture: Fixture) -> Figures:
    """12 V comes in 1 ms and the other rails 2 ms later, with a board on two cells' taps."""

    def late(volts: float) -> str:
        return f"PWL(0 0 2m 0 3m {volts})"

    supply = "PWL(0 0 1m 12)"
    coils = ("CONNECT_COIL", "FINE_COIL", "BOOST_COIL", "OPEN1_COIL", "OPEN2_COIL")
    drives: Levels = dict.fromkeys(("P12", *coils), supply) | {"running": 0}
    drives |= {rail: late(d.rails[rail]) for rail in ("P15", "N15", "LOW_COMMON", "LOW_5V")}
    waves = stack(d, 2, drives | {"level1": 0, "level2": 0}, [], 6 * MS, from_nothing=True)
    return {
        "power_up.tap_v": max(abs(v) for n in (1, 2) for v in waves[f"board{n}"].extremes()),
        "power_up.stress": stress(waves),
    }


def _charging(d: Design, amps: str, farads: float, length_s: float) -> Waves:
    """A charger is a current source with its output capacitor, behind leads of 20 milliohm."""
    numbers = range(1, BOOSTED_CELLS + 1)
    board = ["Rlead0 power_BATTERY0 0 0.02", f"Icharger 0 board2 {amps}"]
    board += [f"Rlead{n} power_BATTERY{n} board{n} 0.02" for n in numbers]
    board += [f"Ccharger board2 esr {farads}", "Resr esr 0 0.01", "Idrain board2 0 PWL(0 2m)"]
    drives = {f"PLUG{n}_COIL": ENERGISED for n in numbers}
    sheets = [f"power_booster{n}" for n in numbers]
    return stack(d, BOOSTED_CELLS, drives, board, length_s, sheets=sheets, boosted=True)


def boosters(d: Design, fixture: Fixture) -> Figures:
    """A charger goes from nothing to 0.2 A and to 2.3 A in 1 ms each, and stops in 0.1 ms.

    Then it starts abruptly: from nothing to 2.3 A in 1 ms.
    """
    amps = "PWL(0 0 1m 0 2m 0.2 12m 0.2 13m 2.3 23m 2.3 23.1m 0)"
    figures: Figures = {}
    for label, farads in (("10u", 10e-6), ("100u", 100e-6)):
        waves = _charging(d, amps, farads, 45 * MS)
        cells = [_cell(waves, n) for n in (1, 2)]
        quiet = ((10 * MS, 12 * MS), (21 * MS, 23 * MS), (43 * MS, 45 * MS))
        figures |= {
            f"booster.{label}.ripple_v": max(c.ripple(*span) for c in cells for span in quiet),
            f"booster.{label}.overshoot_v": max(c.overshoot(MS, 12 * MS) for c in cells),
            f"booster.{label}.dip_v": max(c.at(MS) - c.extremes()[0] for c in cells),
            f"booster.{label}.settling_s": max(c.settling_s(23 * MS, 45 * MS, 0.02) for c in cells),
            f"booster.{label}.stress": stress(waves),
        }
    for n, cell in enumerate(cells, 1):
        read_a = -_amps(fixture, waves, f"cell{n}_power", 23 * MS)
        figures[f"booster{n}.ohms"] = (cell.at(23 * MS) - cell.at(12 * MS)) / 2.1
        figures[f"meter.cell{n}_power"] = read_a / 2.298 - 1
    waves = _charging(d, "PWL(0 0 1m 0 2m 2.3)", 10e-6, 6 * MS)
    cells = [_cell(waves, n) for n in (1, 2)]
    return figures | {"booster.abrupt.overshoot_v": max(c.overshoot(MS, 6 * MS) for c in cells)}


TRIALS = (
    cell_step,
    cell_capacitors,
    cell_load,
    cell_microamps,
    full_stack,
    live_battery,
    emergency_stop,
    power_up,
    boosters,
)
