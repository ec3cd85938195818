"""Using a fitted model: scoring files, and exports to SQL and ONNX."""
