import io
import json
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from smgym.evaluation import policy_file
from smgym.evaluation.policy_file import StoredPolicy, reading_policy, write_policy
from tests.scenarios import HOUSEHOLD

WEIGHTS = np.arange(6.0).reshape(2, 3)
POLICY = StoredPolicy("dp", HOUSEHOLD, {"seed": 3}, {"weights": WEIGHTS})


@pytest.fixture
def path(tmp_path):
    write_policy(tmp_path / "policy.npz", POLICY)
    return tmp_path / "policy.npz"


def read(path):
    with reading_policy(path) as policy:
        policy.array("weights", 2, None)
        return policy


def rewrite(path, name, content, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()} | {name: content}
    with zipfile.ZipFile(path, "w", method) as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def npy_with_header(text):
    return b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text.encode() + bytes(8)


def test_round_trip_and_numpy_opens_it(path):
    policy = read(path)
    assert policy[:3] == POLICY[:3]
    np.testing.assert_array_equal(policy.arrays["weights"], WEIGHTS)
    with np.load(path) as archive:
        np.testing.assert_array_equal(archive["weights"], WEIGHTS)
    write_policy(path.with_name("again.npz"), policy)
    assert path.with_name("again.npz").read_bytes() == path.read_bytes()


def test_arrays_of_any_layout_come_back_native_and_contiguous(path):
    rewrite(path, "weights.npy", npy(np.asfortranarray(WEIGHTS.astype(">f8"))))
    weights = read(path).arrays["weights"]
    np.testing.assert_array_equal(weights, WEIGHTS)
    assert weights.dtype.isnative
    assert weights.flags.c_contiguous


def test_a_file_cut_short_anywhere_is_refused(path):
    whole = path.read_bytes()
    for length in range(0, len(whole), 3):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"policy\.npz"):
            read(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, refusals = path.read_bytes(), 0
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :])
        try:
            policy = read(path)
        except ValueError:
            refusals += 1
        else:
            assert policy[:3] == POLICY[:3]
            np.testing.assert_array_equal(policy.arrays["weights"], WEIGHTS)
    assert refusals > len(whole) / 2


def test_a_pickle_is_never_run(path):
    marker = path.with_name("ran")

    class Touch:
        def __reduce__(self):
            return Path.touch, (marker,)

    rewrite(path, "weights.npy", npy(np.array([Touch()])))
    with pytest.raises(ValueError, match="plain numbers"):
        read(path)
    path.write_bytes(pickle.dumps(Touch()))
    with pytest.raises(ValueError, match="not a policy"):
        read(path)
    assert not marker.exists()


def test_another_archive_is_refused(path):
    np.savez(path, weights=WEIGHTS)
    with pytest.raises(ValueError, match="not a policy saved by smgym"):
        read(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not that of an smgym policy"),
        ({"format_version": 4}, "newer"),
        ({"format_version": None}, "format_version"),
        ({"kind": 1}, "kind"),
        ({"details": []}, "details"),
        ({"scenario": "other.toml"}, "scenario"),
        ({"scenario": {"battery_capacity": 10**9}}, "battery_capacity"),
    ],
)
def test_a_wrong_header_is_refused(path, change, cause):
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
    rewrite(path, "header.json", json.dumps(header | change))
    with pytest.raises(ValueError, match=cause):
        read(path)


DAMAGED_MEMBERS = {
    "header-cut": ("header.json", "{"),
    "header-list": ("header.json", "[]"),
    "header-deep": ("header.json", "[" * 100_000),
    "header-binary": ("header.json", b"\x80"),
    "empty": ("weights.npy", b""),
    "cut": ("weights.npy", npy(WEIGHTS)[:-8]),
    "nan": ("weights.npy", npy(WEIGHTS * np.nan)),
    "shape": ("weights.npy", npy(WEIGHTS.T)),
    "text": ("weights.npy", npy(WEIGHTS.astype(str))),
    "half": ("weights.npy", npy(WEIGHTS.astype(np.float16))),
    "unhashable": ("weights.npy", npy_with_header("{[]: 1}")),
    "indented": ("weights.npy", npy_with_header("  a\n b")),
    "dtype": ("weights.npy", npy_with_header("{'descr': ',', 'fortran_order': False, 'shape': (1,)}")),
    "negative": ("weights.npy", npy_with_header("{'descr': '<f8', 'fortran_order': False, 'shape': (-1, -1)}")),
    "vast": ("weights.npy", npy_with_header("{'descr': '<f8', 'fortran_order': False, 'shape': (2, 99999999999)}")),
}


@pytest.mark.parametrize("fault", DAMAGED_MEMBERS)
def test_a_damaged_member_is_refused(path, fault):
    rewrite(path, *DAMAGED_MEMBERS[fault])
    with pytest.raises(ValueError, match="cannot load the policy file"):
        read(path)


def test_the_size_limit_holds_on_disk_unpacked_and_when_writing(path, monkeypatch):
    monkeypatch.setattr(policy_file, "MAX_BYTES", 2**20)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        rewrite(path, "weights.npy", npy(np.zeros((2, 2**17))), method)
        with pytest.raises(ValueError, match=r"limit (is|of) 1 MiB"):
            read(path)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        write_policy(path, POLICY._replace(arrays={"weights": np.zeros(2**17)}))


def test_a_member_that_understates_its_size_is_not_unpacked(path):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("more.npy", npy(WEIGHTS) + bytes(2**24))
        archive.getinfo("more.npy").file_size = 10_000
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="damaged"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_a_failed_write_keeps_the_old_file(path):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="pickle"):
        write_policy(path, POLICY._replace(arrays={"weights": np.array([None])}))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
