"""Watch a stream: predict, score, rank, and chart. The public name is `fkwc.Monitor`."""
