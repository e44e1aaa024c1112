"""The master's view of its nodes: feeding them, reviving them, and measuring what they hold."""
