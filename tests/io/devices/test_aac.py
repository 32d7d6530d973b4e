import shutil
import sys

import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io import libraries


def encode(path, codec="aac", **options):
    """20 s of stereo, with a tone in the left channel from 15 s on."""
    import av

    tone = (0.4 * np.sin(np.arange(320_000) * 0.2) * (np.arange(320_000) >= 240_000)).astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 0.002, (2, 320_000)).astype(np.float32)
    with av.open(str(path), "w", options=options) as file:
        stream = file.add_stream(codec, rate=16_000, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.stack([tone, 0 * tone]) + noise, "fltp", "stereo")
        frame.sample_rate, frame.pts = 16_000, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.fixture(params=["av", "ffmpeg"])
def decoder(request, monkeypatch):
    pytest.importorskip("av")
    if request.param == "ffmpeg":
        if not shutil.which("ffmpeg"):
            pytest.skip("No ffmpeg on the PATH.")
        monkeypatch.setitem(libraries.OLDEST, "av", "9999")


def onset_s(recording):
    sound = np.concatenate(list(recording.audio.chunks()))
    assert len(sound) == round(recording.duration_s * 16_000)
    assert sound[-32_000:-8000].std() == pytest.approx(0.2 / np.sqrt(2), rel=0.1)
    return np.argmax(np.convolve(np.abs(sound) > 0.1, np.ones(4000), "valid") > 2000) / 16_000


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.m4a", "alac"), ("a.aac", "aac")])
def test_a_phones_recording_is_streamed_as_mono(decoder, tmp_path, save, as_zip, name, codec):
    content = encode(tmp_path / name, codec).read_bytes()
    for path in (save(content, "-i: a night"), save(as_zip({name: content}))):
        recording = io.read(path)
        assert (recording.format, recording.warnings, recording.audio.rate_hz) == (name[2:], (), 16_000)
        assert recording.duration_s == pytest.approx(20, abs=0.15)
        assert onset_s(recording) == pytest.approx(15, abs=0.15)


def test_damage_keeps_the_clock_and_a_cut_is_named(decoder, tmp_path, save):
    content = encode(tmp_path / "a.m4a", movflags="faststart").read_bytes()
    third = len(content) // 3
    assert onset_s(io.read(save(content[:third] + bytes(9000) + content[third + 9000 :]))) == pytest.approx(
        15, abs=0.15
    )
    cut = io.read(save(content[:third]))
    assert "truncated" in cut.warnings[0]
    assert 3 < cut.duration_s == sum(map(len, cut.audio.chunks())) / 16_000 < 10
    with pytest.raises(InputError, match="no index"):
        io.read(save(encode(tmp_path / "b.m4a").read_bytes()[:third]))


def test_without_a_decoder_both_remedies_are_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"pip install.*m4a.*ffmpeg"):
        io.read(save(b"\0\0\0 ftypM4A "))
