"""Measures detection: the metrics, the paper's protocol, the takeover drill, the baselines and the simulators."""
