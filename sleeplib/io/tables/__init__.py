"""Text and Parquet tables.

``text`` finds the encoding, separator and header; ``columns`` matches the header to one of the ``dialects``;
``planning`` decides what to read; ``batches`` reads it; ``time_column`` and ``row_times`` turn its times into
seconds; ``conversion`` settles units and signs; and ``samples`` drives them all. ``workbooks`` makes text of a sheet,
and ``refusals`` knows the tables that hold no samples.
"""
