"""Stand-ins for radios, fed by the array model. They never open a device or a socket."""
