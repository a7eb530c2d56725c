"""mutations.py is run by hand. This keeps its list of guards from going stale."""

from mutations import GUARDS, PACKAGE, TESTS


def test_every_listed_guard_stands_once_in_the_code():
    stale = [
        (name, guard)
        for name, guard, _, tests in GUARDS
        if (PACKAGE / name).read_text().count(guard) != 1 or not (TESTS / tests.split()[0]).exists()
    ]
    assert GUARDS and not stale
