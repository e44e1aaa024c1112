from concurrent.futures import ThreadPoolExecutor

from tests.support.cluster import eventually
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.master.writes.turns import Turns


def test_a_holder_that_comes_straight_back_goes_last():
    turns, order = Turns(), []

    def take(name):
        with turns:
            order.append(name)

    with ThreadPoolExecutor(4) as pool:
        with turns:
            for name in range(4):
                pool.submit(take, name)
                eventually(lambda name=name: len(turns._queue) == name + 2)
        take("again")
    assert order == [0, 1, 2, 3, "again"]


def test_writes_between_the_steps_of_a_trim_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("ultrashard.master.journals.sqlite._STEP_BYTES", 2**16)
    monkeypatch.setattr("ultrashard.master.journals.sqlite._STEP_PAGES", 16)
    journal, bodies = SqliteJournal(tmp_path), []

    def write(body):
        bodies.append(body)
        with journal.transaction() as append:
            append(len(bodies), body)

    class AfterAWriter:
        def __enter__(self):
            write(b"%d" % len(bodies) * 100)

        def __exit__(self, *_):
            pass

    for _ in range(8):
        write(bytes(2**16))
    journal.trim(8, AfterAWriter())
    journal.close()
    assert len(bodies) > 8 + 8 + 2 and (tmp_path / "journal.sqlite").stat().st_size < 2**16
    journal = SqliteJournal(tmp_path)
    assert [body for _, body in journal.read(8, journal.last_position())] == bodies[8:]
    journal.close()
