from sleeplib.evaluate.conclusions import conclude_controls


def test_a_missed_control_is_never_called_a_pass():
    assert conclude_controls([False]).endswith("misses its one check.")
    assert conclude_controls([True]).endswith("passes its one check.")
    assert conclude_controls([True, False, True]).endswith("passes 2 of 3 checks.")
