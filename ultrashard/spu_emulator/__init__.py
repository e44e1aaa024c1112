"""An emulator of the Leonhard structure processor (SPU): seven ordered maps of 64-bit words.

>>> spu = Spu()
>>> spu.ins_many(1, [30, 10, 20], [3, 1, 2])
>>> spu.ngr(1, 10)
Result(status=<Status.OK: 0>, key=20, value=2)
"""

from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.metering import Event, MeteredSpu
from ultrashard.spu_emulator.misd import Stream
from ultrashard.spu_emulator.processor import Result, Spu, Status
from ultrashard.spu_emulator.program import Program

__all__ = ["Event", "KeyLayout", "MeteredSpu", "Program", "Result", "Spu", "Status", "Stream"]
