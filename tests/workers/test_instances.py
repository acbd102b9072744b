from types import SimpleNamespace

from workers.instances import InstanceCache


def test_the_least_recently_used_instance_makes_room():
    cache, built = InstanceCache(), []

    def get(key, size=40):
        return cache.get(
            key, lambda: built.append(key) or SimpleNamespace(nbytes=size), expected=size, bound=100
        )

    first = get("a")
    get("b")
    assert get("a") is first
    get("c")
    assert ["a" in cache, "b" in cache, "c" in cache] == [True, False, True]
    get("huge", 101)
    assert "huge" not in cache
    assert built == ["a", "b", "c", "huge"]
