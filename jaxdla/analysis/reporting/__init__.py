"""What the measurements come to: the one dimension that suits the input, and the summary in words."""
