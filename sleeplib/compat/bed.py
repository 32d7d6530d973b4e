"""The bed controls' pass marks as 0.3.0's notebooks read them. Today they are declared with the claims."""

# The paper's own figures (section V), but for the three marked as ours.
PASS_MARKS = {
    "heart rate error": 1.604,  # at most; also for the median error of each rival, so that none is a straw man
    "paced breathing error": 0.3,
    "status accuracy": 0.98,  # at least, as are the rest; for an empty against a laden bed, and for all three
    "posture recall": 0.86,
    "posture precision": 0.853,
    "beats cut": 0.9,  # ours
    "movements": 0.95,  # ours: found, over labelled and false together
    "entries and exits": 0.95,  # ours, likewise
}
