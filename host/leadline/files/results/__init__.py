"""A command's results: its folder, written all at once or not at all, and CSV."""

from leadline.files.results._csv import text_cell as text_cell
from leadline.files.results._folder import Results as Results
from leadline.files.results._folder import json_text as json_text
from leadline.files.results._folder import plain as plain
from leadline.files.results._folder import write_atomically as write_atomically
