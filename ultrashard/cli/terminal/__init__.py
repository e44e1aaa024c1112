"""What commands share: options, output, logs, signals, and opening a store."""
