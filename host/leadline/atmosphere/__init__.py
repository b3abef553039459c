"""The neutral atmosphere: `wet_delay`, `tomography` and `mesoscale`.

Times are `numpy.datetime64` in UTC, angles are in degrees, delays in millimetres and refractivity in
parts per million (mm/km).
"""
