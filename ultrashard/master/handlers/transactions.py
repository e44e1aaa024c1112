"""The calls that begin and end transactions and snapshots."""

from contextlib import ExitStack

from ultrashard.errors import ConflictError, ExpiredError, InvalidArgumentError, LimitError
from ultrashard.master.writes.drafts import Drafts
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service import writes
from ultrashard.service.validation import check_request_id, check_step, require
from ultrashard.wire.codec import Empty


class TransactionHandlers:
    ledger: Ledger
    drafts: Drafts

    def begin(self, request: writes.Beginning) -> writes.GraphName:
        return writes.GraphName(self.drafts.begin(request))

    def commit(self, request: writes.WriteRequest) -> writes.Receipt:
        """A repeat gets the first one's receipt, from whichever master leads by then.

        Of attempts that overlap, none commits once another has been refused.
        """
        require(writes.is_handle(request.graph), "a commit takes the handle of a transaction")
        check_request_id(request)
        for step in request.steps:
            check_step(step)
        with ExitStack() as resources:
            resources.callback(self.drafts.end, request.graph)
            refusal: Exception | None = None
            try:
                draft = resources.enter_context(self.drafts.use(request.graph))
                readings = draft.seal(request.request_id)
            except (ConflictError, ExpiredError) as error:
                refusal = error

            def plan(transaction: Transaction) -> writes.Receipt:
                if receipt := self.ledger.receipts.find(request.request_id, request.retry_age_s):
                    return receipt
                try:
                    if refusal is not None:
                        raise refusal
                    with self.drafts.use(request.graph):
                        receipt = draft.plan(transaction, readings, request.steps)
                except (ConflictError, InvalidArgumentError, LimitError):
                    self.drafts.end(request.graph)
                    raise
                if request.request_id:
                    transaction.receipts[request.request_id] = receipt
                return receipt

            return self.ledger.write(plan, repeatable=True)

    def end(self, request: writes.GraphName) -> Empty:
        self.drafts.end(request.graph)
        return Empty()
