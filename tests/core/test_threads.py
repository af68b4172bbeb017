import threading

import pytest

from ptfce_bids.core import threads


def test_kept_threads_keep_the_order_survive_nesting_and_end_with_the_block():
    def row(i):
        return threads.map_threads(lambda j: (i, j), range(5), 2)

    before = threading.active_count()
    with threads.keeping_threads(2):
        assert threads.map_threads(row, range(4), 2) == [[(i, j) for j in range(5)] for i in range(4)]
        meeting = threading.Barrier(2, timeout=30)  # which only two threads at once can pass
        assert sorted(threads.map_threads(lambda _: meeting.wait(), range(2), 2)) == [0, 1]
        with pytest.raises(ZeroDivisionError):
            threads.map_threads(lambda i: 1 / i, [1, 0], 2)
    assert threading.active_count() == before


@pytest.mark.parametrize("count", [1, 3])
def test_mapping_ahead_keeps_the_order_and_takes_few_items_before_they_are_needed(count):
    taken = []
    items = (taken.append(number) or number for number in range(20))
    for number, square in enumerate(threads.map_ahead(lambda item: item**2, items, count, ahead=4)):
        assert square == number**2
        assert len(taken) <= number + 4
    assert number == 19
