"""The methods in plain NumPy: to read, to check the core and to time it against.

Input is not checked, and everything is in double precision.
"""

from csradar.reference.algorithm1 import dwld
from csradar.reference.bayes import detect_bayes
from csradar.reference.calibrated import detect
from csradar.reference.fista import weighted_lasso
from csradar.reference.restoration import restore
from csradar.reference.sliding import locate

__all__ = ["detect", "detect_bayes", "dwld", "locate", "restore", "weighted_lasso"]
