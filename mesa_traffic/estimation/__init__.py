"""From measurements alone to a calibrated scenario and the traffic that they saw."""
