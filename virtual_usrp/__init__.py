"""A USRP with a simulated array behind it, for the real UHD. See docs/virtual-usrp.md."""
