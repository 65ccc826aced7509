"""What the nodes share: the lifecycle, QoS, parameters, diagnostics and the transport."""
