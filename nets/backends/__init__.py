"""The ways to run a graph: torch, ONNX Runtime and our own convolutions."""
