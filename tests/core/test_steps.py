import threading

import pytest

from napari_wsbary.core.steps import Progress, Workers


def test_of_several_items_that_fail_the_first_is_raised_though_it_fails_last():
    second_began, third_failed = threading.Event(), threading.Event()

    def task(item):
        if item == 0:
            return second_began.wait(10)  # So that items 0 and 2 fall to one thread.
        if item == 1:
            second_began.set()
            third_failed.wait(10)
        third_failed.set()
        raise ValueError(f"item {item}")

    with Workers(2) as workers, pytest.raises(ValueError, match="item 1"):
        list(workers.map(task, range(3), Progress("Failing")))
