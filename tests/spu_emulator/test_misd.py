"""Text programs, their streams, and the counters and trace that watch them."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator import Event, MeteredSpu, Program, Result, Spu, Status, Stream
from ultrashard.spu_emulator.instructions import BATCHES, INSTRUCTIONS

EVERY_INSTRUCTION = [  # with the key and value that each returns
    ("INS 1 20 2", 20, 2),
    ("SRCH 1 0xA", 10, 1),
    ("MIN 1", 10, 1),
    ("MAX 1", 30, 3),
    ("CNT 1", 0, 3),
    ("NSM 1 25", 20, 2),
    ("NGR 1 25", 30, 3),
    ("PREV 1 key", 20, 2),
    ("NEXT 1 key", 30, 3),
    ("LS 1 20 2", 0, 1),
    ("LSEQ 1 20 3", 0, 2),
    ("GR 1 20 4", 0, 1),
    ("GREQ 1 20 5", 0, 2),
    ("GRLS 1 10 30 6", 0, 1),
    ("AND 3 5 7", 0, 1),
    ("OR 3 5 7", 0, 3),
    ("NOT 1 2 7", 0, 2),
    ("JT value", 0, 2),
    ("DEL 1 20", 20, 2),
    ("SQ 1", 0, 0),
    ("dels 1", 0, 0),
]


@pytest.fixture
def spu():
    start = Spu()
    start.ins_many(1, [10, 30], [1, 3])
    return MeteredSpu(start)


def test_all_21_instructions_run_from_text_and_count_once(spu):
    program = Program("\n".join(line for line, _, _ in EVERY_INSTRUCTION))
    results = [result for _, result in Stream(spu, program).steps()]
    assert results == [Result(Status.OK, key, value) for _, key, value in EVERY_INSTRUCTION]
    assert spu.counts == Counter(list(INSTRUCTIONS))
    assert spu.counts.total() == 21


def test_the_tables_name_every_method_that_is_an_instruction():
    named = {each.method for each in [*INSTRUCTIONS.values(), *BATCHES.values()]}
    assert {name for name in vars(Spu) if name[0] != "_"} - named == {"fork", "export", "restore"}


def test_the_stream_waits_at_jt_for_the_host_to_steer(spu):
    stream = Stream(spu, Program("pop: MIN 1 \n DEL 1 key \n JT status \n INS 2 7 7 \n end:"))
    seen = []
    for code in stream:
        seen.append((code, stream.result.key))
        if stream.result.key == 10:
            spu.ins(1, 15, 0)
        stream.jump("end" if code else "pop")
    assert seen == [(0, 10), (0, 15), (0, 30), (1, 0)]
    assert not spu.min(2)
    with pytest.raises(InvalidArgumentError, match="no label 'nowhere'"):
        stream.jump("nowhere")


def test_a_code_picks_among_the_labels_of_its_jt(spu):
    text = "JT {} zero one \n JT 100 \n zero: JT 101 \n one: JT 102"
    codes = [list(Stream(spu, Program(text.format(code)))) for code in range(3)]
    assert codes == [[0, 101, 102], [1, 102], [2, 100, 101, 102]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("PUSH 1", "no instruction 'PUSH'"),
        ("INS 1 2", "expected INS structure key value"),
        ("JT", "expected JT code"),
        ("MIN 8", "structure 8 is outside 1 to 7"),
        ("AND 1 2 0", "structure 0"),
        ("SRCH 1 -1", "key -1"),
        ("INS 1 1 0x10000000000000000", "value 18446744073709551616"),
        ("SRCH 1 ten", "'ten' is not a number"),
        pytest.param("SRCH 1 0x" + "f" * 5000, "a number has at most", id="endless"),
        ("SRCH 1 v=16", "v 16 is outside 0 to 15"),
        ("SRCH 1 u=1", "no field u"),
        ("SRCH 1 v=1,v=2", "the field v is given twice"),
        ("SRCH 2 v=1", "the structure has no layout"),
        ("LAYOUT 2 v=60,e=5", "the fields take 65 bits"),
        ("LAYOUT 2 v", "expected field=number"),
        ("JT 0 nowhere", "no label 'nowhere'"),
        ("top: MIN 1", "the label 'top' is already defined"),
        ("a b: MIN 1", "'a b' is not a name"),
    ],
)
def test_an_error_names_its_line_and_keeps_nothing(line, message):
    program = Program("LAYOUT 1 v=4,e=4  # note: a comment\ntop:\n")
    with pytest.raises(InvalidArgumentError, match=f"line 4: {message}"):
        program.extend(f"other: MAX 1\n{line}")
    assert (program.statements, program.labels) == ([], {"top": 0})


def test_a_batch_counts_its_rows_and_a_refusal_nothing(spu):
    spu.ins_many(2, keys=[1, 2, 3], values=[1, 2, 3], copy=False)
    spu.slice_many(2, [0, 1], [9, 9])
    for call in (spu.srch_many, spu.ngr_many, spu.nsm_many, spu.delete_many):
        call(2, [1])
    with pytest.raises(InvalidArgumentError):
        spu.min(8)
    assert spu.counts == {"INS": 3, "SLICE": 2, "SRCH": 1, "NGR": 1, "NSM": 1, "DEL": 1}


def test_the_trace_can_be_switched_on_and_off(spu):
    events = []
    spu.trace = events.append
    spu.next(1, key=10)
    spu.fork().min(1)
    spu.trace = None
    spu.min(1)
    assert events == [Event("NEXT", (1, 10), Result(Status.OK, 30, 3), 1)]


def test_counts_are_exact_when_threads_share_a_snapshot(spu):
    snapshot = spu.fork()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: [snapshot.srch(1, 10) for _ in range(2000)], range(4)))
    assert (snapshot.counts, spu.counts) == ({"SRCH": 8000}, {})
