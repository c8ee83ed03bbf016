"""Items are told apart by all their ids, in memory that does not grow with them."""

import tracemalloc
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pytest

from mcnk.base.errors import InputError
from mcnk.quotes.items import FewItems, IdSample, item_keys, numbered_items
from mcnk.quotes.storage import GROUPS, group_of
from mcnk.tables.columns.column import Column
from mcnk.tables.columns.fingerprints import BLANK


def ids(*columns):
    return {f"id {k}": Column(f"c{k}", pa.chunked_array([values])) for k, values in enumerate(columns)}


def test_every_combination_of_ids_is_an_item_and_the_groups_are_even():
    columns = np.indices((60, 60, 60)).reshape(3, -1)  # so (1, 2, 3) comes in every order
    keys = item_keys(ids(*columns))["item"]
    assert len(np.unique(keys)) == 60**3
    sizes = np.bincount(group_of(keys))
    # Sizes drawn at random have a variance equal to their mean. The ratio's own std is sqrt(2 / GROUPS), or 2.2%.
    assert len(sizes) == GROUPS and sizes.var() / sizes.mean() == pytest.approx(1, abs=0.1)
    assert group_of(np.array([0, 2**64 - 1], np.uint64)).tolist() == [0, GROUPS - 1]


def test_ids_are_not_run_together_and_one_blank_leaves_no_item():
    keys = item_keys(ids(["1", "12", "", "1"], ["23", "3", "123", None]))["item"]
    assert len(set(keys[:3])) == 3 and keys[2:].tolist() == [BLANK, BLANK]


@pytest.mark.parametrize("count", [1, 127, 128, 129, 2**15 + 1])
def test_items_are_numbered_in_the_order_of_their_keys(count):
    rng = np.random.default_rng(count)
    keys = rng.permutation(np.tile(rng.integers(2**64, size=count, dtype=np.uint64), 2))
    numbers, group_of_number = numbered_items(keys, few_items=None)
    np.testing.assert_array_equal(numbers, np.unique(keys, return_inverse=True)[1])
    np.testing.assert_array_equal(group_of_number[numbers], group_of(keys))


@pytest.mark.parametrize("usable", [3, GROUPS, GROUPS + 1])
def test_few_items_are_listed_in_the_order_of_their_texts(usable):
    few = FewItems()
    for numbers in np.array_split(np.random.default_rng(0).permutation(5000), 3):
        columns = ids([f" {k}" for k in numbers])
        keys = item_keys(columns)["item"]
        few.add(columns, keys, usable_keys=keys[numbers < usable])
    if usable > GROUPS:
        assert few.keys() is None
    else:
        np.testing.assert_array_equal(few.keys(), item_keys(ids(sorted(map(str, range(usable)))))["item"])


@pytest.mark.parametrize("lost", [False, True])
def test_lost_zeros_are_found_among_many_ids_in_any_order(lost):
    rng, sample = np.random.default_rng(0), IdSample()
    padded = pa.array([f"{k:06}" for k in range(300_000)])  # a third begin with a zero
    sample.add(ids(padded), "a.csv")
    shuffled = padded.take(rng.permutation(len(padded)))
    sample.add(ids(shuffled.cast(pa.int64()) if lost else shuffled), "b.csv")
    with pytest.raises(InputError, match=r"leading zeros.* in a\.csv.* in b\.csv") if lost else nullcontext():
        sample.refuse_twins({"id 0": "barcode"})


def test_new_items_take_no_more_memory():
    few, sample = FewItems(), IdSample()
    held = []
    tracemalloc.start()
    for batch in range(8):
        columns = ids(np.arange(50_000) + 10**6 * (1 + batch))
        keys = item_keys(columns)["item"]
        few.add(columns, keys, keys)
        sample.add(columns, f"{batch}.csv")
        held.append(tracemalloc.get_traced_memory()[0] + pa.total_allocated_bytes())
    tracemalloc.stop()
    assert held[-1] - held[1] < 6 * 50_000  # a byte for each new item, where any list would take 8
