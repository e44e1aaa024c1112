"""The limits of the document readers. docs/reference/documents.md explains them to users."""

MAX_DOCUMENT_CHARACTERS = 2**30  # XML is read as a stream, but the others are decoded whole
MAX_MARKUP_CHARACTERS = 2**23  # one tag, comment or value of XML
MAX_NESTING = 64  # elements of XML, lists of GML, subgraphs of DOT
MAX_IMPLIED_EDGES = 2**22  # that DOT may spell as `{a b} -> {c d}`, in a whole file
MAX_DECLARED_VERTICES = 2**24  # that a Pajek file may declare, whether or not it lists them
