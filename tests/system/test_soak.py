import pytest

from scripts.soak import failures, soak


@pytest.mark.slow
def test_a_few_seconds_of_soaking(tmp_path):
    counts = soak(tmp_path, 5, rest=1.5, restarts=1)
    assert failures(counts) == []
    assert (
        min(
            counts[name]
            for name in (
                "files read whole",
                "volumes swapped",
                "rescans",
                "bits decayed",
                "twins connected",
            )
        )
        > 0
    )
