"""The page that `evaluate --report` writes. `page` gathers what the other modules measure and draw."""
