import signal
import time

import pytest

from fuzz.core import interrupts


def test_an_interrupt_that_is_swallowed_comes_again():
    class Swallows:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interrupts.watched():
        Swallows()
        time.sleep(60)
