"""Every limit of the store. docs/reference/limits.md explains them to users."""

MAX_SHARDS = 1024
MAX_GRAPH_NAME_BYTES = 255
MAX_KEY_BYTES = 4096
MAX_LABEL_BYTES = 255
MAX_LABELS = 2**20 - 1  # distinct labels, and combinations of them, in one graph
MAX_VERTEX_LABELS = 256
MAX_PROPERTIES_BYTES = 2**20  # the text that one write gives one vertex or edge
MAX_STORED_PROPERTIES_BYTES = 2**28  # that many writes leave on one
MAX_PROPERTIES_DEPTH = 64
MAX_INDEXES = 256  # of one graph
MAX_INDEX_PROPERTIES = 16
MAX_HYPEREDGE_MEMBERS = 2**22
MAX_VERTEX_ID = 2**36 - 1  # ids are never reused, so these two count removed ones too
MAX_EDGE_ID = 2**40 - 1

# The fields of a shard's 64-bit SPU keys, beside one incidence bit, until it outgrows them.
SHARD_VERTEX_BITS = 25
SHARD_WEIGHT_BITS = 10
SHARD_EDGE_BITS = 28
# The widest that they become. Whatever else packs local ids in a word allows this much.
LOCAL_VERTEX_BITS = 30
LOCAL_EDGE_BITS = 31
MAX_SHARD_VERTICES = 2**LOCAL_VERTEX_BITS - 2  # ghosts included
MAX_SHARD_EDGES = 2**LOCAL_EDGE_BITS - 2

# Bulk data travels and is journalled in chunks of about this size.
CHUNK_ROWS = 2**20
CHUNK_BYTES = 64 * 2**20
MAX_MESSAGE_BYTES = 2**30
ROUTE_PAGE_KEYS = 2**15  # whose shards a client learns at once
PAGE_ROWS = 2**16  # results that a reader turns into Python objects

MAX_PATTERN_VERTICES = 1000
MAX_PATTERN_EDGES = 100_000
MAX_PATTERN_EDGE_TESTS = 62  # distinct sets of properties on a pattern's edges
MAX_QUERY_CHARACTERS = 2**20
MAX_QUERY_DEPTH = 100  # of expressions and subqueries
MAX_QUERY_STEPS = 250  # operators, between one that writes and the next
MAX_PARAMETERS_BYTES = 2**29
MAX_LIST_ITEMS = 2**24  # of a list that a query makes
MAX_TEXT_CHARACTERS = 2**28  # of a string that a query makes
MAX_REGULAR_EXPRESSION_CHARACTERS = 2**14
MAX_REPEATED_CELLS = 2**20  # of a table in a message, which it gives as one value and a count
MAX_PAGERANK_ITERATIONS = 10_000  # when it runs to convergence
QUERY_MEMORY_MIB = 8192  # over all nodes, unless the query says otherwise

# Back-pressure. A call beyond these waits its turn, and after BUSY_WAIT_S is refused.
MAX_CONCURRENT_QUERIES = 32  # at work; a stream that waits for its reader does not count
MAX_CONCURRENT_LOADS = 4  # writes of several messages, which the master holds until they end
BUSY_WAIT_S = 30
MAX_RELAYED_READS = 64  # that one node has left to the master, for its Bolt clients
MASTER_WAIT_S = 10.0  # since a master last called, after which such a read fails
MAX_CONCURRENT_CALLS = 256  # on one server; one more is refused at once
MAX_ASYNC_CALLS = 64  # of one name, on one connection of `aio`; the others wait, without limit
MAX_WRITE_BYTES = 2**36  # of one batch or load
MIN_TOKEN_CHARACTERS = 16
MAX_REPLICAS = 9

MAX_OPEN_TRANSACTIONS = 4096  # snapshots included
MAX_TRANSACTION_BYTES = 2**30  # of its writes, which the master holds in memory
TRANSACTION_IDLE_S = 60.0  # unless it asks for another time, up to the next
MAX_TRANSACTION_IDLE_S = 86_400.0
SHELL_TRANSACTION_IDLE_S = 900.0  # what the shell asks for, since people pause
RECENT_WRITES_BYTES = 2**27  # against which open transactions can still be checked

MAX_BOLT_CONNECTIONS = 1024  # and at most half of the files that the process may open
MAX_BOLT_MESSAGE_BYTES = 2**26
MAX_BOLT_LOGIN_BYTES = 2**16  # of a message before login
MAX_BOLT_VALUES = 2**22  # in one message, where a byte can stand for a list
MAX_BOLT_DEPTH = MAX_PROPERTIES_DEPTH + 8  # the message and its map of parameters count too
MAX_BOLT_RESULTS = 1024  # open in one transaction
BOLT_LOGIN_S = 10.0  # for TLS, the handshake and the login together
BOLT_IDLE_S = 3600.0
BOLT_TRANSACTION_IDLE_S = 600.0  # also of an open result, and of a client that takes no bytes

REMEMBERED_REQUESTS = 2**14  # how many later writes a retry may trail and still apply once

# Readers of graph files.
MAX_LINE_BYTES = 2**25  # a METIS line holds all the neighbours of a vertex
MAX_QUOTED_ROW_BYTES = 2**22  # how far a reader looks for a closing quote
MAX_UNLISTED_VERTICES = 2**24  # how many more vertices a file may declare than it mentions
MAX_XZ_MEMORY_BYTES = 2**30
MAX_UNPACKED_BYTES = 2**36  # that one tar archive or sheet may put in temporary files
MAX_ARCHIVE_MEMBERS = 2**16  # of a tar archive
MAX_TAR_HEADER_BYTES = 2**20  # a long name, or a member's other attributes
MAX_WORKBOOK_BYTES = 2**31  # of XML, unzipped
MAX_WORKBOOK_HELD_BYTES = 2**28  # of that, what is not sheets: strings and styles stay in memory
MAX_SHEET_ROWS = 2**20
MAX_TITLE_ROWS = 10  # above a header
MAX_COLUMNS = 4096
MAX_COLUMN_NAME_BYTES = 255
READ_BLOCK_BYTES = 2**18  # text is parsed this much at a time, which keeps it in the cache
SAMPLE_BYTES = 2**16  # the format and the header are judged from the start of a file
SAMPLE_ROWS = 256
PREVIEW_ROWS = 5  # the edges, and the vertices, that a dry run shows
