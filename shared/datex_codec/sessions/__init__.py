"""The push session state machines: transition tables with no I/O and no clock of their own."""
