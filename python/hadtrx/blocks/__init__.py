"""Thin GNU Radio blocks: ports, tags and messages around the NumPy code."""

from ..errors import HadtrxError

try:
    from gnuradio import gr
except ImportError as error:
    raise HadtrxError(
        f"this Python cannot import GNU Radio ({error}); `gr-hadtrx doctor` names the remedy"
    ) from None

if (int(gr.major_version()), int(gr.api_version())) < (3, 10):
    raise HadtrxError(f"GNU Radio is {gr.version()} and gr-hadtrx needs 3.10; upgrade GNU Radio")
