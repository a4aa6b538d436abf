"""What each kind of data sees of the stock."""
