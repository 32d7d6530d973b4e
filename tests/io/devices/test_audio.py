import numpy as np
import pytest

from sleeplib import io


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_audio_is_streamed_as_mono_and_survives_truncation(tmp_path, save, as_zip, suffix):
    import soundfile

    tone = 0.4 * np.sin(np.arange(320_000) * 0.2) + np.random.default_rng(0).normal(0, 0.01, 320_000)
    soundfile.write(path := tmp_path / f"night.{suffix}", np.column_stack([tone, 0 * tone]), 16_000)
    for each in (path, save(as_zip({path.name: path.read_bytes()}))):
        recording = io.read(each)
        chunks = list(recording.audio.chunks())
        assert (recording.format, recording.warnings, len(chunks)) == (suffix, (), 2)
        assert recording.duration_s == pytest.approx(20, abs=0.1)
        assert np.concatenate(chunks).std() == pytest.approx(0.2 / np.sqrt(2), rel=0.1)
    cut = io.read(save(path.read_bytes()[: path.stat().st_size // 2]))
    assert sum(map(len, cut.audio.chunks())) / 16_000 == pytest.approx(cut.duration_s, abs=0.01)
    assert 6 < cut.duration_s < 10.5
    assert "truncated" in cut.warnings[0]
