"""The one reader for tables, as people and spreadsheets save them.

>>> table = read_table(path, [Column("time", "time"), Column("zwd_mm")])  # doctest: +SKIP
>>> table["zwd_mm"], table.skipped  # doctest: +SKIP
(array([101.5, 102.1]), {'empty row': 1})
"""

from leadline.files.table._cells import parse_angle as parse_angle
from leadline.files.table._cells import parse_number as parse_number
from leadline.files.table._columns import name_key as name_key
from leadline.files.table._folder import table_text as table_text
from leadline.files.table._gap_marks import NO_DATA as NO_DATA
from leadline.files.table._gap_marks import blank_gap_marks as blank_gap_marks
from leadline.files.table._layout import find_layout as find_layout
from leadline.files.table._read import Column, Table, TableOptions, read_table
from leadline.files.table._times import parse_time as parse_time

__all__ = ["Column", "Table", "TableOptions", "read_table"]
