from public_surface import recorded, surface


def test_nothing_public_is_lost_and_nothing_is_public_by_accident():
    present, promised = surface(), recorded()
    assert not promised - present, "programs rely on these: put them back"
    assert not present - promised, "make these private, or record them with tools/public_surface.py"
