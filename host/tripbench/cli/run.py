"""`tripbench run`."""

from typing import Annotated

import typer

from tripbench.cli import common as c


def run(
    target: c.TargetName,
    sim: c.Sim = False,
    port: c.Port = None,
    plan: Annotated[
        str, typer.Option(metavar="full|screen", help="Measure everything, or screen quickly.")
    ] = "full",
    only: Annotated[
        list[str] | None, typer.Option(metavar="SYMBOL,...", help="Test these symbols alone.")
    ] = None,
    option: c.Options = None,
    serial: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The board's serial number.")
    ] = None,
    calibration: c.CalibrationFile = None,
    fixture: c.FixtureFile = None,
    json: c.JsonFile = None,
    html: c.HtmlFile = None,
    vcd: c.VcdFile = None,
    junit: c.JunitFile = None,
    sim_set: c.SimSet = None,
    sim_fault: c.SimFault = None,
    sim_seed: c.SimSeed = None,
    sim_no_skip: c.SimNoSkip = False,
    sim_fpga: c.SimFpga = None,
) -> None:
    """Test one board.

    Exit status: 0 pass, 1 fail, 2 bad input, 3 inconclusive, 4 tester error, 130 interrupted.
    """
    from tripbench.report.live import live_progress

    loaded = c.load_target(target, option)
    c.check_outputs(json, html, vcd, junit, inputs=(target, calibration))
    symbols = [s for text in only for s in text.split(",") if s.strip()] if only else None
    flags = c.SimFlags(sim_set, sim_fault, sim_seed, sim_no_skip, sim_fpga)
    with (
        c.open_tester(loaded, sim, port, calibration, flags, fixture) as tester,
        live_progress(c.console(stderr=True), tester.simulated) as progress,
    ):
        record = tester.run(
            loaded, plan=plan.lower(), only=symbols, serial=serial, progress=progress
        )
    raise c.conclude(record, json=json, html=html, vcd=vcd, junit=junit)


COMMANDS = (run,)
