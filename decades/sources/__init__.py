"""Log files -> events, in four layers: transport, containers, envelopes, meanings."""
