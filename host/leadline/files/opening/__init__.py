"""Opening a file as bytes or text, whatever its compression, encoding and line ends."""

from leadline.files.opening._archives import MAX_BYTES as MAX_BYTES
from leadline.files.opening._archives import FilePath as FilePath
from leadline.files.opening._archives import members as members
from leadline.files.opening._archives import read_bytes as read_bytes
from leadline.files.opening._archives import read_chunks as read_chunks
from leadline.files.opening._archives import refuse_huge as refuse_huge
from leadline.files.opening._text import decode as decode
from leadline.files.opening._text import read_text as read_text
