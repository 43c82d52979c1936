import re

import pytest


@pytest.mark.slow
def test_the_half_tongue_has_its_known_width(run_example, tmp_path):
    """At K = 1 it runs from 0.46302 to 0.53698."""
    assert re.search(r"1/2 +0.465 +0.535\n", run_example("arnold_tongues"))
    assert (tmp_path / "arnold-tongues.png").exists()
