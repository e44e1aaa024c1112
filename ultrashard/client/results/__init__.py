"""What the SDK returns."""
