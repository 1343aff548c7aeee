import gzip
import os

import pytest

from gnsslogd.archive import files


def test_the_compressed_copy_is_durable_before_the_original_goes(tmp_path, monkeypatch):
    original, synced = tmp_path / "log.sbf", []
    original.write_bytes(b"data")
    monkeypatch.setattr(
        os,
        "fsync",
        lambda descriptor: synced.append((os.path.realpath(f"/proc/self/fd/{descriptor}"), original.exists())),
    )
    assert gzip.decompress(files.compress(original).read_bytes()) == b"data"
    assert synced == [(str(tmp_path / ".log.sbf.gz.part"), True), (str(tmp_path), True)]
    assert [path.name for path in tmp_path.iterdir()] == ["log.sbf.gz"]


def test_a_different_file_of_the_same_name_is_never_overwritten(tmp_path):
    (tmp_path / "log.sbf").write_bytes(b"new")
    (tmp_path / "log.sbf.gz").write_bytes(gzip.compress(b"old"))
    with pytest.raises(FileExistsError):
        files.compress(tmp_path / "log.sbf")
    assert ((tmp_path / "log.sbf").read_bytes(), gzip.decompress((tmp_path / "log.sbf.gz").read_bytes())) == (
        b"new",
        b"old",
    )


@pytest.mark.parametrize(
    "tail", [b"", b'{"ty', b"\0" * 5000, b'{"ty' + b"\0" * 600_000, b'{"a' + b"\0" * 9 + b'":1}\n']
)
def test_a_torn_tail_is_cut_back_to_whole_lines(tmp_path, tail):
    path, whole = tmp_path / "log.jsonl", b'{"type":"epoch"}\n' * 40_000
    path.write_bytes(whole + tail)
    assert files.trim_torn_lines(path) == len(tail)
    assert path.read_bytes() == whole
