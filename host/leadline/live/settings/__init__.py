"""What a run is told. Options, the TOML file and a recording's header share their keys and one reader."""

from leadline.live.settings._gather import Settings as Settings
from leadline.live.settings._gather import gather as gather
from leadline.live.settings._processing import EVERY_SOURCE as EVERY_SOURCE
from leadline.live.settings._processing import Processing as Processing
from leadline.live.settings._processing import stored_processing as stored_processing
from leadline.live.settings._sources import Source as Source
