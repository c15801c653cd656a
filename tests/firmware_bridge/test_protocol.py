import re
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge import Fault, State, protocol
from firmware_bridge.protocol import Frame, Kind, Parser, encode

frames = st.builds(
    Frame,
    st.integers(0, 255),
    st.integers(0, 0xFFFF),
    st.integers(0, 255),
    st.integers(0, 2**32 - 1),
    st.binary(max_size=50),
    st.integers(0, 255),
)
EXAMPLE = Frame(Kind.MOVE, 7, 3, 1000, protocol.MOVE.pack(6000, 400, 0))


@given(st.lists(st.tuples(st.binary(max_size=100), frames), max_size=5), st.integers(1, 40))
def test_frames_are_found_amid_noise_however_the_stream_is_cut(noisy, size):
    stream = b"".join(noise + encode(frame) for noise, frame in noisy)
    parser = Parser()
    found = [frame for at in range(0, len(stream), size) for frame in parser.feed(stream[at : at + size])]
    assert found == [frame for _, frame in noisy]


def test_no_change_of_one_byte_passes():
    wire = encode(EXAMPLE)
    for at in range(1, len(wire) - 1):
        for value in set(range(256)) - {wire[at]}:
            assert Parser().feed(wire[:at] + bytes([value]) + wire[at + 1 :]) == []


def test_the_documented_example_is_what_is_sent():
    page = (Path(__file__).parents[2] / "docs/protocol.md").read_text()
    assert bytes.fromhex(re.search(r"^wire +(.*)$", page, re.MULTILINE)[1]) == encode(EXAMPLE)


def test_an_unknown_state_counts_as_a_fault():
    telemetry = protocol.unpack_telemetry(bytes([99, 0, 0, 0, 0, 0, 0]))
    assert (telemetry.state, telemetry.fault) == (State.FAULT, Fault.DEVICE)


def test_every_fault_has_a_code_and_an_explanation():
    assert set(protocol.FAULTS) == {None, *Fault}
    assert len({fault.explanation for fault in Fault}) == len(Fault)
