"""The pages of `leadline multibeam`."""

from leadline.report.hydrography.multibeam._acceptance import acceptance_page as acceptance_page
from leadline.report.hydrography.multibeam._soundings import soundings_page as soundings_page
from leadline.report.hydrography.multibeam._surface import surface_page as surface_page
