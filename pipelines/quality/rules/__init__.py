"""The expectations that Great Expectations runs, by what they look at."""
