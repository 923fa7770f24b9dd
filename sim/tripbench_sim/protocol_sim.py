"""pyserial's handler for `sim://TARGET?set=V_OC@2=4.281V&fault=no-release&seed=1`."""

from urllib.parse import parse_qsl, unquote

from serial import SerialException

from tripbench.errors import InputError
from tripbench.parts.loader import load
from tripbench_sim.port import SimulatedPort
from tripbench_sim.simulation import Simulation


def _seed(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(f"the seed {text!r} is not a whole number") from None


class Serial(SimulatedPort):
    def open(self) -> None:
        target, _, query = str(self.port).partition("://")[2].partition("?")
        fields: dict[str, list[str]] = {"set": [], "option": [], "fault": [], "seed": ["0"]}
        try:
            for key, value in parse_qsl(query, keep_blank_values=True):
                if key not in fields:
                    raise InputError(f"unknown field {key!r}: use {', '.join(fields)}")
                fields[key].append(value)
            options, values = (
                dict(text.partition("=")[::2] for text in fields[key]) for key in ("option", "set")
            )
            simulation = Simulation(
                load(unquote(target), options),
                values=values,
                faults=fields["fault"],
                seed=_seed(fields["seed"][-1]),
            )
        except InputError as error:
            raise SerialException(f"{self.port}: {error}") from error
        self._machine = simulation.port().machine
        super().open()
