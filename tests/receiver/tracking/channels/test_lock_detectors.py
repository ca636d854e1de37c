from receiver.tracking.channels.lock_detectors import LockState


def test_lock_is_lost_at_five_net_failures_and_keeps_the_last_clean_doppler():
    lock = LockState(100.0, 40.0)
    lock.note_pass(101.0, 41.0)
    for _ in range(4):
        lock.note_failure()
    lock.note_pass(150.0, 30.0)
    lock.note_failure()
    assert (lock.is_locked, lock.is_lost, lock.doppler_hz) == (False, False, 101.0)
    lock.note_failure()
    assert lock.is_lost
