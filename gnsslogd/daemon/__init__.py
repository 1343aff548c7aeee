"""Ports, one task per receiver, and the daemon's sockets."""
