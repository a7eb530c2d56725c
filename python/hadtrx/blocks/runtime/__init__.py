"""What the public blocks are built from: a base class, ports, tags, messages and inner stages."""
