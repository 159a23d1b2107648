"""Marine gravity from sea-surface slopes, with its reference field and ship checks."""
