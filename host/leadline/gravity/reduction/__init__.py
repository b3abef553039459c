"""First stage: from a meter's readings and a trajectory to lines of reduced gravity."""

from leadline.gravity.reduction._reduce import Reduction as Reduction
from leadline.gravity.reduction._reduce import reduce as reduce
