"""What a run's report says of the parts that most basins lack. Each module has one part's sentences and tables."""
