"""Boards on simulated instruments, which answer on loopback sockets through PyVISA."""

import json
import re
import socket
from dataclasses import replace
from pathlib import Path

import pytest
import pyvisa

from command_line import tripbench
from tripbench import InputError, Procedure, Tester, Window, load
from tripbench_sim import Simulation

ROOT = Path(__file__).parents[2]
PACK, ONE_CELL = ROOT / "examples/instruments.toml", ROOT / "examples/supply-and-load.toml"
BOARD_16S, DW01 = ROOT / "examples/board-16s.toml", ROOT / "examples/board-dw01.toml"
BOARD_4S = ROOT / "examples/board-4s.toml"
LOAD = 'load = { instrument = "load", limit_a = 5 }'
CHARGER = '\ncharger = { instrument = "supply", output = 2, limit_a = 1, probe_a = 0.015 }'


@pytest.fixture(autouse=True)
def opened(monkeypatch):
    """Every address that is opened. Any but a loopback socket fails before it is contacted."""
    addresses, real = [], pyvisa.ResourceManager.open_resource

    def open_resource(manager, address, **options):
        addresses.append(address)
        if not address.startswith("TCPIP0::127.0.0.1::"):
            pytest.fail(f"{address} would have been contacted")
        return real(manager, address, **options)

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", open_resource)
    return addresses


@pytest.fixture
def edited(tmp_path):
    def edit(*changes, text=None):
        text = text or ONE_CELL.read_text(encoding="utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
        return tmp_path / "bench.toml"

    return edit


def run(board, fixture, only=None, plan="full", progress=None, **settings):
    """The record and the simulated instruments, whose outputs must all be off by then."""
    simulation = Simulation(board, fixture=fixture, **settings)
    with simulation.tester() as tester:
        record = tester.run(simulation.target, only=only, plan=plan, progress=progress)
        units = simulation._rack.units
        if "instrument-unplugged@supply" not in settings.get("faults", ()):
            assert not any(output.on for unit in units.values() for output in unit.outputs)
    return record, units


def found(record, label):
    [measurement] = [m for m in record.measurements if m.label == label]
    return measurement


def covers(measurement, truth):
    return abs(measurement.value - truth) <= measurement.uncertainty


def reasons(record):
    return {row.symbol: row.reason for row in record.not_tested}


def test_a_one_cell_board_is_tested_with_a_supply_and_a_load_alone(opened):
    truth = {"V_OCP": "4.27 V", "V_ODP": "2.47 V", "t_OC": "120 ms", "V_OIP": "130 mV"}
    record, units = run(DW01, ONE_CELL, values=truth)
    assert record.verdict == "pass"
    expected = {"V_OCP@1": 4.27, "V_ODP@1": 2.47, "t_OC@1": 0.12, "I_OIP": 0.13 / 0.05}
    for label, value in (expected | {"R_PATH": 0.05}).items():
        assert covers(found(record, label), value), label
    # The supply's 0.04 % and 2 mV, and half of its latency and settling, are in the uncertainties.
    assert found(record, "V_OCP@1").uncertainty > 4.27 * 4e-4 + 2e-3
    assert found(record, "t_OC@1").uncertainty > (0.01 + 0.03) / 2
    assert "allow 4.7 A" in reasons(record)["V_SIP"]
    assert "no charger" in reasons(record)["V_ODR"]
    assert set(load(DW01).windows) <= {*reasons(record), *(m.symbol for m in record.measurements)}
    assert any("E36312A,SIMULATED" in note for note in record.notes)
    assert len(opened) == 2

    supply, load_lines = list(units["supply"].heard), list(units["load"].heard)
    before_on = supply[: supply.index("OUTP 1,(@1)")]
    assert {"VOLT 0,(@1)", "CURR 5,(@1)", "VOLT:PROT 5.05,(@1)"} <= set(before_on)
    before_on = load_lines[: load_lines.index(":SOUR:INP:STAT ON")]
    assert any(line.startswith(":SOUR:CURR:ILIM 4.9") for line in before_on)
    assert not any("(@2)" in line for line in supply)


def test_a_value_just_outside_on_cell_13_fails_by_name(tmp_path):
    flags = ("--only", "V_OC@13", "--sim-set", "V_OC@13=3.778V", "--json", tmp_path / "r.json")
    outcome = tripbench("run", BOARD_16S, "--sim", "--fixture", PACK, *flags)
    assert outcome.status == 1
    message = json.loads((tmp_path / "r.json").read_text())["message"]
    assert re.fullmatch(r"V_OC@13 is 3\.77\d+ V, above its limit of 3\.775 V", message)


@pytest.mark.slow
def test_a_16_cell_board_passes_on_its_top_and_bottom_cells_and_under_load():
    only = ["V_OC@16", "V_OCR@16", "V_OD@1", "V_ODR@1", "I_OC", "R_PATH", "overdischarge.outputs"]
    record, _ = run(BOARD_16S, PACK, only, seed=3)
    assert record.verdict == "pass"
    typical = {"V_OC@16": 3.75, "V_OCR@16": 3.6, "V_OD@1": 2.2, "V_ODR@1": 2.7, "I_OC": 25}
    for label, value in (typical | {"t_OC@16": 1, "t_OI": 1, "R_PATH": 0.012}).items():
        assert covers(found(record, label), value), label


def test_the_default_fixture_points_a_16_cell_board_to_instruments():
    line = tripbench("run", BOARD_16S, "--sim").error(2)
    assert "needs 16 cells" in line
    assert "examples/instruments.toml" in line


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("instrument-timeout@supply", "timed out"),
        ("instrument-timeout@load", "timed out"),
        ("instrument-error@supply", "-240"),
        ("instrument-error@load", "-240"),
        ("instrument-limit@supply", "at its limit"),
        ("instrument-limit@load", "check its leads and limits"),
        ("wrong-instrument@supply", "wrong model"),
        ("wrong-instrument@load", "wrong model"),
        ("instrument-unplugged@supply", "MAY STILL BE ON"),
    ],
)
def test_a_fault_of_an_instrument_is_an_error_that_names_it(edited, fault, cause):
    impatient = edited(("latency_s = 0.01", "latency_s = 0.01\ntimeout_s = 0.7"))
    record, units = run(DW01, impatient, faults=[fault])
    name = fault.partition("@")[2]
    assert record.verdict == "error"
    assert f"the instrument '{name}'" in record.message
    assert cause in record.message
    assert not any(output.on for output in units["load"].outputs)
    if fault.startswith("wrong"):
        assert list(units[name].heard) == ["*IDN?"]


