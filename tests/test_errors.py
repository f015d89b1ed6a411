import threading
import warnings

import pytest

from truncevt.errors import TailWarning, held_warnings, warn


def test_warnings_are_held_for_one_thread_and_for_a_while():
    entered, finish, held = threading.Event(), threading.Event(), []

    def hold():
        with held_warnings() as messages:
            warn(["held", "held"])
            entered.set()
            finish.wait()
        held.extend(messages)

    filters, thread = list(warnings.filters), threading.Thread(target=hold)
    thread.start()
    entered.wait()
    try:
        assert warnings.filters == filters
        with pytest.warns(TailWarning, match="heard"):
            warn(["heard"])
    finally:
        finish.set()
        thread.join()
    assert held == ["held"]
