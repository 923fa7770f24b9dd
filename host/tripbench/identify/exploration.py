"""The whole search of an unknown board: how it is wired, and then each of its protections."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from tripbench.driver.rig import Rig
from tripbench.errors import InputError, TesterError
from tripbench.identify.benches import Bench, Pins, Terminals
from tripbench.identify.found import Allowance, Found
from tripbench.identify.search import Explorer
from tripbench.measuring.transition import BoardError
from tripbench.parts.target import Board, Hookup, Output
from tripbench.units import show

Tell = Callable[[str], None]

_HIGHER_REST_V, _HIGH_OVERDISCHARGE_V, _HIGH_OVERCHARGE_V = 3.6, 2.95, 4.1


def explore(
    rig: Rig, allowance: Allowance, board: Board, hookup: Hookup | None, tell: Tell
) -> Found:
    """With no `hookup` it finds that out too. It raises BoardError for a board that is stuck."""
    try:
        on_terminals = (hookup or _hookup(rig, allowance, board)) == "terminals"
        search = _on_terminals if on_terminals else _on_pins
        found = search(rig, allowance, board, tell)
        if _may_release_higher(found):
            tell(f"again, from {show(_HIGHER_REST_V, 'V')}")
            return search(rig, replace(allowance, rest_v=_HIGHER_REST_V), board, tell)
        return found
    finally:
        with suppress(TesterError):  # the watchdog is there for a link that is gone
            rig.core.stop()


def _may_release_higher(found: Found) -> bool:
    """Whether an overdischarge close under the rest level may end only above it."""
    close = any(trip.level.value > _HIGH_OVERDISCHARGE_V for trip in found.of(True, False))
    return close and any(trip.level.value > _HIGH_OVERCHARGE_V for trip in found.of(True, True))


def _hookup(rig: Rig, allowance: Allowance, board: Board) -> Hookup:
    """It looks with levels that a bare IC takes, and tries a real charger if no gate is driven."""
    try:
        bench = Pins(rig, allowance, board)
    except InputError:
        return "terminals"
    bench.power_up()
    conducts = bench.conducts()
    floating = [gate for gate in bench.pulled if bench.at_rest[gate]]
    bench.session.power_down()
    if conducts or len(floating) < len(bench.at_rest) or "flow" not in rig.fixture.inputs:
        return "terminals" if conducts else "pins"
    try:
        whole = Terminals(rig, allowance, board)
        whole.power_up()
    except (BoardError, InputError):
        return "pins"
    whole.session.power_down()
    return "terminals"


def _cell_trips(explorer: Explorer, found: Found) -> None:
    allowance = found.allowance
    for above, end_v in ((True, allowance.most_cell_v), (False, allowance.least_cell_v)):
        if trip := explorer.cell_trip(above):
            found.trips.append(trip)
        else:
            found.notes.append(f"Nothing acts with cell 1 at {show(end_v, 'V')}.")


def _current_trips(explorer: Explorer, bench: Bench, found: Found) -> None:
    for above in (True, False):
        found.trips += explorer.current_trips(above)
        name, span = "discharge" if above else "charge", bench.current_span(1 if above else -1)
        if span is None:
            found.notes.append(f"No {name} current was pushed through the board.")
            continue
        most = show(span[1], "A" if bench.quantity == "current" else "V", 3)
        what = "Any higher level is unseen" if found.of(False, above) else "Nothing acts"
        held = show(bench.hold_s(span[1]), "s", 3)
        found.notes.append(f"{what}: the {name} test went up to {most}, for {held}.")


def _on_terminals(rig: Rig, allowance: Allowance, board: Board, tell: Tell) -> Found:
    bench = Terminals(rig, allowance, board)
    found = Found(allowance, "terminals", outputs=list(bench.OUTPUTS))
    bench.power_up()
    explorer = Explorer(bench, tell)
    _cell_trips(explorer, found)
    # Nothing would end a pulse through switches that have not been seen to open.
    if len(found.trips) == 2:
        _current_trips(explorer, bench, found)
    else:
        found.notes.append("No current was pushed through the board: a switch never opened.")
    bench.session.power_down()
    return found


def _on_pins(rig: Rig, allowance: Allowance, board: Board, tell: Tell) -> Found:
    found, bench = Found(allowance, "pins"), Pins(rig, allowance, board)
    bench.power_up()
    driven_high = set(bench.at_rest) - set(bench.pulled)

    def note_drive() -> None:
        driven_high.update(gate for gate, high in bench.gates([]).items() if high)

    explorer = Explorer(bench, tell)
    explorer.on_trip = note_drive
    _cell_trips(explorer, found)
    bench.watched = sorted({gate for trip in found.trips for gate in trip.gates})
    if bench.watched != list(range(len(bench.watched))):
        raise BoardError("a gate input is skipped: wire the outputs from GATE0 on")
    found.outputs = [_output(found, gate, bench, gate not in driven_high) for gate in bench.watched]
    if found.has_switches:
        if not bench.trips("sense", (bench.current_span(1) or (0, 0))[1], False, 5.0, bench.rest):
            found.senses_on_vm = "sense_to_vm" in rig.fixture.switches
        bench.session.power_down()
        gates, bench = bench.watched, Pins(rig, allowance, board, found.senses_on_vm)
        bench.power_up()
        bench.watched = gates
        _current_trips(Explorer(bench, tell), bench, found)
        found.senses_on_vm &= len(found.trips) > 2
    bench.session.power_down()
    return found


def _output(found: Found, gate: int, bench: Pins, open_drain: bool) -> Output:
    """Switches guard both ends of the range, and rest at one level. Anything else is a signal."""
    over = any(gate in trip.gates for trip in found.of(True, True))
    under = any(gate in trip.gates for trip in found.of(True, False))
    output = Output("DO", "discharge", bench.at_rest[gate], open_drain)
    if len(found.trips) < 2 or len({bench.at_rest[each] for each in bench.watched}) > 1:
        return replace(output, name=f"OUT{gate + 1}", role="signal", on_high=not output.on_high)
    if over and not under:
        output = replace(output, name="CO", role="charge")
    return replace(output, name=f"{output.name}{gate + 1}") if len(bench.watched) != 2 else output
