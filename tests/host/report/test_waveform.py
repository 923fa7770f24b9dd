from tripbench.record import Evidence
from tripbench.report.waveform import plot
from tripbench.trace import Point, Signal


def drawn(signal, start_s, end_s, most_points=2000, found=None):
    span = Evidence(start_s=start_s, end_s=end_s, signals=("x", "absent"))
    return plot({"x": signal}, span, most_points, found)


def test_a_short_span_late_in_a_run():
    shown = drawn(Signal("", [Point(0, 1), Point(7200.00025, 0)]), 7200.0, 7200.0004)
    assert shown.lanes[0].path == "M0 0H1250V100H2000H2000"
    assert shown.lanes[0].edges == ("x falls at 250 us",)
    assert shown.ticks == ("0", "100 us", "200 us", "300 us", "400 us")


def test_a_ramp_is_cut_at_both_ends():
    (lane,) = drawn(Signal("V", [Point(0, 0), Point(10, 5, ramp=True)]), 2, 6).lanes
    assert lane.labels == ("3.000 V", "1.000 V")
    assert lane.path.startswith("M0 100L2000 0")


def test_thinning_keeps_a_glitch():
    points = [Point(n / 1000, n != 4321) for n in range(10_000)]
    (lane,) = drawn(Signal("", points), 0, 10, most_points=40).lanes
    assert "V100V0" in lane.path
    assert len(lane.path) < 100


def test_a_threshold_is_drawn_around_its_window(measurement):
    signal = Signal("V", [Point(0, 3.5), Point(1, 4.26)])
    (lane,) = drawn(signal, 0, 2, found=measurement()).lanes
    assert (lane.labels, lane.limits) == (("4.305 V", "4.195 V"), (73, 27))
    hysteresis = measurement(value=0.1, min=0.05, max=0.15)
    (lane,) = drawn(signal, 0, 2, found=hysteresis).lanes
    assert (lane.labels, lane.limits) == (("4.260 V", "3.500 V"), ())


def test_nothing_to_draw():
    signal = Signal("V", [Point(5, 1)])
    assert [drawn(signal, *span) for span in ((0, 1), (6, 6), (7, 6))] == [None] * 3
