"""The result of `tripbench calibrate --sim` without its seconds of simulation.

The setups, the meter and the fit are the same. The converters' arithmetic stands in for the core.
"""

from tripbench.calibrating.accuracy import MODELS, accuracy_for
from tripbench.calibrating.fit import CONVERSIONS, EXACT, Observation, Reading, fit, fit_clock
from tripbench.calibrating.session import Pulse, blank, with_clock, with_corrections
from tripbench.calibrating.setups import setups
from tripbench.calibration import Calibration
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.reference_meter import ReferenceMeter

_CLOCK_HZ = 24e6
_PULSES = 4


def quick_calibration(real: RealFixture) -> Calibration:
    fixture, meter = real.description, ReferenceMeter(real.seed, real.worst)
    found = blank(fixture, real.fixture_id, simulated=True)
    tick = 0
    for setup in setups(fixture):
        source = real.sources[setup.driver] if setup.driver else None
        most = max(map(abs, setup.levels))
        accuracy = accuracy_for(MODELS["34401A"], source.channel.unit, most) if source else EXACT
        if accuracy is None:
            continue
        seen = []
        for level in setup.levels:
            tick += 1
            given, true, shown = 0.0, real.leakage_a, 0.0
            if source:
                code = round((level - source.channel.low) / source.channel.lsb)
                given = source.channel.low + code * source.channel.lsb
                true = source.output(code, tick)
                shown = meter.shows(accuracy, true)
            metered = {m: real.meters[m].mean(true, tick, CONVERSIONS) for m in setup.meters}
            seen.append(Observation(given, metered, Reading(shown, 0.0)))
        reference = meter.IDENTITY if source else "open terminals"
        found = with_corrections(found, fit(fixture, setup, seen, accuracy), reference)
    pulse = Pulse()
    period = pulse.period_s * _CLOCK_HZ
    edges = [round(n * period * (1 + real.clock_error)) for n in range(_PULSES)]
    return with_clock(found, *fit_clock(fixture, edges, period, pulse.accuracy))
