"""From text to cells that know their lines, and what becomes of bad rows."""
