import os

import numpy as np
import pytest

from ifejax import cache

pytestmark = pytest.mark.quick


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A cached function, which counts how often its arrays are made."""
    monkeypatch.setenv("IFEJAX_CACHE_DIR", str(tmp_path))

    def cached(key):
        def make():
            cached.made += 1
            return {"values": np.arange(1000.0) + 1j}

        values = cache.cached_arrays("test", key, make)["values"]
        np.testing.assert_array_equal(values, np.arange(1000.0) + 1j)

    cached.made = 0
    return cached


def test_each_key_is_made_once(table):
    long = np.zeros(5000)
    nudged = long.copy()
    nudged[2500] = 1e-300
    keys = [long, nudged, long.reshape(2, -1), 1, 1.0, "1", None, ((1,), 2), (1, (2,)), {"a": 1}]
    for key in keys * 2:
        table(key)
    assert table.made == len(keys)


@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[:-9], lambda whole: whole[:999] + b"x" + whole[1000:]],
    ids=["empty", "cut short", "one byte"],
)
def test_a_damaged_entry_is_made_again(table, tmp_path, damage):
    table("key")
    [entry] = (tmp_path / "test").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    table("key")
    table("key")
    assert table.made == 2


def test_the_entries_unused_for_longest_make_room(table, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 40_000)  # two entries
    for age, key in enumerate("ab"):
        table(key)
        os.utime(tmp_path / "test" / cache.entry_name(key), (age, age))
    table("a")
    table("c")
    assert {path.name for path in (tmp_path / "test").iterdir()} == set(map(cache.entry_name, "ac"))


@pytest.mark.parametrize("where", ["off", "a file/cache"])
def test_all_works_with_no_cache(table, tmp_path, monkeypatch, where):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a file").touch()
    monkeypatch.setenv("IFEJAX_CACHE_DIR", where)
    table("key")
    table("key")
    assert table.made == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a file"]


def test_a_wheel_and_a_checkout_of_one_source_share_their_entries(tmp_path, monkeypatch):
    """A wheel also holds the scripts of the examples."""
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    digest = cache._code_digest.__wrapped__
    (tmp_path / "__init__.py").write_text("")
    plain = digest()
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/make_data.py").write_text("x = 1")
    assert digest() == plain
    (tmp_path / "cache.py").write_text("x = 1")
    assert digest() != plain
