"""The limits of the document readers. docs/export.md explains them to users."""

MAX_DOCUMENT_CHARACTERS = 2**30  # GML, Pajek and HIF are decoded whole; GraphML is not
MAX_MARKUP_CHARACTERS = 2**23  # one tag, comment or value of GraphML
MAX_NESTING = 64  # elements of GraphML, lists of GML
MAX_DECLARED_VERTICES = 2**24  # that a Pajek file may declare, whether or not it lists them
