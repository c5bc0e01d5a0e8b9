"""What requests are answered from: a snapshot of an index and its live traffic, and the roads' lines and names."""
