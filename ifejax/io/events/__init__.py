"""The files of a detector's sensors, hits and vertices. `docs/event-files.md` has the formats.

pyarrow and uproot are imported only when a file needs them.
"""

from ifejax.io.events._hits import BLOCK_ROWS, InterleavedEvents, read_hits, stream_hits, write_hits
from ifejax.io.events._tables import SENSOR_KEYS, read_sensors, read_vertices

__all__ = [
    "BLOCK_ROWS",
    "SENSOR_KEYS",
    "InterleavedEvents",
    "read_hits",
    "read_sensors",
    "read_vertices",
    "stream_hits",
    "write_hits",
]
