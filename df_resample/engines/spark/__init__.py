"""Jobs on Spark DataFrames."""
