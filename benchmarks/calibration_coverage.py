"""How often a calibration's stated uncertainty covers the true error, over seeded fixtures.

It uses the setups, the simulated meter and the fit of `tripbench calibrate`, with the converters'
arithmetic in place of the compiled core.

    python benchmarks/calibration_coverage.py [FIXTURES]
"""

import random
import re
import sys
from collections import defaultdict

from tripbench.driver.scales import Scales
from tripbench.units import show
from tripbench_boards.fixture import FULL_SCALE, REFERENCE
from tripbench_sim.imperfections import RealFixture
from tripbench_sim.quick_calibration import quick_calibration

LEVELS = 20


def main(fixtures: int) -> None:
    print(f"{'source':10}{'errors':8}{'covered':>10}{'largest error':>16}{'largest stated':>16}")
    for worst in (False, True):
        seen = defaultdict(list)
        for seed in range(fixtures):
            real, draws = RealFixture(REFERENCE, seed, worst), random.Random(seed)
            calibration = quick_calibration(real)
            scales = Scales(REFERENCE, calibration)
            for name in calibration.sources:
                scale, kind = scales.sources[name], re.sub(r"\d", "", name)
                for tick in range(1000, 1000 + LEVELS):
                    code = draws.randrange(FULL_SCALE)
                    error = abs(real.sources[name].output(code, tick) - scale.value(code))
                    stated = scale.uncertainty(scale.value(code))
                    seen[kind, scale.channel.unit].append((error, stated))
        for (kind, unit), pairs in seen.items():
            covered = sum(error <= stated for error, stated in pairs) / len(pairs)
            error, stated = (show(max(column), unit, 3) for column in zip(*pairs, strict=True))
            print(
                f"{kind:10}{'worst' if worst else 'drawn':8}{covered:10.2%}{error:>16}{stated:>16}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
