"""The link between a host and a device that runs the edge core.

A frame is a header, a payload and a CRC-32, with a newline before and after. Inside it the bytes
0x0A, 0x03 and 0x7D are sent as 0x7D and the byte XOR 0x20. So no length field can swallow the frames
behind it, a device can read with `readline`, and Ctrl-C still reaches a MicroPython console.
"""

from leadline_protocols.link._frames import VERSION, Frame, Reader, build

__all__ = ["VERSION", "Frame", "Reader", "build"]