def test_an_instrument_with_no_error_queue_is_caught_by_reading_back():
    record, _ = run(BOARD_16S, PACK, ["V_OC@1"], faults=["instrument-error@cells"])
    assert record.verdict == "error"
    assert re.match(r"the instrument 'cells' \(N83624\) did not take SOUR\d+:VOLT", record.message)


def test_a_board_that_overloads_its_supply_is_an_error(edited):
    weak = edited(("limit_a = 5, bleed", "limit_a = 0.3, bleed"))
    record, _ = run(DW01, weak, values={"R_SUPPLY_LEAK": "5 ohm"})
    assert record.verdict == "error"
    assert "'supply' (E36312A) is at its limit on cell1" in record.message


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("link-drop", "stopped answering"),
        ("emergency-stop", "emergency stop"),
        ("live-battery", "real battery"),
        ("dead-meter@vm", "the wire from P- to the ADC"),
        ("starts-locked", "no charger that could wake it"),
    ],
)
def test_the_outputs_go_off_when_the_bench_fails_and_the_board_is_not_blamed(fault, cause):
    record, _ = run(DW01, ONE_CELL, faults=[fault])
    assert (record.verdict, cause in record.message) == ("error", True)


def test_thin_leads_never_pass_for_an_overcurrent_protection(edited):
    thin = edited(("cell_source_ohms = 0.02", "cell_source_ohms = 0.4"))
    simulation = Simulation(DW01, fixture=thin)
    with pytest.raises(InputError, match=r"V_OIP cannot be tested here\. .* allow 1\.3\d A"):
        simulation.tester().run(simulation.target, only=["V_OIP"])
    understated = replace(simulation._real.description, cell_source_ohms=0.02)
    record = Tester(simulation.port(), fixture=understated).run(simulation.target)
    assert record.verdict == "error"
    said = re.search(r"cell1 sags by .* which is (\d+) mohm", record.message)
    assert int(said[1]) == pytest.approx(400, rel=0.2)  # the load gives 100 mA to within 20 mA


@pytest.mark.parametrize(("trip_v", "verdict"), [("250 mV", "error"), ("130 mV", "pass")])
def test_a_supply_that_folds_back_never_passes_for_an_overcurrent_protection(trip_v, verdict):
    """It gives way at 3 A, inside the window. Across 50 mohm the boards trip at 5 A and 2.6 A."""
    faults = ["instrument-foldback@supply"] * (verdict == "error")
    record, _ = run(DW01, ONE_CELL, ["I_OIP"], values={"V_OIP": trip_v}, faults=faults)
    assert record.verdict == verdict
    named = re.match(r"the instrument 'supply' .* at its limit on cell1: it fell", record.message)
    assert bool(named) == (verdict == "error")


