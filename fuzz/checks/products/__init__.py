"""What a simulator has beyond streams: products, expectations, and gates of its own."""
