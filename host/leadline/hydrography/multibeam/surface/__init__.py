"""A gridded surface of depth, uncertainty, count and backscatter."""

from leadline.hydrography.multibeam.surface._backscatter import AngularResponse as AngularResponse
from leadline.hydrography.multibeam.surface._surface import Surface as Surface
from leadline.hydrography.multibeam.surface._surface import grid as grid
