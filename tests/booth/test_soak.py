from scripts.soak import failures, soak


def test_a_few_seconds_of_soaking(tmp_path):
    counts = soak(tmp_path, 6, rest=1.5)
    assert failures(counts) == []
    assert min(counts[name] for name in ("files read whole", "volumes swapped", "rescans")) > 0
