"""Middle stage: recorded bytes to messages, and messages through the edge filters."""

from leadline.live.pipeline._framing import Framer as Framer
from leadline.live.pipeline._framing import clock_of as clock_of
from leadline.live.pipeline._framing import clock_step as clock_step
from leadline.live.pipeline._pipeline import Filters as Filters
from leadline.live.pipeline._pipeline import Inputs as Inputs
from leadline.live.pipeline._pipeline import Pipeline as Pipeline
from leadline.live.pipeline._seabed import load_model as load_model