@pytest.mark.slow
@pytest.mark.parametrize("faults", [[], ["instrument-foldback@smu"]])
def test_a_cell_that_stops_sinking_never_passes_for_a_charge_overcurrent(edited, faults):
    """The source meter sinks 1 A, or 0.6 A with the fault. 100 mV across 150 mohm is 0.67 A."""
    smu = PACK.read_text(encoding="utf-8").partition("[instruments.smu]")[2].partition("[sou")[0]
    fixture = edited(
        ("[sources]", f"[instruments.smu]{smu}[sources]"),
        ('"supply", output = 1, limit_a = 5, bleed_ohms = 100', '"smu", limit_a = 1'),
        (LOAD, LOAD + CHARGER),
    )
    board = load("BQ29700", {"hookup": "terminals", "fets": "150mohm 10%"})
    record, _ = run(board, fixture, ["V_OCC"], faults=faults)
    assert record.verdict == ("error" if faults else "pass")
    assert ("'smu' (2400) is at its limit on cell1: it rose" in record.message) == bool(faults)


def test_a_current_through_cells_that_the_adc_does_not_see_is_not_tested(edited):
    second = 'cell2 = { instrument = "supply", output = 2, limit_a = 1, bleed_ohms = 100 }\n'
    board = load("HY2120-AB", {"hookup": "terminals", "fets": "300mohm 10%"})
    simulation = Simulation(board, fixture=edited((LOAD, second + LOAD)))
    with pytest.raises(InputError, match="would look like a trip: give the load a feed_v"):
        simulation.tester().run(board, only=["V_DIP"])


def test_a_procedure_of_one_s_own_steps_an_instrument():
    def timed(bench):
        bench.report("t_MINE", *bench.step("cell1", 4.5, output="OC", on=False, timeout_s=1))

    mine = Procedure("mine", [Window("t_MINE", "s", max=0.3)], timed)
    simulation = Simulation(DW01, fixture=ONE_CELL, values={"t_OC": "150 ms"})
    record = simulation.tester().run(simulation.target, only=[], procedures=[mine])
    assert record.verdict == "pass"
    assert covers(found(record, "t_MINE"), 0.15)


def test_the_outputs_go_off_on_ctrl_c_and_on_any_exception():
    def raising(kind):
        def progress(now):
            if now.step == "overcharge":
                raise kind

        return progress

    assert run(DW01, ONE_CELL, progress=raising(KeyboardInterrupt))[0].verdict == "aborted"
    simulation = Simulation(DW01, fixture=ONE_CELL)
    with pytest.raises(ZeroDivisionError):
        simulation.tester().run(simulation.target, progress=raising(ZeroDivisionError))
    assert not simulation._rack.units["supply"].outputs[0].on


@pytest.mark.slow
def test_a_delay_that_is_too_quick_to_time_is_not_tested_and_a_gross_one_fails():
    board = ROOT / "examples/board-1s.toml"  # its t_OC is 40 ms to 120 ms
    record, _ = run(board, ONE_CELL, ["V_OCP"], plan="line")
    assert record.verdict == "pass"
    assert "too slow" in reasons(record)["t_OC"]
    assert any("too slow for the line plan" in note for note in record.notes)
    record, _ = run(board, ONE_CELL, ["V_OCP"], values={"t_OC": "250 ms"})
    assert found(record, "t_OC@1").verdict == "fail"


def test_what_needs_close_timing_is_refused_by_name_and_never_run():
    simulation = Simulation(BOARD_4S, fixture=PACK)
    for symbol in ("t_RESET", "overcharge.in_use"):
        with pytest.raises(InputError, match=f"{symbol} cannot be tested here. .* too slow"):
            simulation.tester().run(simulation.target, only=[symbol])
    assert not any(unit.heard for unit in simulation._rack.units.values())
    profile = ROOT / "examples/motor-start.csv"
    assert "too slow" in tripbench("replay", BOARD_4S, profile, "--sim", "--fixture", PACK).error(2)
    assert "instrument" in tripbench("calibrate", "--sim", "--fixture", PACK).error(2)


def test_a_supply_that_cannot_sink_does_not(edited):
    no_bleed = edited((LOAD, LOAD + CHARGER), (", bleed_ohms = 100", ""))
    simulation = Simulation(DW01, fixture=no_bleed)
    with pytest.raises(InputError, match="cannot sink"):
        simulation.tester().run(simulation.target)
    supply = simulation._rack.units["supply"]
    for line in ("VOLT 3.6,(@1)", "OUTP 1,(@1)", *["SYST:ERR?"] * 60):
        supply.hear(line)
    assert float(supply.hear("MEAS:VOLT? (@1)")) == pytest.approx(3.6, abs=0.01)
    for line in ("VOLT 4.1,(@2)", "CURR 0.1,(@2)", "OUTP 1,(@2)", *["SYST:ERR?"] * 20):
        supply.hear(line)
    assert float(supply.hear("MEAS:VOLT? (@1)")) == pytest.approx(4.1, abs=0.02)


