import re

import pytest


@pytest.mark.slow
def test_paths_and_basins_find_both_attractors_between_the_fold_and_the_flip(run_example):
    printed = run_example("coexistence")
    assert re.search(r"continuation +0.33351 +0.34632", printed)
    assert re.search(r"rising and falling +0.334 +0.346\n", printed)
    assert re.search(r"basins +0.334 +0.346\n", printed)
