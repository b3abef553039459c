"""Middle stage: recorded bytes to messages, and messages through the edge filters."""

from leadline.live.pipeline._inputs import Filters as Filters
from leadline.live.pipeline._inputs import Inputs as Inputs
from leadline.live.pipeline._pipeline import Pipeline as Pipeline
from leadline.live.pipeline._seabed import load_model as load_model
