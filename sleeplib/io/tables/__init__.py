"""Text and Parquet tables.

``text`` finds the encoding, separator and header; ``columns`` matches the header to one of the ``dialects``;
``planning`` decides what to read; ``batches`` reads it; ``time_column`` turns its times into seconds; and ``samples``
drives them all.
"""
