import numpy as np
import pytest

from lfp_spice.identify.fitting.bowl import Bowl


@pytest.mark.parametrize(("wall_at", "expected"), [(1, [1, 3]), (5, [2, 3])])
def test_a_step_slides_along_a_wall_that_it_meets(wall_at, expected):
    """The lowest point is (2, 3), and a steep wall bounds the first unknown."""
    steep = 1e4
    bowl = Bowl(np.eye(2), -np.array([2, 3]), np.array([-steep * wall_at]), np.c_[[steep, 0]])
    assert bowl.step(damping=np.zeros(2)) == pytest.approx(expected)
