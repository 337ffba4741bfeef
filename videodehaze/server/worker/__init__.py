"""The process that reads, dehazes, encodes and records some of the cameras."""
