from ultrashard.master.writes.gathering import Gathering


def rounds(gathering, count, during_wait, during_commit, cpu_s=0.001):
    """Each is a wait of 10 ms and a commit of 10 ms. Says after which ones it was paused."""
    paused = []
    for number in range(count):
        if gathering.expected:
            gathering.note_wait(during_wait, 0.01, cpu_s)
        gathering.note_commit(during_wait, during_commit, 0.01, 0.02 * number)
        paused.append(not gathering.expected)
    return paused


def test_writers_who_return_at_once_are_waited_for_though_some_straggle():
    gathering = Gathering()
    for _ in range(20):
        assert not any(rounds(gathering, 9, 16, 0) + rounds(gathering, 1, 2, 14))
    assert gathering.expected == 16


def test_independent_writers_are_not_waited_for_until_they_change():
    gathering = Gathering()
    assert 0.9 < sum(rounds(gathering, 1000, 5, 5)) / 1000 < 1
    assert not any(rounds(gathering, 400, 16, 0)[200:])


def test_a_busy_master_goes_on_gathering():
    assert not any(rounds(Gathering(), 200, 5, 5, cpu_s=0.008))
