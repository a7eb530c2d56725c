"""mutations.py is run by hand. This keeps its list of guards from going stale."""

from mutations import GUARDS, TESTS, mutated


def test_every_listed_guard_stands_in_the_code():
    stale = [
        it for it in GUARDS if not (mutated(*it[:-1]) and (TESTS / it[-1].split()[0]).exists())
    ]
    assert GUARDS and not stale
