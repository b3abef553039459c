"""The troposphere products of GNSS analysis centres, which `delays` and `slants` both read."""

from leadline.files.troposphere._bernese import is_crd as is_crd
from leadline.files.troposphere._bernese import is_trp as is_trp
from leadline.files.troposphere._bernese import parse_crd as parse_crd
from leadline.files.troposphere._bernese import parse_trp as parse_trp
from leadline.files.troposphere._sinex_tro import is_sinex_tro as is_sinex_tro
from leadline.files.troposphere._sinex_tro import parse_sinex_tro as parse_sinex_tro
from leadline.files.troposphere._station_delays import Position as Position
from leadline.files.troposphere._station_delays import Product as Product
from leadline.files.troposphere._station_delays import gps_to_utc as gps_to_utc
from leadline.files.troposphere._units import MILLIMETRES_IN as MILLIMETRES_IN
from leadline.files.troposphere._units import delay_scale as delay_scale
from leadline.files.troposphere._units import named_unit as named_unit
from leadline.files.troposphere._units import vapour_scale as vapour_scale
