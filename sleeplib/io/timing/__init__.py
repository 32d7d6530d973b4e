"""From stamps to evenly spaced blocks: how ``dates`` are spelt, the ``pace`` that stamps imply, and the ``blocks``."""
