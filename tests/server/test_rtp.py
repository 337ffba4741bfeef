"""RTP and its reports, read back as a client would."""

import struct
import time
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.media.bitstream import START_CODE
from videodehaze.media.capture.soundtrack import Sound, SoundFormat
from videodehaze.media.stream.chunks import Chunk, StreamFormat
from videodehaze.media.stream.rtp import SOUND, VIDEO, RtpStreams

ALAW = SoundFormat("pcm_alaw", 8000, 1)
FORMAT = StreamFormat("h264", (16, 16), Fraction(10), ALAW)


@given(st.lists(st.sampled_from([1, 2, 1387, 1388, 1389, 2773, 2774, 9000]), min_size=1, max_size=4))
def test_units_of_any_size_come_back_whole_and_only_the_last_packet_is_marked(sizes):
    units = [(b"\x65" + bytes(range(1, 256)) * 40)[:size] for size in sizes]
    chunk = Chunk(FORMAT, 7.0, b"".join(START_CODE + unit for unit in units), True)
    rtp = RtpStreams(chunk, None)
    first = rtp.senders[VIDEO].next_sequence
    packets = [packet for _, is_control, packet in rtp.wrap(chunk) if not is_control]
    received = []
    for packet in packets:
        if packet[12] & 31 != 28:
            received.append(packet[12:])
        elif packet[13] & 0x80:
            received.append(bytes([packet[12] & 0xE0 | packet[13] & 31]) + packet[14:])
        else:
            received[-1] += packet[14:]
    assert (received, max(map(len, packets)) <= 1400) == (units, True)
    assert [packet[1] >> 7 for packet in packets] == [0] * (len(packets) - 1) + [1]
    assert [int.from_bytes(packet[2:4]) for packet in packets] == list(range(first, first + len(packets)))


def test_reports_date_both_tracks_by_when_the_camera_sent_them_and_share_a_name():
    def chunk(seconds):
        sounds = (Sound(ALAW, 7 + seconds, b"\x55" * 8000),)
        return Chunk(FORMAT, 7 + seconds, START_CODE + b"\x65\1", True, sounds, arrived=now - 30 + seconds)

    now, wall = time.monotonic(), time.time()
    rtp, dates, names = RtpStreams(chunk(0), ALAW), {VIDEO: [], SOUND: []}, set()
    for track, is_control, packet in (each for seconds in range(11) for each in rtp.wrap(chunk(seconds))):
        if is_control:
            kind, ntp, stamp = struct.unpack(">xBxx4xQI", packet[:20])
            seconds = (stamp - rtp.senders[track].first_time) / (90_000, 8000)[track]
            dates[track].append(ntp / 2**32 - 2_208_988_800 - seconds)
            assert (kind, packet[29], packet[36], len(packet)) == (200, 202, 1, 32 + 4 * packet[31])
            names.add(packet[38 : 38 + packet[37]])
    assert dates[VIDEO] == dates[SOUND] == pytest.approx([wall - 30] * 3, abs=0.3)
    assert len(names) == 1
