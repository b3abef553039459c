from public_surface import recorded, surface
from undocumented import undocumented


def test_nothing_public_is_lost_and_nothing_is_public_by_accident():
    present, promised = surface(), recorded()
    assert not promised - present, "programs rely on these: put them back"
    assert not present - promised, "make these private, or record them with tools/public_surface.py"


def test_every_public_parameter_and_every_option_is_explained():
    assert list(undocumented()) == []
