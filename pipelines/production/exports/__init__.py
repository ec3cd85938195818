"""A model in another language: SQL, PMML or ONNX."""
