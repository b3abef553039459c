"""Third stage: from reduced lines to anomaly profiles."""

from leadline.gravity.estimation._estimate import METHODS as METHODS
from leadline.gravity.estimation._estimate import Estimate as Estimate
from leadline.gravity.estimation._estimate import estimate as estimate
