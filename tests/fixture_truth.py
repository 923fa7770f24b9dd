"""A calibration's stated uncertainties against the simulated fixture's true errors."""

from tripbench.driver.scales import Scales

SHARES = [0.01 + 0.98 * n / 12 for n in range(13)]
"""None of them but the middle is a level of the calibration."""


def source_errors(real, calibration, name):
    """Pairs of the true error and the stated uncertainty, across the span."""
    scale = Scales(real.description, calibration).sources[name]
    for tick, share in enumerate(SHARES, 1000):
        code = round(share * 65535)
        said = scale.value(code)
        yield abs(real.sources[name].output(code, tick) - said), scale.uncertainty(said)


def meter_errors(real, calibration, name, low, high, conversions=16):
    scale = Scales(real.description, calibration).meters[name]
    for share in SHARES:
        true = low + share * (high - low)
        codes = [round(real.meters[name].convert(true, tick)) for tick in range(conversions)]
        said = scale.value(sum(codes) / conversions)
        yield abs(said - true), scale.uncertainty(said, conversions)
