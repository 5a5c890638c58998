"""What every recipe starts from: counts, channels, filters, guards, the reference, and when to decide."""
