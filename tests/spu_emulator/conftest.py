import pytest

from ultrashard.spu_emulator import packed_run, run, stack, structure


@pytest.fixture
def tiny_tiers(monkeypatch):
    """Shrinks every threshold, so that a few dozen keys reach every path."""
    monkeypatch.setattr(structure, "_BUFFER_KEYS", 4)
    monkeypatch.setattr(structure, "_TOMBSTONES_STEPPED_OVER", 1)
    monkeypatch.setattr(structure, "_MERGED_KEYS_PER_SCALAR_SEARCH", 8)
    monkeypatch.setattr(stack, "_TIER_RATIO", 2)
    monkeypatch.setattr(stack, "_SMALLEST_TIER_KEYS", 1)
    monkeypatch.setattr(run, "_NARROW_ABOVE_KEYS", 3)
    monkeypatch.setattr(packed_run, "PACKED_FROM_KEYS", 6)
    monkeypatch.setattr(packed_run, "_SEGMENT_KEYS", 12)
    monkeypatch.setattr(packed_run, "_SORTED_FROM_SEARCHES", 5)
