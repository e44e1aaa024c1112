"""MISD mode: the SPU runs its own instruction stream, and the host receives its branch codes."""

from collections.abc import Iterator

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.instructions import INSTRUCTIONS
from ultrashard.spu_emulator.processor import Result, Spu, Status
from ultrashard.spu_emulator.program import PRINT, Program, Statement


class Stream:
    """A program running on an SPU. Iterating runs it, and yields the code of each JT.

    The stream waits at a JT while the host reads `result`, issues instructions of its own, or
    calls `jump`. Otherwise it goes on at the JT's label for that code, or else at the next line.

    >>> stream = Stream(spu, Program("again: MIN 1 \\n DEL 1 key \\n JT status again"))
    >>> [(code, stream.result.key) for code in stream]
    [(0, 10), (0, 20), (0, 30), (1, 0)]
    """

    def __init__(self, spu: Spu, program: Program) -> None:
        self.spu = spu
        self.program = program
        self.result = Result(Status.OK, 0, 0)  # of the last instruction other than JT
        self._position = 0

    def __iter__(self) -> Iterator[int]:
        return (result.value for statement, result in self.steps() if statement.mnemonic == "JT")

    def steps(self) -> Iterator[tuple[Statement, Result]]:
        """Runs to the end of the program, and yields each statement once it has run."""
        while self._position < len(self.program.statements):
            statement = self.program.statements[self._position]
            self._position += 1
            yield statement, self._execute(statement)

    def jump(self, label: str) -> None:
        """Makes the line with this label the next to run."""
        if label not in self.program.labels:
            raise InvalidArgumentError(f"no label {label!r}")
        self._position = self.program.labels[label]

    def _execute(self, statement: Statement) -> Result:
        if statement.mnemonic == PRINT:
            return self.result
        last = self.result._asdict() | {"status": self.result.status.value}
        operands = [last[each] if isinstance(each, str) else each for each in statement.operands]
        result: Result = getattr(self.spu, INSTRUCTIONS[statement.mnemonic].method)(*operands)
        if statement.mnemonic != "JT":
            self.result = result
        elif result.value < len(statement.targets):
            self.jump(statement.targets[result.value])
        return result