def test_a_simulated_instrument_queues_errors_as_scpi_does():
    supply = Simulation(DW01, fixture=ONE_CELL)._rack.units["supply"]
    for line in ("VOLTS 1,(@1)", "source:voltage:level 7,(@1)", "voltage 7,(@2)"):
        assert supply.hear(line) is None
    assert [supply.hear("SYST:ERR?")[:4] for _ in range(3)] == ["-113", "-222", '+0,"']
    assert float(supply.hear("VOLT? (@2)")) == 7


def test_a_simulated_core_never_drives_the_file_s_own_addresses(edited, opened):
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        ports = [f"127.0.0.1::{server.getsockname()[1]}" for server in (one, two)]
        fixture = edited(("192.0.2.12::5025", ports[0]), ("192.0.2.11::5555", ports[1]))
        with pytest.raises(InputError, match="a simulated tester never drives the instrument"):
            Tester(Simulation(DW01).port(), fixture=fixture)
    assert opened == []


def test_the_manual_s_model_file_adds_a_supply_and_a_seed_fixes_the_record(edited, tmp_path):
    manual = (ROOT / "docs/instruments.md").read_text(encoding="utf-8")
    [model] = [block for block in re.findall(r"```toml\n(.*?)```", manual, re.S) if "kind" in block]
    (tmp_path / "hmp.toml").write_text(model, encoding="utf-8")
    fixture = edited(('"E36312A"', '"hmp.toml"'), ("output = 1", "output = 3"))
    first, second = (run(DW01, fixture, ["R_PATH"], seed=5) for _ in range(2))
    assert first[0].verdict == "pass"
    assert "INST:NSEL 3" in first[1]["supply"].heard
    assert first[0].measurements == second[0].measurements
    assert first[0].trace == second[0].trace


@pytest.mark.slow
def test_a_charger_wakes_a_board_and_shows_its_releases(edited):
    fixture, truth = edited((LOAD, LOAD + CHARGER)), {"V_OCR": "4.17 V", "V_ODR": "2.95 V"}
    record, _ = run(DW01, fixture, ["V_OCR", "V_ODR"], values=truth, faults=["starts-locked"])
    assert [m.label for m in record.measurements if m.verdict != "pass"] == ["V_OCR@1"]
    assert covers(found(record, "V_OCR@1"), 4.17)
    assert covers(found(record, "V_ODR@1"), 2.95)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ({"faults": ["fet-short@OC"]}, "V_OCP@1"),
        ({"faults": ["fet-short@OD"]}, "V_ODP@1"),
        ({"values": {"V_OIP": "250 mV"}}, "I_OIP"),
        ({"values": {"R_FETS": "65 mohm"}}, "R_PATH"),
    ],
)
def test_a_bad_one_cell_board_fails(settings, label):
    record, _ = run(DW01, ONE_CELL, [label], **settings)
    assert (record.verdict, found(record, label).verdict) == ("fail", "fail")


@pytest.mark.slow
def test_balancing_is_found_by_the_cell_simulator_s_ammeter():
    truth = {"V_BAL@2": "4.11 V", "V_BAL@3": "4.16 V", "R_BAL@3": "200 ohm"}
    record, _ = run(BOARD_4S, PACK, ["V_BAL@2", "V_BAL@3"], values=truth)
    assert [m.label for m in record.measurements if m.verdict != "pass"] == ["V_BAL@3", "I_BAL@3"]
    assert covers(found(record, "V_BAL@2"), 4.11)
    assert covers(found(record, "I_BAL@2"), 4.11 / 100)


@pytest.mark.slow
def test_the_reference_fixture_keeps_its_speed_under_a_cell_simulator(edited):
    pack = PACK.read_text(encoding="utf-8")
    text = 'format = 1\nname = "tall"\nextends = "reference"\n[analog]\ncell_source_ohms = 0.01\n'
    text += pack[pack.index("[instruments.cells]") : pack.index("[instruments.load]")]
    text += '[sources]\ncell1 = { instrument = "cells", count = 24, limit_a = 0.2 }'
    record, _ = run(BOARD_16S, edited(text=text), ["V_ODR@16", "t_OI"])
    assert record.verdict == "pass"
    assert covers(found(record, "V_ODR@16"), 2.7)
    assert found(record, "t_OI").uncertainty < 1e-3
