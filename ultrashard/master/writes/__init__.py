"""The write path: from checked steps to records that are committed and delivered."""
