"""The factors between a standard deviation and half a 95% interval."""

import numpy as np
from scipy.special import stdtrit

NORMAL_95 = 1.96
MEDIAN_TO_SIGMA = 1.4826  # from the median size of Gaussian errors
LEAST_DOF = 2.0  # with fewer, Student's t has no variance, and its interval says nothing

# Student's 97.5% point is smooth in 1/dof. SciPy takes microseconds for each, so it is tabulated.
_INVERSE_DOF = np.linspace(1e-6, 1 / LEAST_DOF, 129)
_STUDENT_95 = stdtrit(1 / _INVERSE_DOF, 0.975)


def student_factor(dof: np.ndarray | np.floating | float) -> np.ndarray:
    """For a standard deviation that was itself measured, with `dof` degrees of freedom."""
    return np.interp(1 / np.maximum(dof, LEAST_DOF), _INVERSE_DOF, _STUDENT_95)
