"""The methods of a database and of its graphs."""
