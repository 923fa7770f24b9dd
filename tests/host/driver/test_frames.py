from hypothesis import given, settings
from hypothesis import strategies as st

from slip_reference import messages, slip, with_crc
from tripbench.driver.frames import decode, encode

quick = settings(max_examples=100, deadline=None, derandomize=True, database=None)


def test_the_crc_has_the_standard_check_value():
    assert encode(b"123456789") == b"\xc0123456789\x26\x39\xf4\xcb\xc0"


@quick
@given(messages)
def test_both_ways_agree_with_the_rfc(message):
    frame = slip(with_crc(message))
    assert encode(message) == frame
    assert decode(frame[1:-1]) == message


@quick
@given(messages, st.integers(0, 1000), st.integers(0, 7))
def test_a_flipped_lost_or_repeated_byte_never_gives_another_message(message, place, bit):
    body = slip(with_crc(message))[1:-1]
    at = place % len(body)
    for change in (bytes([body[at] ^ 1 << bit]), b"", body[at : at + 1] * 2):
        assert decode(body[:at] + change + body[at + 1 :]) in (None, message)


@quick
@given(st.binary(max_size=12))
def test_noise_is_no_message(noise):
    assert decode(noise) is None
