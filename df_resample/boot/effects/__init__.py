"""What a bootstrap says of one arm or column against another."""
