"""Free text as model inputs: words, their vectors, and sentence embeddings."""
