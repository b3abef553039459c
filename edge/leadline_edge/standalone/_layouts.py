"""Written by tools/standalone_layouts.py from the construct definitions. Do not edit.

A field of a navigation page is its name, its shift from the page's last bit, its width (negative if it is
signed) and a factor. A double is read as its 64 bits.
"""

# fmt: off
RAWX = "<QHb1xB"
RAWX_SIZE = 16
RAWX_COUNT_AT = 11
LEAP_KNOWN = 1
CLOCK_RESET = 2
IDENTITY = "<20xBBB"
MEASUREMENT = "<QQf4xHB1xB1xB"
MEASUREMENT_SIZE = 32
CODE_VALID = 1
PHASE_VALID = 2
POLARITY = 12
SFRBX = "<BB2xB"
SFRBX_SIZE = 8
SFRBX_COUNT_AT = 4
PREAMBLE = 139
PARITY_MASKS = (15498450, 7749225, 12263220, 6131610, 11454413, 3009063)
IONOSPHERE_PAGE = 56
LNAV_HEAD = (
    "subframe 194 3 1,"
    "page 184 6 1"
)
KLOBUCHAR = (
    "alpha0 176 -8 9.313225746e-10,"
    "alpha1 168 -8 7.450580597e-09,"
    "alpha2 160 -8 5.960464478e-08,"
    "alpha3 152 -8 5.960464478e-08,"
    "beta0 144 -8 2.048000000e+03,"
    "beta1 136 -8 1.638400000e+04,"
    "beta2 128 -8 6.553600000e+04,"
    "beta3 120 -8 6.553600000e+04"
)
LNAV = (
    (
        "seconds 199 17 6,"
        "week 182 10 1,"
        "ura 176 4 1,"
        "health 170 6 1,"
        "tgd 72 -8 4.656612873e-10,"
        "issue 64 8 1,"
        "toc 48 16 16,"
        "af2 40 -8 2.775557562e-17,"
        "af1 24 -16 1.136868377e-13,"
        "af0 2 -22 8"
    ),
    (
        "issue 184 8 1,"
        "crs 168 -16 3.125000000e-02,"
        "delta_n 152 -16 1,"
        "m0 120 -32 1,"
        "cuc 104 -16 1.862645149e-09,"
        "e 72 32 1,"
        "cus 56 -16 1.862645149e-09,"
        "sqrt_a 24 32 1,"
        "toe 8 16 16"
    ),
    (
        "cic 176 -16 1.862645149e-09,"
        "omega0 144 -32 1,"
        "cis 128 -16 1.862645149e-09,"
        "i0 96 -32 1,"
        "crc 80 -16 3.125000000e-02,"
        "omega 48 -32 1,"
        "omega_dot 24 -24 1,"
        "issue 16 8 1,"
        "idot 2 -14 3.571577342e-13"
    ),
)
INAV_PAGE = (
    "even 255 1 1,"
    "even_alert 254 1 1,"
    "first 142 112 1,"
    "odd 127 1 1,"
    "odd_alert 126 1 1,"
    "second 110 16 1,"
    "crc 22 24 1"
)
INAV = (
    (
        "issue 112 10 1,"
        "toe 98 14 60,"
        "m0 66 -32 1,"
        "e 34 32 1,"
        "sqrt_a 2 32 1"
    ),
    (
        "issue 112 10 1,"
        "omega0 80 -32 1,"
        "i0 48 -32 1,"
        "omega 16 -32 1,"
        "idot 2 -14 3.571577342e-13"
    ),
    (
        "issue 112 10 1,"
        "omega_dot 88 -24 1,"
        "delta_n 72 -16 1,"
        "cuc 56 -16 1.862645149e-09,"
        "cus 40 -16 1.862645149e-09,"
        "crc 24 -16 3.125000000e-02,"
        "crs 8 -16 3.125000000e-02,"
        "sisa 0 8 1"
    ),
    (
        "issue 112 10 1,"
        "prn 106 6 1,"
        "cic 90 -16 1.862645149e-09,"
        "cis 74 -16 1.862645149e-09,"
        "toc 60 14 60,"
        "af0 29 -31 1,"
        "af1 8 -21 1.421085472e-14,"
        "af2 2 -6 1.734723476e-18"
    ),
    (
        "tgd 71 -10 2.328306437e-10,"
        "tgd2 61 -10 2.328306437e-10,"
        "e5b_health 59 2 1,"
        "e1_health 57 2 1,"
        "e5b_invalid 56 1 1,"
        "e1_invalid 55 1 1,"
        "week 43 12 1,"
        "seconds 23 20 1"
    ),
)
