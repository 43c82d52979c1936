import re

import pytest


@pytest.mark.slow
def test_each_portrait_explains_its_edges(run_example, tmp_path):
    assert len(re.findall(r" [1-9] +100.0%\n", run_example("portraits"))) == 3
    assert len(list(tmp_path.glob("portrait*.png"))) == 2
