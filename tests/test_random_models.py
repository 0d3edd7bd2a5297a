import pytest
from helpers import script

random_models = script("benchmarks/random_models.py")


@pytest.mark.parametrize("seed", [*range(24), 308, 628, 1338])
def test_path_and_class_match_a_slow_solver(seed):
    kind, fault = random_models.check(seed)
    assert kind != "undecided"
    assert fault is None
